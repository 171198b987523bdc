"""Finds the measurers, built-in or plugged in, and runs those that a price row needs."""

import logging
from collections.abc import Collection, Iterable, Sequence
from functools import cache
from importlib.metadata import entry_points
from typing import Protocol

from measurers.files import Files
from pricing.errors import NeedsReview, Reason, Unmeasurable
from pricing.fileref import strip_url_secrets
from pricing.meters import Measurement
from pricing.task import Task

GROUP = "taskmeter.measurers"

log = logging.getLogger("taskmeter.measurers")


class Measurer(Protocol):
    @property
    def meters(self) -> Sequence[str]: ...

    def measure(self, task: Task, files: Files) -> Iterable[Measurement]:
        """Gives nothing where the task has no such thing, and raises Unmeasurable where it cannot tell how much."""


class Registry:
    def __init__(self) -> None:
        self.faults: list[str] = []
        """Plug-ins that did not load, and meters that two measurers claim."""
        self._by_meter: dict[str, Measurer] = {}
        self._contested: set[str] = set()
        self._needed: dict[tuple[str, ...], dict[int, Measurer]] = {}
        for entry in entry_points(group=GROUP):
            try:
                loaded = entry.load()
                self._add(loaded() if isinstance(loaded, type) else loaded, entry.name)
            except Exception as error:
                self.faults.append(f"the measurer {entry.name} did not load: {type(error).__name__}: {error}")

    def _add(self, measurer: Measurer, name: str) -> None:
        for meter in measurer.meters:
            if self._by_meter.setdefault(meter, measurer) is not measurer:
                self._contested.add(meter)
                self.faults.append(f"the measurer {name} and another both serve the meter {meter}")

    @property
    def meters(self) -> Collection[str]:
        return self._by_meter.keys()

    def measure(self, task: Task, meters: Collection[str], files: Files) -> list[Measurement]:
        """Runs each needed measurer once. Whatever goes wrong in one becomes this task's reason for review."""
        if (needed := self._needed.get(wanted := tuple(meters))) is None:
            needed = self._needed[wanted] = {id(measurer): measurer for measurer in map(self._serving, meters)}
        found: list[Measurement] = []
        for measurer in needed.values():
            try:
                found += [each for each in measurer.measure(task, files) if each.meter in measurer.meters]
            except NeedsReview:
                raise
            except (Exception, SystemExit) as error:
                message = strip_url_secrets(
                    f"the measurer {type(measurer).__name__} failed: {type(error).__name__}: {error}"
                )
                log.error(message[:500], extra={"task": task.id})
                raise Unmeasurable(message[:500], Reason.MEASURER_FAILED) from error
        return [each for each in found if each.meter in meters]

    def _serving(self, meter: str) -> Measurer:
        if meter not in self._by_meter or meter in self._contested:
            problem = "two measurers serve" if meter in self._contested else "no measurer serves"
            raise NeedsReview("; ".join([f"{problem} the meter {meter}", *self.faults]), Reason.BAD_PRICE)
        return self._by_meter[meter]


@cache
def get_registry() -> Registry:
    return Registry()
