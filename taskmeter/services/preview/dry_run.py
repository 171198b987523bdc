"""What tasks would be billed, worked out in this process with nothing stored."""

import time
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from ledger import price_versions
from ledger.tasks import duplicates, payer_terms
from ledger.tasks.model import StoredTask
from ledger.tasks.queries import find_settled_seqs, iter_tasks
from pricing import charge
from pricing.billing import Billing, Periods, Terms
from pricing.book.prepared import PriceBook
from pricing.charge import RatingResult
from pricing.common import timestamps
from pricing.common.exact_json import Json
from pricing.record import envelope
from pricing.record.arrival import Arrival, Rejected
from pricing.task import Outcome, Task
from worker.batch.host_pools import CONCURRENCY_MIN
from worker.batch.retries import compute_retry_delay
from worker.intake.submit import split_into_chunks
from worker.pipeline.sources import measure_and_rate
from worker.runtime import Runtime

_TRIES_WHILE_SOMEONE_WAITS = 5


@dataclass(frozen=True, slots=True)
class Preview:
    record: Json
    """The billed record."""
    billing: Billing
    model: str
    before: bool
    """Whether the task is settled already, in which case the record is the stored one."""


def _with_mapped(billed: Json, task: Task) -> Json:
    if envelope.get_mapping_name(task.record):
        billed["billing"]["mapped"] = envelope.get_mapped_fields(task.record)
    return billed


class DryRun:
    def __init__(
        self,
        runtime: Runtime,
        pinned: PriceBook | None,
        *,
        use_store: bool = True,
        terms_of: Callable[[Task], Terms] = lambda task: Terms(task.group),
    ) -> None:
        """With `use_store`, price versions and payers' terms come from the database, if there is one."""
        self._terms_of = terms_of
        self._runtime, self._pinned, self._access = runtime, pinned, runtime.access
        self.uses_store = use_store and runtime.has_store
        self._versions = runtime.database.read(price_versions.read_schedule) if self.uses_store else []
        self._seen: dict[str, Outcome] = {}

    def submit(self, records: Iterable[Arrival | Rejected], folder: Path | None) -> Iterator[Preview | Rejected]:
        """Gives each finished id once. Turns are passed over, since a session's cost is in its finished record."""
        for chunk in split_into_chunks(records):
            given = []
            for each in chunk:
                if isinstance(each, Rejected):
                    yield each
                elif isinstance(each.item, Task) and self._is_news(each.item):
                    given.append(each.item)
                    self._seen[each.item.id] = each.item.outcome
            stored, loaded = self.settled(given)
            fresh = self.billings([task for task in given if task.id not in stored], folder)
            for task in given:
                known = next(loaded) if task.id in stored else None
                if known and not duplicates.is_success_after_failure(task, known.task, known.billing):
                    yield Preview(
                        _with_mapped(known.billed_record(), known.task), known.billing, task.model, before=True
                    )
                else:
                    billing = self.billing(task, folder) if known else next(fresh)
                    yield Preview(_with_mapped(billing.on_record(task.record), task), billing, task.model, before=False)

    def _is_news(self, task: Task) -> bool:
        seen = self._seen.get(task.id, Outcome.UNFINISHED)
        return seen is Outcome.UNFINISHED or (seen, task.outcome) == (Outcome.FAILED, Outcome.SUCCEEDED)

    def settled(self, given: Sequence[Task]) -> tuple[Collection[str], Iterator[StoredTask]]:
        """The ids of those that are settled, and each of these as it is stored, in the order given.

        With a pinned book the question is what that book would charge, so stored charges are not looked at.
        """
        if self._pinned or not self.uses_store:
            return (), iter(())
        seqs = self._runtime.database.read(find_settled_seqs, [task.id for task in given])
        return seqs, iter_tasks(self._runtime.database, [seqs[task.id] for task in given if task.id in seqs])

    def book_for(self, task: Task) -> PriceBook:
        return self._pinned or self._runtime.price_books.get(
            price_versions.version_in_force(self._versions, task.happened_at or timestamps.now())
        )

    def billings(self, tasks: Sequence[Task], folder: Path | None) -> Iterator[Billing]:
        remote = any(file.is_remote for task in tasks for file in (*task.output_files, *task.input_files()))
        with ThreadPoolExecutor(CONCURRENCY_MIN if remote else 1) as threads:
            yield from threads.map(lambda task: self.billing(task, folder), tasks)

    def billing(self, task: Task, folder: Path | None) -> Billing:
        periods = Periods.of(task.happened_at or timestamps.now())
        if task.outcome is Outcome.UNFINISHED:
            return Billing("waiting", periods=periods)
        book = self.book_for(task)
        result, settings = self._measure_and_rate(task, book, folder), self._runtime.settings
        if self.uses_store:
            billing = self._runtime.database.read(
                payer_terms.preview_with_payer_check, result, book, settings.known_only
            )
        else:
            billing = self.with_terms(result, book)
        return billing._replace(periods=periods)

    def with_terms(self, result: RatingResult, book: PriceBook) -> Billing:
        if self.uses_store:
            return self._runtime.database.read(payer_terms.preview_billing, result, book)
        task = payer_terms.get_chargeable_task(result)
        return charge.compute_billing(result, book, self._terms_of(task) if task else Terms())

    def _measure_and_rate(self, task: Task, book: PriceBook, folder: Path | None) -> RatingResult:
        tries, tries_max = 0, self._runtime.settings.fetch_tries
        if "fetch_tries" not in self._runtime.settings.model_fields_set:
            tries_max = _TRIES_WHILE_SOMEONE_WAITS
        while True:
            with self._access.files(folder) as files:
                result, now, tries = measure_and_rate(task, book, files), timestamps.now(), tries + 1
            if (
                delay := compute_retry_delay(result, task.ended_at or task.happened_at or now, tries, tries_max, now)
            ) is None:
                return result
            time.sleep(delay.total_seconds())
