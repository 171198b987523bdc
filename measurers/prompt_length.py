"""The measurer for the number of characters in a task's prompt."""

from collections.abc import Iterable
from typing import NamedTuple

from measurers import Files, Measurement, Task, Unmeasurable


class _CodeUnit(NamedTuple):
    encoding: str
    size_bytes: int
    label: str


# The keys are values of the row option `count`.
_CODE_UNITS = {
    "utf8": _CodeUnit(encoding="utf-8", size_bytes=1, label="UTF-8 bytes"),
    "utf16": _CodeUnit(encoding="utf-16-le", size_bytes=2, label="UTF-16 units"),
}


class PromptLength:
    """Counts the characters of the prompt. These are code points, unless the price row asks for other units."""

    meters = ("characters",)

    def measure(self, task: Task, files: Files) -> Iterable[Measurement]:
        prompt = task.prompt
        if prompt is None:
            raise Unmeasurable("the task has no prompt")
        if task.options.count in _CODE_UNITS:
            unit = _CODE_UNITS[task.options.count]
            length = len(prompt.encode(unit.encoding, "surrogatepass")) // unit.size_bytes
            yield Measurement("characters", length, source="parameters.prompt", detail=unit.label)
        else:
            yield Measurement("characters", len(prompt), source="parameters.prompt")
