"""The measurers for the numbers of characters in a task's prompt."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from measurers import Files, Measurement, Task, Unmeasurable, ssml


class _CodeUnit(NamedTuple):
    encoding: str
    size_bytes: int
    label: str


# The keys are values of the row option `count`.
_CODE_UNITS = {
    "utf8": _CodeUnit(encoding="utf-8", size_bytes=1, label="UTF-8 bytes"),
    "utf16": _CodeUnit(encoding="utf-16-le", size_bytes=2, label="UTF-16 units"),
}
# The unified ideographs with extension A, the compatibility ideographs, and the two planes that hold all later blocks.
_IDEOGRAPH_RUN_PATTERN = re.compile(r"[\u3400-\u4dbf\u4e00-\u9fff\uf900-\ufaff\U00020000-\U0003fffd]+")
_SOURCE = "parameters.prompt"


class PromptLength:
    """Counts the characters of the prompt. These are code points, unless the price row asks for other units."""

    meters = ("characters",)

    def measure(self, task: Task, files: Files) -> Iterable[Measurement]:
        yield _measure_text("characters", _get_prompt(task), task.options.count)


class HanCharacters:
    """Counts the CJK ideographs of the prompt, each as one. Kana, hangul and punctuation are not ideographs."""

    meters = ("han_characters",)

    def measure(self, task: Task, files: Files) -> Iterable[Measurement]:
        runs = _IDEOGRAPH_RUN_PATTERN.findall(_get_prompt(task))
        yield Measurement("han_characters", sum(map(len, runs)), _SOURCE)


class MarkupCharacters:
    """Counts the characters of an SSML prompt that are markup, in the same units as `characters`."""

    meters = ("markup_characters",)

    def measure(self, task: Task, files: Files) -> Iterable[Measurement]:
        yield _measure_text("markup_characters", ssml.extract_markup(_get_prompt(task)), task.options.count)


def _get_prompt(task: Task) -> str:
    prompt = task.prompt
    if prompt is None:
        raise Unmeasurable("the task has no prompt")
    return prompt


def _measure_text(meter: str, text: str, count: str) -> Measurement:
    if count not in _CODE_UNITS:
        return Measurement(meter, len(text), _SOURCE)
    unit = _CODE_UNITS[count]
    length = len(text.encode(unit.encoding, "surrogatepass")) // unit.size_bytes
    return Measurement(meter, length, _SOURCE, detail=unit.label)
