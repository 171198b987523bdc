"""Counts a task's request, output files and search results from its record alone, without opening any file."""

from collections.abc import Iterable

from measurers import Files, Measurement, Task, Unmeasurable


class Request:
    """Counts the run itself."""

    meters = ("request",)

    def measure(self, task: Task, files: Files) -> Iterable[Measurement]:
        yield Measurement("request", 1, source="task")


class OutputFiles:
    """Counts the outputs that are files, without opening them."""

    meters = ("output_file",)

    def measure(self, task: Task, files: Files) -> Iterable[Measurement]:
        yield Measurement("output_file", len(task.output_files), source="outputs")


class Results:
    """Counts the results of a search."""

    meters = ("result",)

    def measure(self, task: Task, files: Files) -> Iterable[Measurement]:
        if task.results is None:
            raise Unmeasurable("the task has no count of results")
        if task.results != task.results.to_integral_value():
            raise Unmeasurable(f"the count of results, {task.results}, is not a whole number")
        yield Measurement("result", task.results, source="results")
