"""Defines the interface of a write-back target (a webhook, SQL column or Redis hash that receives tasks' costs)."""

import math
from collections.abc import Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Protocol

from ledger.outbox import Message

STOP = math.inf
"""The endless pause for a target that answered 410 Gone. It lasts until a supervisor is started again."""


@dataclass(frozen=True, slots=True)
class Failure:
    """Why a message was not delivered."""

    problem: str
    is_refusal: bool = False
    """Whether the target is up but rejected this message. The message is still retried, but less often."""
    pause_seconds: float = 0
    """How long all deliveries to this target should pause, or `STOP`."""


Results = dict[int, Failure | None]
"""The outcome by message id, where None means delivered. Messages that were not tried are left out."""


class Target(Protocol):
    """A place to which messages are delivered."""

    @property
    def messages_per_call(self) -> int:
        """How many messages `deliver` takes at once."""

    def deliver(self, messages: Sequence[Message], start_by: float) -> Future[Results]:
        """Deliver messages, now or in the background, but start no delivery after `start_by` (monotonic clock)."""

    def probe(self) -> str:
        """Describe the target, or raise `TaskmeterError` if it cannot be used. This changes nothing."""

    def close(self) -> None: ...


def wrap_in_future(results: Results) -> Future[Results]:
    """Return a future that is already done, for a target that does not deliver in the background."""
    future: Future[Results] = Future()
    future.set_result(results)
    return future
