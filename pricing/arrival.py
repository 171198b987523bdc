"""Defines the results of validating an incoming record: an `Arrival` that is ready to store, or a `Rejected`."""

from dataclasses import dataclass

from pricing.errors import brief
from pricing.task import Task, Turn


@dataclass(frozen=True, slots=True)
class Arrival:
    """A record that has passed its checks."""

    place: str
    """Where the record came from, for messages, as in "tasks.jsonl, line 3"."""
    item: Task | Turn
    text: str
    """The record as JSON, ready to store."""


@dataclass(frozen=True, slots=True)
class Rejected:
    """A record that cannot be accepted, and why."""

    place: str
    problem: str
    id: str | None = None
    """The task's id, if it could be read."""

    def __str__(self) -> str:
        if self.id is None:
            return f"{self.place}: {self.problem}"
        return f"{self.place}, task {brief(self.id)}: {self.problem}"
