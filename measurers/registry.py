"""Loads the built-in and plug-in measurers, and runs the ones that a task's price needs."""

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

ENTRY_POINT_GROUP = "taskmeter.measurers"
_MESSAGE_LENGTH_MAX = 500

log = logging.getLogger("taskmeter.measurers")


class Measurer(Protocol):
    """Turns a task into quantities. One instance serves many tasks, on several threads."""

    @property
    def meters(self) -> Sequence[str]:
        """The names of the meters that it measures."""

    def measure(self, task: Task, files: Files) -> Iterable[Measurement]:
        """Measure a task. Yield nothing for what the task does not have, and raise Unmeasurable if in doubt."""


class Registry:
    """The measurers of all installed packages, by the meters that they serve."""

    def __init__(self) -> None:
        self.faults: list[str] = []
        """A message for each plug-in that did not load, and for each meter that two measurers claim."""
        self._measurer_by_meter: dict[str, Measurer] = {}
        self._contested_meters: set[str] = set()
        self._selection_cache: dict[tuple[str, ...], list[Measurer]] = {}
        for entry_point in entry_points(group=ENTRY_POINT_GROUP):
            try:
                class_or_instance = entry_point.load()
                measurer = class_or_instance() if isinstance(class_or_instance, type) else class_or_instance
                self._register(measurer, entry_point.name)
            except Exception as error:
                self.faults.append(f"the measurer {entry_point.name} did not load: {type(error).__name__}: {error}")

    def _register(self, measurer: Measurer, name: str) -> None:
        for meter in measurer.meters:
            if self._measurer_by_meter.setdefault(meter, measurer) is not measurer:
                self._contested_meters.add(meter)
                self.faults.append(f"the measurer {name} and another both serve the meter {meter}")

    @property
    def meters(self) -> Collection[str]:
        return self._measurer_by_meter.keys()

    def measure(self, task: Task, meters: Collection[str], files: Files) -> list[Measurement]:
        """Measure these meters of a task, running each measurer that they need once.

        Whatever goes wrong in a measurer is raised as NeedsReview, so it affects only this task.
        """
        measurements: list[Measurement] = []
        for measurer in self._select_measurers(tuple(meters)):
            try:
                for measurement in measurer.measure(task, files):
                    if measurement.meter in measurer.meters and measurement.meter in meters:
                        measurements.append(measurement)
            except NeedsReview:
                raise
            except (Exception, SystemExit) as error:
                raise _report_failure(measurer, task, error) from error
        return measurements

    def _select_measurers(self, meters: tuple[str, ...]) -> list[Measurer]:
        """Return the distinct measurers that serve these meters."""
        measurers = self._selection_cache.get(meters)
        if measurers is None:
            # A plug-in need not be hashable, so measurers are told apart by identity.
            by_identity = {id(measurer): measurer for measurer in map(self._get_measurer, meters)}
            measurers = list(by_identity.values())
            self._selection_cache[meters] = measurers
        return measurers

    def _get_measurer(self, meter: str) -> Measurer:
        if meter in self._contested_meters:
            problem = f"two measurers serve the meter {meter}"
        elif meter not in self._measurer_by_meter:
            problem = f"no measurer serves the meter {meter}"
        else:
            return self._measurer_by_meter[meter]
        raise NeedsReview("; ".join([problem, *self.faults]), Reason.BAD_PRICE)


def _report_failure(measurer: Measurer, task: Task, error: BaseException) -> Unmeasurable:
    """Log a measurer's unexpected exception, and return the error that sends its task to review."""
    message = f"the measurer {type(measurer).__name__} failed: {type(error).__name__}: {error}"
    message = strip_url_secrets(message)[:_MESSAGE_LENGTH_MAX]
    log.error(message, extra={"task": task.id})
    return Unmeasurable(message, Reason.MEASURER_FAILED)


@cache
def get_registry() -> Registry:
    """Return the registry of this process, which is loaded on first use."""
    return Registry()
