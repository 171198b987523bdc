"""Defines the variables of price conditions and formulas: `param.X`, `usage.X`, a meter, or a property of files."""

import re
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Literal

from pricing.common.spelling import suggest_name
from pricing.errors import BadValue, brief
from pricing.meters import METERS, TOKEN_ITEMS, Side, Unit

SIZE_FACTS = ("width", "height", "short_side", "long_side", "pixels")
SUMMED_FACTS = ("seconds", "frames", "pages")
"""Over several files these are added up. All other facts, apart from `count`, must be the same in every file."""

_NAME_CHARS_MAX = 200
_METER_NAME = re.compile(r"\w+")


@dataclass(frozen=True, slots=True)
class FileSet:
    """A task's input or output files of one kind."""

    side: Side
    kind: Literal["image", "video", "audio", "document"]
    meters: tuple[str, ...]
    """The meters that give one measurement for each file of the set. The first is used unless another is needed."""
    facts: tuple[str, ...]

    @property
    def name(self) -> str:
        return f"{self.side.name.lower()}_{self.kind}"

    @property
    def noun(self) -> str:
        return f"{self.side.name.lower()} {self.kind}"


_IMAGE_FACTS = ("count", "pages", *SIZE_FACTS)
_VIDEO_FACTS = ("count", "seconds", "frames", *SIZE_FACTS, "fps", "has_audio", "channels")
_AUDIO_FACTS = ("count", "seconds", "has_audio", "channels")
_DOCUMENT_FACTS = ("count", "pages")

FILE_SETS = {
    file_set.name: file_set
    for file_set in (
        FileSet(Side.INPUT, "image", ("input_megapixels",), _IMAGE_FACTS),
        FileSet(Side.INPUT, "video", ("input_video_seconds",), _VIDEO_FACTS),
        FileSet(Side.INPUT, "audio", ("input_audio_seconds",), _AUDIO_FACTS),
        FileSet(Side.INPUT, "document", ("input_document_pages",), _DOCUMENT_FACTS),
        FileSet(Side.OUTPUT, "image", ("image", "output_megapixels"), _IMAGE_FACTS),
        FileSet(Side.OUTPUT, "video", ("output_video_seconds",), _VIDEO_FACTS),
        FileSet(Side.OUTPUT, "audio", ("output_audio_seconds",), _AUDIO_FACTS),
        FileSet(Side.OUTPUT, "document", ("output_document_pages",), _DOCUMENT_FACTS),
    )
}
FILE_SETS_BY_METER = {meter: file_set for file_set in FILE_SETS.values() for meter in file_set.meters}


class Namespace(Enum):
    PARAM = auto()
    USAGE = auto()
    METER = auto()
    FACT = auto()


@dataclass(frozen=True, slots=True)
class Name:
    """A name in a condition or formula. Names are compared by their text, from which the other fields follow."""

    text: str
    """The whole name. That of a parameter is in lower case, since parameters are matched without regard to case."""
    namespace: Namespace = field(compare=False)
    key: str = field(compare=False)
    """The parameter, the path in the usage, the meter or the fact."""
    file_set: FileSet | None = field(default=None, compare=False)

    def __str__(self) -> str:
        return self.text

    @property
    def is_input_count(self) -> bool:
        """Whether this is the number of some input files, which is counted without opening them."""
        return self.file_set is not None and self.file_set.side is Side.INPUT and self.key == "count"

    @property
    def is_in_record(self) -> bool:
        """Whether the value is read from the task's record, rather than measured."""
        return self.namespace in (Namespace.PARAM, Namespace.USAGE) or self.is_input_count

    @property
    def is_flag(self) -> bool:
        return self.namespace is Namespace.FACT and self.key == "has_audio"

    @property
    def is_number(self) -> bool:
        """Whether the value is always a number. A parameter or a reported value can be anything."""
        return self.namespace in (Namespace.METER, Namespace.FACT) and not self.is_flag

    @property
    def is_whole_number(self) -> bool:
        if self.namespace is Namespace.METER:
            return self.key in METERS and METERS[self.key].unit not in (Unit.SECOND, Unit.MONEY)
        return self.is_number and self.key != "seconds"


def parse_name(text: str) -> Name:
    """Parse a name, and raise BadValue if it cannot mean anything.

    A name without a dot is taken for a meter. Whether a measurer serves that meter is checked elsewhere.
    """
    text = text.strip()
    if len(text) > _NAME_CHARS_MAX or not text.isprintable():
        raise BadValue(f"{brief(text)} is no name")
    prefix, dot, key = text.partition(".")
    if not dot:
        return _parse_meter_name(text)
    if prefix == "param" and key:
        return Name(text.casefold(), Namespace.PARAM, key.casefold())
    if prefix == "usage" and key:
        return Name(text, Namespace.USAGE, key)
    if prefix not in FILE_SETS:
        hint = suggest_name(prefix, ["param", "usage", *FILE_SETS], suffix=f".{key}")
        raise BadValue(f"unknown name {brief(text)}{hint}")
    file_set = FILE_SETS[prefix]
    if key not in file_set.facts:
        hint = suggest_name(key, file_set.facts, prefix=f"{prefix}.")
        hint = hint or f"; the facts of {prefix} are {', '.join(file_set.facts)}"
        raise BadValue(f"unknown name {brief(text)}{hint}")
    return Name(text, Namespace.FACT, key, file_set)


def parse_file_set(text: str) -> FileSet:
    if text not in FILE_SETS:
        hint = suggest_name(text, FILE_SETS) or f"; choose from {', '.join(FILE_SETS)}"
        raise BadValue(f"unknown file set {brief(text)}{hint}")
    return FILE_SETS[text]


def _parse_meter_name(text: str) -> Name:
    if text in TOKEN_ITEMS:
        raise BadValue(f"{text} is a token meter, which can only be an item's own meter; each token is billed once")
    if text in FILE_SETS:
        raise BadValue(f"{text} is a set of files; name one of its facts, such as {text}.count")
    if not _METER_NAME.fullmatch(text):
        raise BadValue(f"{brief(text)} is no name")
    return Name(text, Namespace.METER, text)
