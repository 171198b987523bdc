"""review list, retry, waive, charge, close and rejected."""

from typing import TYPE_CHECKING, Annotated

import typer

from pricing.errors import BadValue
from taskmeter.cli import common
from taskmeter.cli.common import Account, AsJson, Encoding, Model, Prices, TaskIds

if TYPE_CHECKING:
    from ledger.tasks.queries import TaskSelection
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
    from ledger.reports import review_summary
    from ledger.tasks import queries as task_queries
    from ledger.tasks import rejections
    from taskmeter.cli import output

    database, wanted = common.open_runtime().reports, task_queries.TaskSelection(task_ids or (), model, account, code)
    if as_json:
        after = 0
        while page := database.read(task_queries.list_in_review, after, wanted=wanted):
            after = page[-1].seq
            output.print_json_lines(
                each.billed_record() for each in task_queries.iter_tasks(database, [each.seq for each in page])
            )
        return
    for cause in (found := database.read(review_summary.group_by_cause, wanted)):
        more = cause.count - len(cause.ids)
        output.print_line(
            f"{cause.first.reason_code}: {output.format_count(cause.count, 'task')} of {cause.model or 'no model'}",
            "bold",
        )
        output.print_line(f"  {', '.join(cause.ids)}" + f" and {more:,} more" * bool(more))
        output.print_line(f"  {'The first: ' * (cause.count > 1)}{cause.first.reason}")
        output.print_line(f"  {cause.first.remedy}", "dim")
        output.print_line()
    output.print_line(f"In review: {output.format_count(sum(each.count for each in found), 'task')}.")
    if refused := database.read(rejections.count_rejections):
        output.print_line(
            f"Rejected and kept: {output.format_count(refused, 'record')}; see `taskmeter review rejected`."
        )


def _selection(
    task_ids: list[str] | None, every: bool, code: str | None, model: str | None, account: str | None
) -> "TaskSelection":
    from ledger.tasks.queries import ALL_TASKS, TaskSelection

    wanted = TaskSelection(task_ids or (), model, account, code)
    if (task_ids and every) or (wanted == ALL_TASKS and not every):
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
    from pricing.common import timestamps
    from taskmeter.cli.results import Results, await_tasks, progress_bar
    from taskmeter.services import review as review_service
    from worker.supervision.supervisor import Supervisor

    wanted = _selection(task_ids, every, code, model, account)
    if prices and current:
        raise BadValue("give at most one of --prices and --current")
    runtime, results = common.open_runtime(own_tasks=True), Results(as_json)
    book = runtime.price_books.at(timestamps.now()) if current else common.read_book_option(prices, encoding)
    if runtime.settings.redis_url:
        runtime.queue.check()
    with Supervisor(runtime, 1) as supervisor, progress_bar(as_json) as bar:
        seqs = review_service.retry(runtime, wanted, book)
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
    from taskmeter.services import review as review_service

    runtime, count = common.open_runtime(), 0
    for task_id in review_service.waive(runtime, _selection(task_ids, every, code, model, account), reason):
        count += 1
        _tell(runtime, task_id, as_json)
    if not count:
        common.print_error("No task in review matches.")


@app.command()
def charge(task_id: TaskId, amount: str, reason: Reason = "no reason given", as_json: AsJson = False) -> None:
    """Charge a task in review, or an unfinished session, this amount. No group rate or discount applies to it."""
    from pricing import money
    from taskmeter.services import review as review_service

    runtime = common.open_runtime()
    review_service.charge(runtime, task_id, money.amount(amount), reason)
    _tell(runtime, task_id, as_json)


@app.command()
def close(task_id: TaskId, reason: Reason = "no reason given", as_json: AsJson = False) -> None:
    """Settle a session that was never finished, for the turns that it has taken."""
    from taskmeter.services import review as review_service

    runtime = common.open_runtime()
    review_service.close_session(runtime, task_id, reason)
    _tell(runtime, task_id, as_json)


def _tell(runtime: "Runtime", task_id: str, as_json: bool) -> None:
    from ledger.tasks import queries as task_queries
    from taskmeter.cli import output

    stored = runtime.database.read(task_queries.get_task, task_id)
    if as_json:
        output.print_json(stored.billed_record())
    else:
        cost = output.format_amount(stored.totalcost, stored.billing.currency)
        output.print_line(f"{task_id} is {'waived, and free' if stored.state == 'free' else f'charged {cost}'}.")


@app.command()
def rejected(
    clear: Annotated[bool, typer.Option("--clear", help="Forget those that are shown.")] = False,
    as_json: AsJson = False,
) -> None:
    """List the conflicting records and the plain-RQ jobs that were refused. --json includes what each held."""
    from ledger.tasks import rejections
    from taskmeter.cli import output
    from taskmeter.rendering import formatting

    database = common.open_runtime().database
    page, count = database.read(rejections.oldest, _SHOWN_MAX), database.read(rejections.count_rejections)
    if as_json:
        output.print_json_lines(each | {"body": database.read(rejections.body, each["job"])} for each in page)
    elif page:
        output.print_table(
            ["Job or task", "Time", "Why"],
            [(each["job"], formatting.format_time(each["at"]), each["problem"]) for each in page],
        )
    else:
        output.print_line("Nothing has been rejected.")
    if count > len(page):
        common.print_error(f"These are the oldest {len(page)} of {count:,}; --clear makes way for the next.")
    if clear:
        database.write(rejections.remove, [each["job"] for each in page])
