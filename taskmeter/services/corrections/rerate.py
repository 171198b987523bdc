"""Rates settled tasks again, page by page. `simulate` and `rerate` are this, and only the second may move money."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from decimal import Decimal

from ledger import price_versions
from ledger.accounts.journal import read_keys
from ledger.accounts.model import resolve_payer
from ledger.accounts.validation import validate_reason
from ledger.tasks import corrections
from ledger.tasks import queries as task_queries
from ledger.tasks.corrections import Revision
from ledger.tasks.model import StoredTask
from ledger.tasks.queries import TaskSelection
from pricing import money
from pricing.billing import SETTLED, Billing
from pricing.book.prepared import PriceBook
from pricing.common import timestamps
from pricing.common.exact_json import Json
from pricing.errors import Refused, brief
from pricing.money import ZERO
from taskmeter.services.corrections.recompute import recompute_billing
from worker.batch.host_pools import CONCURRENCY_MIN
from worker.pipeline.version_fallback import MISSING_PRICE_CODES, find_book_with_price
from worker.runtime import Runtime

_UNRATED_KEPT = 100
_KINDS = ("model", "account", "total")


@dataclass(slots=True)
class _Sum:
    tasks: int = 0
    changed: int = 0
    old: Decimal = ZERO
    new: Decimal = ZERO


@dataclass(frozen=True, slots=True)
class Rerating:
    wanted: TaskSelection
    book: PriceBook | None = None
    """By default, the version now in force for each task's time."""
    remeasure: bool = False
    reason: str | None = None
    """With one, the differences are posted."""


class Summary:
    """All of a run's rows that fit in memory, however many tasks it has."""

    def __init__(self) -> None:
        self.sums: dict[str, list[Json]] = {kind: [] for kind in _KINDS}
        self.unrated: list[Json] = []
        self.unrated_count = self.pinned_count = 0

    def add(self, row: Json) -> None:
        if row["type"] in _KINDS:
            self.sums[row["type"]].append(row)
        elif row["type"] == "task":
            self.pinned_count += row["pinned"]
        else:
            self.unrated_count += 1
            self.unrated += [row] * (self.unrated_count <= _UNRATED_KEPT)


def simulate(runtime: Runtime, book: PriceBook, wanted: TaskSelection) -> Iterator[Json]:
    """Its amounts are before refunds, since it is about prices."""
    rows = _run(runtime, Rerating(wanted, book), lambda billing: billing.real_amount, lambda _: None)
    return (row for row in rows if row["type"] != "task")


def rerate(runtime: Runtime, job: Rerating, advance: Callable[[int], object] = lambda _: None) -> Iterator[Json]:
    """Gives each task that changes or cannot be rated as it is met, then the sums by model, by account and in all.

    A page is one transaction, and a task that is right is left alone. So it can be stopped and run again at any time.
    """
    for task_id in job.wanted.ids:
        if (state := runtime.database.read(task_queries.get_task, task_id).state) not in SETTLED:
            raise Refused(f"the task {brief(task_id)} is not settled but {state}, so it cannot be rated again")
    if job.reason is not None:
        job = replace(job, reason=validate_reason(job.reason))
        if job.book:
            runtime.database.write(price_versions.store_version, job.book)
    return _run(runtime, job, lambda billing: billing.totalcost or ZERO, advance)


def _run(
    runtime: Runtime, job: Rerating, amount: Callable[[Billing], Decimal], advance: Callable[[int], object]
) -> Iterator[Json]:
    sums: dict[tuple[str, str, str], _Sum] = defaultdict(_Sum)
    after = 0
    while page := runtime.reports.read(task_queries.list_settled, job.wanted, after):
        for old, new, billing in _page(runtime, job, page):
            named = {"id": old.id, "model": old.model}
            if not billing.is_settled:
                yield {"type": "unrated", **named, "reason": billing.reason}
                continue
            was, now, changed = amount(old.billing), amount(billing), billing is not old.billing
            currency = billing.currency or ""
            if changed:
                details = {"account": new.account, "currency": currency, "pinned": old.pinned_version is not None}
                yield {"type": "task", **named, **details} | _amounts(was, now)
            for kind, name in zip(_KINDS, (old.model, new.account or "", ""), strict=True):
                total = sums[kind, name, currency]
                total.tasks, total.changed = total.tasks + 1, total.changed + changed
                total.old, total.new = money.add(total.old, was), money.add(total.new, now)
        after = page[-1].seq
        advance(len(page))
    if not sums:
        sums["total", "", (job.book or runtime.price_books.at(timestamps.now())).currency] = _Sum()
    for (kind, name, currency), total in sorted(sums.items(), key=lambda each: (_KINDS.index(each[0][0]), each[0])):
        counts = {"tasks": total.tasks, "changed": total.changed, "currency": currency}
        yield {"type": kind, **({} if kind == "total" else {kind: name or None}), **counts} | _amounts(
            total.old, total.new
        )


def _amounts(old: Decimal, new: Decimal) -> Json:
    return {"old": money.fixed(old), "new": money.fixed(new), "change": money.fixed(money.add(new, old.copy_negate()))}


def _page(runtime: Runtime, job: Rerating, page: Sequence[StoredTask]) -> list[Revision]:
    """One for each task. That of a task that does not change has the task's own billing."""
    versions = runtime.database.read(price_versions.read_schedule)
    if job.remeasure:
        with ThreadPoolExecutor(CONCURRENCY_MIN) as threads:
            found = list(threads.map(lambda each: _one(runtime, job, versions, each), page))
    else:
        found = [_one(runtime, job, versions, each) for each in page]
    changed = [each for each in found if each.billing.is_settled and each.billing is not each.old.billing]
    if job.reason is None or not changed:
        return found
    write_back = bool(runtime.settings.writeback_url)
    stale = runtime.database.write(corrections.revise, changed, "rerate", job.reason, write_back, timestamps.now())
    if not (seqs := [each.old.seq for each in stale]):
        return found
    again = [each for each in task_queries.iter_tasks(runtime.database, seqs) if each.state in SETTLED]
    return [each for each in found if each.old.seq not in seqs] + _page(runtime, job, again)


def _one(
    runtime: Runtime, job: Rerating, versions: Sequence[price_versions.ScheduledVersion], old: StoredTask
) -> Revision:
    before, unchanged = old.billing, Revision(old, old, old.billing)
    book = job.book or runtime.price_books.get(
        price_versions.version_in_force(versions, old.at) if versions else before.price_version or ""
    )
    if before.decision or (book.version == before.price_version and not job.remeasure):
        return unchanged
    billing = recompute_billing(runtime, old, old, book, remeasure=job.remeasure)
    if (
        billing.reason_code in MISSING_PRICE_CODES and not job.book
    ):  # As for a retry, since that is how it may have been billed.
        book = find_book_with_price(
            runtime, old.to_measure, [book.version, *price_versions.versions_since(versions, old.at, timestamps.now())]
        )
        billing = recompute_billing(runtime, old, old, book, remeasure=job.remeasure)
    if (billing.state, billing.real_amount) == (before.state, before.real_amount):
        return unchanged
    new, pin = old, job.book.version if job.book else None
    if old.pinned_version != pin:
        new = replace(old, pinned_version=pin)
    if old.state == "free":  # Its key may have been made since.
        new = replace(
            new, account=resolve_payer(old.task, runtime.database.read(read_keys, [old.task.key]), old.account)
        )
    return Revision(old, new, billing)
