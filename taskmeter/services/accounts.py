"""Opens, funds, changes and shows accounts."""

from ledger.accounts import funding
from ledger.accounts import queries as account_queries
from ledger.accounts import terms as account_terms
from pricing.common import timestamps
from pricing.common.exact_json import Json
from pricing.errors import BadValue, brief
from pricing.plan import suggestion
from worker.runtime import Runtime


def account(runtime: Runtime, name: str) -> Json:
    """As it stands now, even if no worker has run since a grant or an expiry fell due."""
    now = timestamps.now()
    funding.apply_due_grants_and_expiries(runtime.database, now, name)
    return runtime.database.read(account_queries.describe, name, now)


def account_page(runtime: Runtime, only: str | None, after: str | None, limit: int, search: str = "") -> list[Json]:
    if only is not None:
        return [account(runtime, only)]
    funding.apply_due_grants_and_expiries(runtime.database, timestamps.now())
    return runtime.database.read(account_queries.page, after, limit, timestamps.now(), search)


def choose_high_usage(runtime: Runtime, name: str, models: list[str]) -> None:
    """A misspelt model would use up the one change in 30 days, so each is checked first."""
    book = runtime.price_books.at(timestamps.now())
    for model in models:
        found = book.models.get(model.casefold())
        if not found or not any(each.high_usage_discount for each in (found, *found.providers.values())):
            raise BadValue(f"the prices in force have no highUsageDiscount for {brief(model)}")
    runtime.database.write(account_terms.choose_high_usage, name, models, timestamps.now())


def group_warnings(runtime: Runtime, group: str | None) -> list[str]:
    """It is set all the same, since its prices may be loaded next."""
    if group is None:
        return []
    known = runtime.price_books.at(timestamps.now()).groups
    if group.casefold() in map(str.casefold, known):
        return []
    nearest = suggestion(group, list(known))
    return [f"the prices in force have no group {brief(group)}{nearest}, so its tasks will go to review"]
