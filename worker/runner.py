"""Bills the batches that one worker process has claimed."""

import logging
import math
import os
import threading
import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta
from functools import lru_cache
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import ParamSpec, TypeVar

from sqlalchemy import Connection

from ledger import batches, prices
from ledger.database import Unavailable
from ledger.settle import Judged, settle
from ledger.tasks import StoredTask
from pricing import times
from pricing.pricebook import PriceBook
from worker.billing import internal_error, judge, retry_delay
from worker.gates import FileNeeded, LocalOnly
from worker.lanes import Lanes
from worker.logs import Trouble, log
from worker.runtime import Runtime
from worker.watch import Watch

P = ParamSpec("P")
T = TypeVar("T")

STOP_GRACE_SECONDS = 6
_SETTLE_EVERY_SECONDS = 1
_GATHER_SECONDS = 0.02

_folder = lru_cache(maxsize=64)(Path)


@dataclass(frozen=True, slots=True)
class Claim:
    tasks: list[StoredTask]
    tries: int
    versions: list[prices.Version]


def claim(connection: Connection, batch: str, worker: str) -> Claim:
    return Claim(*batches.claim(connection, batch, worker), prices.schedule(connection))


class Runner:
    def __init__(self, runtime: Runtime, name: str, watch: Watch) -> None:
        self.runtime, self.name = runtime, name
        self._watch, self._access = watch, runtime.access
        self._lanes = Lanes()
        self._from_lanes: SimpleQueue[tuple[Judged, int]] = SimpleQueue()
        self._in_lanes: set[tuple[int, str | None]] = set()
        self._settling = threading.Lock()
        self._stop_at = math.inf
        self._trouble = Trouble("billing")
        threading.Thread(target=self._collect, name="collector", daemon=True).start()

    def bill(self, claimed: Claim) -> None:
        """Returns when the local tasks are settled. Those with remote files go on in their lanes."""
        done: list[tuple[Judged, int]] = []
        no_room: dict[int, float] = {}
        settled_at = time.monotonic()
        for stored in claimed.tasks:
            book = self.patiently(self.runtime.shelf.for_task, stored, claimed.versions)
            try:
                done.append((self._judge(stored, book, remote=False), claimed.tries))
            except FileNeeded as needed:
                if (wait_seconds := self._send_to_lane(needed.host, stored, book, claimed.tries)) is not None:
                    no_room[stored.seq] = wait_seconds
            if time.monotonic() > self._stop_at:
                break
            if time.monotonic() - settled_at > _SETTLE_EVERY_SECONDS:
                self._conclude(done)
                done, settled_at = [], time.monotonic()
        self._conclude(done)
        if no_room:
            self._put_off(claimed.tasks[0].batch, list(no_room), max(no_room.values()), claimed.tries)

    def stop_soon(self) -> None:
        self._stop_at = min(self._stop_at, time.monotonic() + STOP_GRACE_SECONDS)

    @property
    def stopping(self) -> bool:
        return self._stop_at != math.inf

    def finish(self) -> None:
        """Waits for the lanes, though not past the grace of a stop, and hands back whatever is left."""
        while self._in_lanes and time.monotonic() < self._stop_at:
            time.sleep(0.01)
        with self._settling:
            self.patiently(self.runtime.database.write, batches.release, self.name)

    def patiently(self, action: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        """While the database is down or full, tasks wait. That is never a reason for review."""
        while True:
            try:
                result = action(*args, **kwargs)
            except Unavailable as error:
                if self.stopping:
                    raise
                self._trouble.met(error)
                time.sleep(0.5)
            else:
                self._trouble.over()
                return result

    def _judge(self, stored: StoredTask, book: PriceBook, *, remote: bool) -> Judged:
        folder = _folder(stored.folder) if stored.folder else None
        with self._watch.measuring(stored.seq) as slot, self._access.files(folder, on_open=slot.restart_clock) as files:
            return Judged(stored, book, judge(stored.task, book, files if remote else LocalOnly(files)))

    def _send_to_lane(self, host: str, stored: StoredTask, book: PriceBook, tries: int) -> float | None:
        def work() -> None:
            try:
                judged = self._judge(stored, book, remote=True)
            except Exception as error:
                judged = Judged(stored, book, internal_error(stored.id, error))
            self._from_lanes.put((judged, tries))

        self._in_lanes.add((stored.seq, stored.batch))
        if (wait_seconds := self._lanes.submit(host, len(stored.record_text), work)) is not None:
            self._in_lanes.discard((stored.seq, stored.batch))
        return wait_seconds

    def _collect(self) -> None:
        try:
            while True:
                done = [self._from_lanes.get()]
                gather_until = time.monotonic() + _GATHER_SECONDS
                while len(done) < min(batches.TASKS_MAX, len(self._in_lanes)):
                    try:
                        done.append(self._from_lanes.get(timeout=max(gather_until - time.monotonic(), 0)))
                    except Empty:
                        break
                self._conclude(done)
                self._in_lanes.difference_update((each.stored.seq, each.stored.batch) for each, _ in done)
        except Exception as error:
            log.error("settling failed, so this worker ends: %s", error, exc_info=not isinstance(error, Unavailable))
            self._watch.clear()
            os._exit(1)

    def _conclude(self, done: list[tuple[Judged, int]]) -> None:
        now, tries_max = times.now(), self.runtime.settings.fetch_tries
        final: list[Judged] = []
        later: dict[tuple[str | None, timedelta, int], list[int]] = defaultdict(list)
        for judged, tries in done:
            stored = judged.stored
            if delay := retry_delay(
                judged.verdict, stored.task.ended_at or stored.received_at, tries + 1, tries_max, now
            ):
                log.info("trying again in %d s: %s", delay.total_seconds(), judged.verdict, extra={"task": stored.id})
                later[stored.batch, delay, tries + 1].append(stored.seq)
            else:
                final.append(judged)
        if final:
            self._settle(final)
        for (batch, delay, tries), seqs in later.items():
            self._put_off(batch, seqs, delay.total_seconds(), tries)

    def _put_off(self, batch: str | None, seqs: list[int], seconds: float, tries: int) -> None:
        with self._settling:
            delay, write = timedelta(seconds=seconds), self.runtime.database.write
            self.patiently(write, batches.split_off, batch or "", seqs, times.now(), delay=delay, tries=tries)

    def _settle(self, judged: list[Judged]) -> None:
        """If the transaction fails for any cause but the database's absence, the task at fault is singled out."""
        try:
            self._commit(judged)
        except Unavailable:
            raise
        except Exception as error:
            if len(judged) == 1:
                stored, book = judged[0].stored, judged[0].book
                self._commit([Judged(stored, book, internal_error(stored.id, error))])
            else:
                self._settle(judged[: len(judged) // 2])
                self._settle(judged[len(judged) // 2 :])

    def _commit(self, judged: list[Judged]) -> None:
        write_back, database = bool(self.runtime.settings.writeback_url), self.runtime.database
        with self._settling:
            results = self.patiently(lambda: database.write(settle, judged, times.now(), write_back))
            self._watch.count([billing["state"] for _, billing in results])
        if log.isEnabledFor(logging.WARNING):
            for task_id, billing in results:
                fields = {"task": task_id, "state": billing["state"], "totalcost": billing["realAmount"]}
                level = logging.WARNING if billing["state"] == "review" else logging.INFO
                log.log(level, "%s", billing["reason"] or "billed", extra=fields)
