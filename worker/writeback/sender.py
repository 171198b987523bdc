"""Delivers the outbox to the platform. It runs beside the workers, so a target that is down never slows billing."""

import time
from datetime import timedelta

from ledger import outbox
from ledger.outbox import Message, Topic
from pricing import times
from worker.logs import log
from worker.runtime import Runtime
from worker.writeback import targets
from worker.writeback.interface import TIMEOUT_SECONDS, Failure, Target

_MESSAGES_AT_ONCE = 200
# No message is begun after the first span, and a try takes at most a few time-outs. So a message is never still on its
# way when its lease ends and another sender may take it, or the one after it.
_BEGIN_SECONDS_MAX = 4
_LEASE = timedelta(seconds=_BEGIN_SECONDS_MAX + 2 * TIMEOUT_SECONDS + 2)
_BACK_OFF_SECONDS_MAX = 15
_BACK_OFF_LASTING_SECONDS_MAX = 600
_PAUSE_SECONDS_MAX = 5
_PATIENCE_SECONDS = 6


class OutboxSender:
    def __init__(self, runtime: Runtime, topic: Topic, target: Target) -> None:
        self.name = "write-back" if topic == "task" else "alerting"
        self._database, self._topic, self._target = runtime.database, topic, target
        self._failed_rounds = 0
        self._paused_until = self._delivered_at = 0.0

    def deliver_due(self) -> bool:
        """One round. True if there may be more to do."""
        if time.monotonic() < self._paused_until or not self._database.read(outbox.any_due, self._topic, times.now()):
            return False
        messages = self._database.write(outbox.take, self._topic, _MESSAGES_AT_ONCE, times.now(), _LEASE)
        if not messages:
            return False
        results = self._target.deliver(messages, time.monotonic() + _BEGIN_SECONDS_MAX)
        now = times.now()
        delivered = [which for which, failure in results.items() if failure is None]
        failed = [(each, failure) for each in messages if (failure := results.get(each.id))]
        again = [(each.id, now + _back_off(each, failure), failure.problem) for each, failure in failed]
        untried = [(each.id, now, None) for each in messages if each.id not in results]
        self._database.write(outbox.conclude, delivered, [*again, *untried], now)
        for each, failure in failed:
            if not each.attempts:
                log.warning("%s failed: %s", self.name, failure.problem, extra={"task": each.body.get("id")})
        if delivered:
            self._failed_rounds, self._delivered_at = 0, time.monotonic()
        elif any(not failure.lasting for _, failure in failed):
            self._failed_rounds += 1
            self._paused_until = time.monotonic() + min(0.1 * 2 ** min(self._failed_rounds, 10), _PAUSE_SECONDS_MAX)
        return True

    def wait_until_tried(self) -> None:
        """Until every message has had a try, or the target has taken none for a while."""
        started = time.monotonic()
        while self._database.read(outbox.any_untried, self._topic) and self._failed_rounds < 2:
            if time.monotonic() > max(started, self._delivered_at) + _PATIENCE_SECONDS:
                break
            time.sleep(0.02)
        if waiting := self._database.read(outbox.backlog, self._topic)[0]:
            log.error("%s has %d undelivered; they stay in the outbox for `taskmeter work`", self.name, waiting)


def _back_off(message: Message, failure: Failure) -> timedelta:
    longest = _BACK_OFF_LASTING_SECONDS_MAX if failure.lasting else _BACK_OFF_SECONDS_MAX
    return timedelta(seconds=max(min(0.5 * 2 ** min(message.attempts, 20), longest), failure.retry_after_s))


def senders(runtime: Runtime) -> list[OutboxSender]:
    return [OutboxSender(runtime, topic, target) for topic, target in targets.configured(runtime.settings).items()]
