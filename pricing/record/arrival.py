"""The outcome of reading one incoming record: ready to store, or rejected."""

from dataclasses import dataclass

from pricing.errors import brief
from pricing.task import Task, Turn


@dataclass(frozen=True, slots=True)
class Arrival:
    """A record that has passed its checks."""

    place: str
    item: Task | Turn
    text: str
    """The record as JSON, ready to store."""


@dataclass(frozen=True, slots=True)
class Rejected:
    place: str
    problem: str
    id: str | None = None

    def __str__(self) -> str:
        task = "" if self.id is None else f", task {brief(self.id)}"
        return f"{self.place}{task}: {self.problem}"
