from collections.abc import Iterable

from measurers import Files, Measurement, Task, Unmeasurable

_UNITS = {"utf8": ("utf-8", 1, "UTF-8 bytes"), "utf16": ("utf-16-le", 2, "UTF-16 units")}


class PromptLength:
    """Counts the characters of the prompt: code points, unless the row asks for other units."""

    meters = ("characters",)

    def measure(self, task: Task, files: Files) -> Iterable[Measurement]:
        if (prompt := task.prompt) is None:
            raise Unmeasurable("the task has no prompt")
        length, detail = len(prompt), None
        if task.options.count in _UNITS:
            encoding, unit_bytes, detail = _UNITS[task.options.count]
            length = len(prompt.encode(encoding, "surrogatepass")) // unit_bytes
        yield Measurement("characters", length, source="parameters.prompt", detail=detail)
