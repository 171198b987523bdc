"""review list, retry, waive, charge, close and rejected."""

from typing import TYPE_CHECKING, Annotated

import typer

from pricing.errors import BadValue
from taskmeter.cli import common
from taskmeter.cli.common import Account, AsJson, Encoding, Model, Prices, TaskIds

if TYPE_CHECKING:
    from ledger.tasks.lookup import Selection
    from worker.runtime import Runtime

app = typer.Typer(help="Work off the tasks that wait for review.", no_args_is_help=True)

TaskId = Annotated[str, typer.Argument(metavar="ID")]
Reason = Annotated[str, typer.Option(help="Why; it is kept with the task.")]
Every = Annotated[bool, typer.Option("--all", help="Every task in review.")]
Code = Annotated[str | None, typer.Option(help="Only tasks with this reason code, such as no_price.")]

_SHOWN_MAX = 200


@app.command("list")
def list_(
    task_ids: TaskIds = None, code: Code = None, model: Model = None, account: Account = None, as_json: AsJson = False
) -> None:
    """List the tasks in review, grouped by cause. --json gives each task."""
    from ledger.reports import causes
    from ledger.tasks import lookup, rejections
    from taskmeter.cli import output

    database, wanted = common.runtime().reports, lookup.Selection(task_ids or (), model, account, code)
    if as_json:
        after = 0
        while page := database.read(lookup.in_review, after, wanted=wanted):
            after = page[-1].seq
            output.emit_all(each.billed_record() for each in lookup.load_each(database, [each.seq for each in page]))
        return
    for cause in (found := database.read(causes.grouped, wanted)):
        more = cause.count - len(cause.ids)
        output.say(
            f"{cause.first.reason_code}: {output.counted(cause.count, 'task')} of {cause.model or 'no model'}", "bold"
        )
        output.say(f"  {', '.join(cause.ids)}" + f" and {more:,} more" * bool(more))
        output.say(f"  {'The first: ' * (cause.count > 1)}{cause.first.reason}")
        output.say(f"  {cause.first.remedy}", "dim")
        output.say()
    output.say(f"In review: {output.counted(sum(each.count for each in found), 'task')}.")
    if refused := database.read(rejections.count):
        output.say(f"Rejected and kept: {output.counted(refused, 'record')}; see `taskmeter review rejected`.")


def _selection(
    task_ids: list[str] | None, every: bool, code: str | None, model: str | None, account: str | None
) -> "Selection":
    from ledger.tasks.lookup import EVERY, Selection

    wanted = Selection(task_ids or (), model, account, code)
    if (task_ids and every) or (wanted == EVERY and not every):
        raise BadValue("give either task ids or --all, or choose tasks by --code, --model or --account")
    return wanted


@app.command()
def retry(
    task_ids: TaskIds = None,
    every: Every = False,
    code: Code = None,
    model: Model = None,
    account: Account = None,
    prices: Prices = None,
    current: Annotated[
        bool, typer.Option("--current", help="Use the prices in force now, not those of the task's day.")
    ] = False,
    as_json: AsJson = False,
    encoding: Encoding = None,
) -> None:
    """Bill tasks again, after a file, a setting or a price has been mended."""
    from pricing import times
    from taskmeter import service
    from taskmeter.cli.results import Results, await_tasks, progress_bar
    from worker.supervision.supervisor import Supervisor

    wanted = _selection(task_ids, every, code, model, account)
    if prices and current:
        raise BadValue("give at most one of --prices and --current")
    runtime, results = common.runtime(own_tasks=True), Results(as_json)
    book = runtime.price_books.at(times.now()) if current else common.book(prices, encoding)
    if runtime.settings.redis_url:
        runtime.queue.check()
    with Supervisor(runtime, 1) as supervisor, progress_bar(as_json) as bar:
        seqs = service.retry(runtime, wanted, book)
        await_tasks(runtime, supervisor, dict.fromkeys(seqs, False), results, bar)
    raise typer.Exit(results.finish())


@app.command()
def waive(
    task_ids: TaskIds = None,
    every: Every = False,
    code: Code = None,
    model: Model = None,
    account: Account = None,
    reason: Reason = "no reason given",
    as_json: AsJson = False,
) -> None:
    """Make tasks in review free. So is an unfinished session that is named, and its turns are given back."""
    from taskmeter import service

    runtime, count = common.runtime(), 0
    for task_id in service.waive(runtime, _selection(task_ids, every, code, model, account), reason):
        count += 1
        _tell(runtime, task_id, as_json)
    if not count:
        common.complain("No task in review matches.")


@app.command()
def charge(task_id: TaskId, amount: str, reason: Reason = "no reason given", as_json: AsJson = False) -> None:
    """Charge a task in review, or an unfinished session, this amount. No group rate or discount applies to it."""
    from pricing import money
    from taskmeter import service

    runtime = common.runtime()
    service.charge(runtime, task_id, money.amount(amount), reason)
    _tell(runtime, task_id, as_json)


@app.command()
def close(task_id: TaskId, reason: Reason = "no reason given", as_json: AsJson = False) -> None:
    """Settle a session that was never finished, for the turns that it has taken."""
    from taskmeter import service

    runtime = common.runtime()
    service.close_session(runtime, task_id, reason)
    _tell(runtime, task_id, as_json)


def _tell(runtime: "Runtime", task_id: str, as_json: bool) -> None:
    from ledger.tasks import lookup
    from taskmeter.cli import output

    stored = runtime.database.read(lookup.get, task_id)
    if as_json:
        output.emit(stored.billed_record())
    else:
        cost = output.amount(stored.totalcost, stored.billing.currency)
        output.say(f"{task_id} is {'waived, and free' if stored.state == 'free' else f'charged {cost}'}.")


@app.command()
def rejected(
    clear: Annotated[bool, typer.Option("--clear", help="Forget those that are shown.")] = False,
    as_json: AsJson = False,
) -> None:
    """List the conflicting records and the plain-RQ jobs that were refused. --json includes what each held."""
    from ledger.tasks import rejections
    from taskmeter.cli import output
    from taskmeter.rendering import words

    database = common.runtime().database
    page, count = database.read(rejections.oldest, _SHOWN_MAX), database.read(rejections.count)
    if as_json:
        output.emit_all(each | {"body": database.read(rejections.body, each["job"])} for each in page)
    elif page:
        output.table(
            ["Job or task", "Time", "Why"], [(each["job"], words.moment(each["at"]), each["problem"]) for each in page]
        )
    else:
        output.say("Nothing has been rejected.")
    if count > len(page):
        common.complain(f"These are the oldest {len(page)} of {count:,}; --clear makes way for the next.")
    if clear:
        database.write(rejections.remove, [each["job"] for each in page])
