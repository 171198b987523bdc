"""The filters of the usage log and of the list of tasks, as a query string gives them."""

from datetime import datetime
from typing import Annotated, Literal

from fastapi import Depends, Query, Request
from fastapi.dependencies.models import Dependant

from ledger.reports.usage import UsageFilter as Filter
from ledger.tasks.queries import TaskSelection
from pricing.billing import State
from pricing.errors import BadValue, brief
from pricing.plan import suggestion
from taskmeter.services import periods
from taskmeter.web.dependencies import CallerDep, ServerDep, resolve_account_filter


def _parameters_of(dependant: Dependant) -> set[str]:
    own = {each.alias for each in dependant.query_params}
    return own.union(*map(_parameters_of, dependant.dependencies))


async def known_parameters(request: Request) -> None:
    """A filter that is misspelt would otherwise give everything."""
    known = sorted(_parameters_of(request.scope["route"].dependant))
    for name in request.query_params.keys() - {*known, "done"}:
        raise BadValue(f"{brief(name)} is no filter{suggestion(name, known)}; choose from {', '.join(known)}")


def _period(
    server: ServerDep,
    _: Annotated[None, Depends(known_parameters)],
    since: Annotated[str | None, Query(description="A date or time")] = None,
    until: Annotated[str | None, Query(description="Up to this time, or through this day")] = None,
    month: Annotated[str | None, Query(description="Such as 2026-11")] = None,
) -> tuple[datetime | None, datetime | None]:
    try:
        return periods.period(server.runtime, since, until, month)
    except BadValue as error:
        raise BadValue(f"since, until or month: {error}") from None


Period = Annotated[tuple[datetime | None, datetime | None], Depends(_period)]


def _filter(
    caller: CallerDep,
    period: Period,
    account: str | None = None,
    key: str | None = None,
    group: str | None = None,
    model: str | None = None,
    kind: Annotated[Literal["consume", "system", ""], Query(alias="type")] = "",
) -> Filter:
    named = (key or None, group or None, model or None)
    return Filter(*period, resolve_account_filter(caller, account), *named, kind or None, caller.account is not None)


def _selection(
    caller: CallerDep,
    period: Period,
    state: State | Literal[""] = "",
    account: str | None = None,
    key: str | None = None,
    model: str | None = None,
    code: Annotated[str | None, Query(description="A reasonCode")] = None,
    search: Annotated[str, Query(description="A task's token, an account, or the start of an id")] = "",
) -> TaskSelection:
    payer = resolve_account_filter(caller, account and account.strip())
    return TaskSelection(
        (), model or None, payer, code or None, *period, state or None, key or None, None, search.strip() or None
    )


UsageFilter = Annotated[Filter, Depends(_filter)]
TaskFilter = Annotated[TaskSelection, Depends(_selection)]
