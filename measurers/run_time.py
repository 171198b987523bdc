"""The measurer for the seconds that a task ran."""

from collections.abc import Iterable
from datetime import timedelta
from decimal import Decimal

from measurers import Files, Measurement, Task, Unmeasurable


class RunTime:
    """Reads the billed run time. The start and end times are used only if `elapsedseconds` is absent."""

    meters = ("run_seconds",)

    def measure(self, task: Task, files: Files) -> Iterable[Measurement]:
        if task.elapsed_seconds is not None:
            yield Measurement("run_seconds", task.elapsed_seconds, source="elapsedseconds")
        elif task.started_at and task.ended_at:
            microseconds = (task.ended_at - task.started_at) // timedelta(microseconds=1)
            yield Measurement("run_seconds", Decimal(microseconds).scaleb(-6), source="endtime − starttime")
        else:
            raise Unmeasurable("the task has neither elapsedseconds nor both starttime and endtime")
