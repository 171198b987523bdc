"""review list, retry, waive, charge and rejected."""

from typing import Annotated

import typer

from pricing.errors import BadValue
from taskmeter.cli import common
from taskmeter.cli.common import AsJson, Encoding, Prices

app = typer.Typer(help="Work off the tasks that wait for review.", no_args_is_help=True)

TaskId = Annotated[str, typer.Argument(metavar="ID")]
Reason = Annotated[str, typer.Option(help="Why; it is kept with the task.")]

_SHOWN_MAX = 200


@app.command("list")
def list_(as_json: AsJson = False) -> None:
    """List the tasks in review, each with its reason."""
    from ledger.tasks import lookup, rejections
    from taskmeter.cli import output

    database = common.runtime().database
    page = database.read(lookup.in_review, limit=_SHOWN_MAX)
    if as_json:
        while page:
            output.emit_all(each.billed_record() for each in lookup.load_each(database, [each.seq for each in page]))
            page = database.read(lookup.in_review, page[-1].seq)
        return
    if page:
        rows = [(each.id, each.model, each.billing.reason, each.billing.remedy) for each in page]
        output.table(["Task", "Model", "Why", "What to do"], rows)
        output.say()
    count = database.read(lookup.review_count)
    output.say(f"In review: {output.counted(count, 'task')}." + " --json gives them all." * (count > len(page)))
    if refused := database.read(rejections.count):
        output.say(f"Refused from plain RQ: {output.counted(refused, 'job')}; see `taskmeter review rejected`.")


@app.command()
def retry(
    task_ids: Annotated[list[str] | None, typer.Argument(metavar="ID...")] = None,
    every: Annotated[bool, typer.Option("--all", help="Every task in review.")] = False,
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

    if bool(task_ids) == every or (prices and current):
        raise BadValue("give either task ids or --all, and at most one of --prices and --current")
    runtime, results = common.runtime(own_tasks=True), Results(as_json)
    book = runtime.price_books.at(times.now()) if current else common.book(prices, encoding)
    if runtime.settings.redis_url:
        runtime.queue.check()
    with Supervisor(runtime, 1) as supervisor, progress_bar(as_json) as bar:
        seqs = service.retry(runtime, task_ids or None, book)
        await_tasks(runtime, supervisor, dict.fromkeys(seqs, False), results, bar)
    raise typer.Exit(results.finish())


@app.command()
def waive(task_id: TaskId, reason: Reason = "no reason given", as_json: AsJson = False) -> None:
    """Make a task in review free."""
    _decide(task_id, None, reason, as_json)


@app.command()
def charge(task_id: TaskId, amount: str, reason: Reason = "no reason given", as_json: AsJson = False) -> None:
    """Charge a task in review this amount. No group rate or discount applies to it."""
    _decide(task_id, amount, reason, as_json)


def _decide(task_id: str, amount: str | None, reason: str, as_json: bool) -> None:
    from ledger.tasks import corrections, lookup
    from pricing import money, times
    from taskmeter.cli import output

    database = common.runtime().database
    database.write(corrections.decide, task_id, None if amount is None else money.amount(amount), reason, times.now())
    stored = database.read(lookup.get, task_id)
    if as_json:
        output.emit(stored.billed_record())
    else:
        cost = output.amount(stored.totalcost, stored.billing.currency)
        output.say(f"{task_id} is {'waived, and free' if amount is None else f'charged {cost}'}.")


@app.command()
def rejected(
    clear: Annotated[bool, typer.Option("--clear", help="Forget the jobs that are shown.")] = False,
    as_json: AsJson = False,
) -> None:
    """List the plain-RQ jobs that were refused. --json includes what each held."""
    from ledger.tasks import rejections
    from taskmeter.cli import output
    from taskmeter.rendering import words

    database = common.runtime().database
    page, count = database.read(rejections.oldest, _SHOWN_MAX), database.read(rejections.count)
    if as_json:
        output.emit_all(each | {"body": database.read(rejections.body, each["job"])} for each in page)
    elif page:
        output.table(
            ["Job", "Time", "Why"], [(each["job"], words.moment(each["at"]), each["problem"]) for each in page]
        )
    else:
        output.say("No job has been refused.")
    if count > len(page):
        common.complain(f"These are the oldest {len(page)} of {count:,}; --clear makes way for the next.")
    if clear:
        database.write(rejections.remove, [each["job"] for each in page])
