"""What every write-back target offers."""

from collections.abc import Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Protocol

from ledger.outbox import Message

TIMEOUT_SECONDS = 5


@dataclass(frozen=True, slots=True)
class Failure:
    problem: str
    lasting: bool = False
    """The target is up, and has something against this message. It is tried again, but less often."""
    pause_s: float = 0
    """How long the target wants to get nothing at all. Infinite for a stop."""


Results = dict[int, Failure | None]
"""By message. Those that were not tried are left out."""


class Target(Protocol):
    @property
    def per_call(self) -> int:
        """How many messages `deliver` takes at once."""

    def deliver(self, messages: Sequence[Message], begin_by: float) -> Future[Results]:
        """Begins nothing after `begin_by`, on the monotonic clock. It may return before it is done."""

    def close(self) -> None: ...

    def probe(self) -> str:
        """Says what the target is, or raises TaskmeterError if it cannot be used. It changes nothing."""


def finished(results: Results) -> Future[Results]:
    future: Future[Results] = Future()
    future.set_result(results)
    return future
