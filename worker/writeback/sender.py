"""Delivers the outbox to the platform. It runs beside the workers, so a target that is down never slows billing."""

import math
import time
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass
from datetime import datetime, timedelta

from sqlalchemy import Connection

from ledger import outbox, target_pauses
from ledger.columns import digest
from ledger.outbox import Message, Scope, Topic
from ledger.tasks.model import BYTES_MAX
from pricing.billing import task_id_of
from pricing.common import timestamps
from pricing.errors import TaskmeterError
from worker.logs import log
from worker.runtime import Runtime
from worker.writeback import targets
from worker.writeback.interface import TIMEOUT_SECONDS, Failure, Results
from worker.writeback.sql_column import OwnTable, SqlColumn
from worker.writeback.window import SIZE_MIN, Window

# No message is begun after the first span, and a try takes at most a few time-outs. So unless this process freezes, a
# message is never still on its way when its lease ends and another sender may take it, or the one after it.
_BEGIN_SECONDS_MAX = 4
_LEASE = timedelta(seconds=_BEGIN_SECONDS_MAX + 2 * TIMEOUT_SECONDS + 2)
_BACK_OFF_SECONDS_MAX = 15
_BACK_OFF_LASTING_SECONDS_MAX = 600
_PATIENCE_SECONDS = 6

_CALLS_MAX = 384
_FAILURES_WHEN_DOWN = 16
_DOWN_PAUSE_SECONDS = 1
_GATHER_SECONDS = 0.02


@dataclass(slots=True)
class _Call:
    messages: list[Message]
    leased_at: float
    began_at: float
    ended_at: float | None = None
    slow: bool = False

    def end(self, _: object) -> None:
        self.ended_at = time.monotonic()


class OutboxSender:
    """One thread calls `deliver_due`, and owns all of its state. Others only read."""

    def __init__(self, runtime: Runtime, topic: Topic, url: str) -> None:
        self.name = "write-back" if topic == "task" else "alerting"
        self._database, self._scope = runtime.database, Scope(topic, runtime.private_queue)
        self.target, self._target_id = targets.target_at(url, runtime.settings), digest(url)
        self._calls: dict[Future[Results], _Call] = {}
        self._window, self._failures, self._started = Window(), 0, False
        self._resting_until = self._delivered_at = 0.0

    def deliver_due(self) -> bool:
        """Begins what there is room for, and records what has ended. True if there may be more to do."""
        if not self._started:
            # A target that said it was gone is asked again, with one message, whenever a sender starts.
            self._window.size = 1 if self._database.write(target_pauses.lift_stop, self._target_id) else SIZE_MIN
            self._started = True
        if ended := {each for each in self._calls if each.done()}:  # First, in case one of them asks for a pause.
            self._conclude(ended)
        began = self._begin()
        if self._calls and wait(self._calls, 0.1, FIRST_COMPLETED).done:
            wait(self._calls, _GATHER_SECONDS)  # For more to end, which then share a commit.
        return began or bool(self._calls)

    def _begin(self) -> bool:
        leased_at, calls = time.monotonic(), self._calls.values()
        window, slow_before = self._window, leased_at - self._window.slow_seconds
        for call in calls:
            if not call.slow and call.began_at < slow_before and window.size > 1:
                call.slow = True
                window.note(leased_at, slow=1)
        room = min(window.size - sum(not each.slow for each in calls), _CALLS_MAX - len(calls))
        bytes_left = 2 * BYTES_MAX - sum(message.size_bytes for each in calls for message in each.messages)
        if room <= 0 or bytes_left <= 0 or leased_at < self._resting_until or not self._database.read(self._has_work):
            return False
        size = self.target.per_call
        messages = self._database.write(self._take, room if size == 1 else size, bytes_left)
        for start in range(0, len(messages), size):
            call = _Call(messages[start : start + size], leased_at, time.monotonic())
            self._calls[future := self.target.deliver(call.messages, leased_at + _BEGIN_SECONDS_MAX)] = call
            future.add_done_callback(call.end)
        return bool(messages)

    def _has_work(self, connection: Connection) -> bool:
        now = timestamps.now()
        if self._target_id in target_pauses.read_active_pauses(connection, now):
            return False
        unsent = self._scope == Scope("task") and outbox.any_unsent(connection)
        return unsent or outbox.any_due(connection, self._scope, now)

    def _take(self, connection: Connection, count: int, bytes_max: int) -> list[Message]:
        if self._scope == Scope("task") and outbox.any_unsent(connection):
            outbox.add_unsent(connection, timestamps.now())
        return outbox.lease_messages(connection, self._scope, count, bytes_max, timestamps.now(), _LEASE)

    def _conclude(self, ended: set[Future[Results]]) -> None:
        tried: list[tuple[Message, Failure | None]] = []
        untried: list[int] = []
        late: list[int] = []
        delivered_s: list[float] = []
        for future in ended:
            call = self._calls[future]
            results = (
                {call.messages[0].id: Failure(type(future.exception()).__name__)}
                if future.exception()
                else future.result()
            )
            tried += [(each, results[each.id]) for each in call.messages if each.id in results]
            untried += [each.id for each in call.messages if each.id not in results]
            if None in results.values():
                delivered_s.append((call.ended_at or time.monotonic()) - call.began_at)
            if time.monotonic() - call.leased_at > _LEASE.total_seconds():
                late += results
        failed = [(message, failure) for message, failure in tried if failure]
        self._database.write(self._record, [each.id for each, failure in tried if not failure], failed, untried, late)
        for future in ended:
            del self._calls[future]
        self._adapt(delivered_s, sum(not failure.lasting for _, failure in failed))
        for message, failure in failed:
            if not message.attempts:
                task_id = task_id_of(message.body) if "billing" in message.body else None
                log.warning("%s failed: %s", self.name, failure.problem, extra={"task": task_id})
        if any(failure.pause_s == math.inf for _, failure in failed):
            log.error(
                "%s is stopped: its target answered 410 Gone. Messages wait until workers are started again", self.name
            )

    def _record(
        self,
        connection: Connection,
        delivered: list[int],
        failed: list[tuple[Message, Failure]],
        untried: list[int],
        late: list[int],
    ) -> None:
        now = timestamps.now()
        again: list[tuple[int, datetime, str | None]] = [(which, now, None) for which in untried]
        again += [(each.id, now + _back_off(each, failure), failure.problem) for each, failure in failed]
        if late:
            outbox.repeat_latest(connection, late)
        outbox.record_delivery_results(connection, delivered, again, now)
        longest = max((failure for _, failure in failed), key=lambda each: each.pause_s, default=None)
        if longest and longest.pause_s:
            until = None if longest.pause_s == math.inf else now + timedelta(seconds=longest.pause_s)
            target_pauses.pause_target(connection, self._target_id, until, longest.problem)

    def _adapt(self, delivered_s: list[float], failed: int) -> None:
        self._window.note(time.monotonic(), delivered_s, failed)
        if delivered_s:
            self._failures, self._delivered_at = 0, time.monotonic()
        elif failed:
            self._failures += failed if self.target.per_call == 1 else _FAILURES_WHEN_DOWN // 2
            if self._failures >= _FAILURES_WHEN_DOWN:
                self._resting_until = time.monotonic() + _DOWN_PAUSE_SECONDS

    def wait_until_tried(self) -> None:
        """Until every message has had a try, or the target has taken none for a while."""
        started = time.monotonic()
        while self._database.read(outbox.any_untried, self._scope) and self._failures < _FAILURES_WHEN_DOWN:
            if time.monotonic() > max(started, self._delivered_at) + _PATIENCE_SECONDS:
                break
            time.sleep(0.02)
        if waiting := self._database.read(outbox.count_backlog, *self._scope)[0]:
            log.error("%s has %d undelivered; they stay in the outbox for `taskmeter work`", self.name, waiting)


def _back_off(message: Message, failure: Failure) -> timedelta:
    longest = _BACK_OFF_LASTING_SECONDS_MAX if failure.lasting else _BACK_OFF_SECONDS_MAX
    return timedelta(seconds=0 if failure.pause_s else min(0.5 * 2 ** min(message.attempts, 20), longest))


def senders(runtime: Runtime) -> list[OutboxSender]:
    """Raises for a target that must never be written to. One that is down is no reason not to start."""
    found = [OutboxSender(runtime, topic, url) for topic, url in targets.urls(runtime.settings).items()]
    for sender in found:
        if isinstance(sender.target, SqlColumn):
            try:
                sender.target.probe()
            except OwnTable:
                raise
            except TaskmeterError as error:
                log.warning("%s: %s", sender.name, error)
    return found
