"""tasks."""

from enum import StrEnum
from typing import Annotated

import typer

from taskmeter.cli import common
from taskmeter.cli.common import Account, AsJson, Model, Month, Since, Until

_SHOWN = 30
_PAGE = 200


class State(StrEnum):
    waiting = "waiting"
    pending = "pending"
    billed = "billed"
    free = "free"
    review = "review"


def tasks(
    search: Annotated[str | None, typer.Argument(help="A task's token, an account, or the start of an id.")] = None,
    state: Annotated[State | None, typer.Option(help="Only tasks in this state.")] = None,
    account: Account = None,
    key: Annotated[str | None, typer.Option(help="Only this key's tasks.")] = None,
    model: Model = None,
    since: Since = None,
    until: Until = None,
    month: Month = None,
    limit: Annotated[int | None, typer.Option(min=1, max=2**62, help="By default 30, and with --json all.")] = None,
    before: Annotated[int | None, typer.Option(min=0, max=2**62, help="Go on from the end of a page.")] = None,
    as_json: AsJson = False,
) -> None:
    """List tasks in every state, the latest to arrive first."""
    from ledger.tasks import queries as task_queries
    from pricing.common import timestamps
    from taskmeter.cli import output
    from taskmeter.explain import charge_steps
    from taskmeter.rendering import formatting
    from taskmeter.services import periods

    runtime = common.open_runtime()
    period = periods.period(runtime, since, until, month)
    wanted = task_queries.TaskSelection((), model, account, None, *period, state and state.value, key, search=search)
    if as_json:
        left = limit or 2**62
        while left and (page := runtime.reports.read(task_queries.list_newest, wanted, before, min(left, _PAGE))):
            output.print_json_lines(
                each.billed_record() for each in task_queries.iter_tasks(runtime.database, [each.seq for each in page])
            )
            before, left = page[-1].seq, left - len(page)
        return
    page = runtime.reports.read(task_queries.list_newest, wanted, before, (limit := limit or _SHOWN) + 1)
    rows = [
        [
            *(
                formatting.format_clock(timestamps.format_iso(each.at)),
                each.id,
                output.styled(each.state, output.STATE_STYLES.get(each.state, "")),
            ),
            *(
                each.account,
                each.model,
                charge_steps.summarize(each.billing),
                output.format_amount(each.totalcost, each.billing.currency),
            ),
        ]
        for each in page[:limit]
    ]
    if rows:
        output.print_table(
            [f"Time ({timestamps.current_zone()})", "Task", "State", "Account", "Model", "Measured", "Cost>"], rows
        )
    if len(page) > limit:
        output.print_line(f"For earlier tasks, add --before {page[limit - 1].seq}.", "dim")
    elif not page:
        output.print_line("No task matches.")
