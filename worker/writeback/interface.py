"""What every write-back target offers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from ledger.outbox import Message

TIMEOUT_SECONDS = 5


@dataclass(frozen=True, slots=True)
class Failure:
    problem: str
    lasting: bool = False
    """The target is up, and has something against this message. It is tried again, but less often."""
    retry_after_s: float = 0


Results = dict[int, Failure | None]
"""By message. Those that were not tried are left out."""


class Target(Protocol):
    def deliver(self, messages: Sequence[Message], begin_by: float) -> Results: ...

    def probe(self) -> str:
        """Says what the target is, or raises TaskmeterError if it cannot be used. It changes nothing."""
