"""Defines the basic types for measuring media: an open file, a byte range of it, a duration, and the errors."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import BinaryIO, NamedTuple, cast

from measurers.files import Engine, Source
from pricing.errors import Reason, Unmeasurable
from pricing.file_facts import FileFacts
from pricing.limits import MIB, Limits

NO_FACTS = FileFacts()
_SMALL_FILE_BYTES_MAX = 16 * MIB


class Unreadable(Exception):
    """The file is damaged or in a format that is not measured. The message is the cause, without the file's name."""


class OtherKind(Exception):
    """The file is plainly not of the kind that was asked for. The message says what it is."""


@dataclass(frozen=True, slots=True)
class Length:
    """How long audio or video plays, and how that was found."""

    seconds: Fraction
    method: str
    """`index`, `size`, `packets` or `decode`."""
    claimed: Fraction | None = None
    """The seconds that the file's header states."""
    engine: str = "builtin"
    """`libav`, `ffprobe`, or `builtin` if no library took part."""
    facts: FileFacts = NO_FACTS
    """What else was found on the way. The frame rate is left to `derive_facts`."""

    def add_facts(self, facts: FileFacts) -> "Length":
        """Return a copy in which the given facts fill in those that are unknown."""
        merged = [new if known is None else known for known, new in zip(self.facts, facts, strict=True)]
        return Length(self.seconds, self.method, self.claimed, self.engine, FileFacts._make(merged))

    def derive_facts(self) -> FileFacts:
        """Return the facts with the frame rate, which is rounded half up."""
        if self.facts.fps is not None or not self.facts.frames:
            return self.facts
        ticks, ticks_per_second = self.seconds.as_integer_ratio()
        return self.facts._replace(fps=(2 * self.facts.frames * ticks_per_second + ticks) // (2 * ticks))

    def join(self, later: "Length") -> "Length":
        """Return the length of this followed by another. Its method is `decode` if either was decoded."""
        method = later.method if later.method == "decode" else self.method
        facts = _join_facts(self.facts, later.facts)
        return replace(self, seconds=self.seconds + later.seconds, method=method, facts=facts)


def _join_facts(first: FileFacts, second: FileFacts) -> FileFacts:
    """Return the facts of two stretches that play one after the other. What they disagree on is unknown."""
    sizes = {(facts.width, facts.height) for facts in (first, second)}
    size_changes = first.size_changes or second.size_changes or len(sizes - {(None, None)}) > 1
    width, height = sizes.pop() if len(sizes) == 1 else (None, None)
    frames = first.frames + second.frames if first.frames and second.frames else None
    if first.has_audio is False or second.has_audio is False:  # A silent stretch leaves the sound to the other.
        sound = second if first.has_audio is False else first
    else:
        channels = first.channels if first.channels == second.channels else None
        sound = FileFacts(has_audio=first.has_audio or second.has_audio, channels=channels)
    return FileFacts(
        width, height, frames, has_audio=sound.has_audio, channels=sound.channels, size_changes=size_changes or None
    )


@dataclass(frozen=True, slots=True)
class MediaFile:
    """An open file, with the limits and the engine under which it is measured."""

    label: str
    source: Source
    limits: Limits
    engine: Engine
    wanted_facts: frozenset[str] = frozenset()
    """The facts that must be found even if that is costly, such as `fps`. Others are recorded if they come cheaply."""

    def wants_any(self, facts: Iterable[str]) -> bool:
        return not self.wanted_facts.isdisjoint(facts)

    @property
    def is_small(self) -> bool:
        """Whether the file is at hand and so small that a fact is worth decoding for, even if nobody asked for it."""
        return self.size_bytes <= _SMALL_FILE_BYTES_MAX and self.source.is_at_hand(0, self.size_bytes)

    def slice(self, start: int, end: int) -> "MediaFile":
        """Return a range of the file as a file of its own."""
        return replace(self, source=_SliceSource(self, start, end))

    @property
    def size_bytes(self) -> int:
        return self.source.size_bytes

    def read(self, offset: int, size_bytes: int) -> bytes:
        """Read bytes at an offset. The result is shorter than asked only at the end of the file."""
        self.source.check_time()
        size_bytes = min(size_bytes, self.size_bytes - offset)
        if size_bytes <= 0:
            return b""
        stream = self.source.stream
        stream.seek(offset)
        data = stream.read(size_bytes)
        while len(data) < size_bytes:
            more_data = stream.read(size_bytes - len(data))
            if not more_data:
                raise Unmeasurable(f"{self.label} became shorter while it was read", Reason.UNREADABLE_FILE)
            data += more_data
        return data

    def check_limits(self, seconds: Fraction) -> None:
        """Raise Unmeasurable if the length found so far, or the time spent on the file, is past its limit."""
        self.source.check_time()
        if seconds > self.limits.media_seconds_max:
            limit = self.limits.past("media_seconds_max")
            raise Unmeasurable(f"{self.label} is longer than {limit}", Reason.OVER_LIMIT)


class Patch(NamedTuple):
    """Bytes that a reader is shown in place of those at an offset."""

    offset: int
    data: bytes


@dataclass(frozen=True, slots=True)
class Part:
    """A range of a file that plays by itself, which is what an engine is given to open."""

    file: MediaFile
    start: int
    end: int
    patches: tuple[Patch, ...] = ()
    """Corrections for size fields that are known to be wrong."""

    @classmethod
    def from_file(cls, file: MediaFile) -> "Part":
        """Return the part that is the whole file."""
        return cls(file, 0, file.size_bytes)

    @property
    def size_bytes(self) -> int:
        return self.end - self.start

    @property
    def is_whole_file(self) -> bool:
        is_slice = isinstance(self.file.source, _SliceSource)
        return self.start == 0 and self.end == self.file.size_bytes and not self.patches and not is_slice

    def read(self, offset: int, size_bytes: int) -> bytes:
        """Read bytes at an offset from the start of the part, with the patches applied."""
        data = self.file.read(self.start + offset, min(size_bytes, self.end - self.start - offset))
        for patch in self.patches:
            overlap_start = max(offset, patch.offset)
            overlap_end = min(offset + len(data), patch.offset + len(patch.data))
            if overlap_start < overlap_end:
                replacement = patch.data[overlap_start - patch.offset : overlap_end - patch.offset]
                data = data[: overlap_start - offset] + replacement + data[overlap_end - offset :]
        return data


class PartReader:
    """Presents a part to a library as a file object without a name.

    Libraries take a failed read for the end of the file, or for damage. So the error is kept from them. It is raised
    on leaving the `with` block, in place of whatever they made of the missing bytes.
    """

    def __init__(self, part: Part) -> None:
        self._part = part
        self._position = 0
        self._read_error: Exception | None = None

    def __enter__(self) -> "PartReader":
        return self

    def __exit__(self, *_: object) -> None:
        if self._read_error is not None:
            raise self._read_error

    def read(self, size: int = -1) -> bytes:
        if self._read_error is not None:
            return b""
        try:
            data = self._part.read(self._position, self._part.end if size < 0 else size)
        except Exception as error:
            self._read_error = error
            return b""
        self._position += len(data)
        return data

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        """Move to a position and return it, or return -1 if it would lie before the start."""
        origins = (0, self._position, self._part.size_bytes)  # For SEEK_SET, SEEK_CUR and SEEK_END.
        position = origins[whence] + offset
        if position < 0:
            return -1
        self._position = position
        return position

    def tell(self) -> int:
        return self._position


class _SliceSource:
    """A range of an open file, as a `Source` that has no path. It is also its own stream."""

    def __init__(self, file: MediaFile, start: int, end: int) -> None:
        self._file = file
        self._start = start
        self._position = 0
        self.size_bytes = end - start

    @property
    def stream(self) -> BinaryIO:
        return cast(BinaryIO, self)

    def seek(self, offset: int) -> None:
        self._position = offset

    def read(self, size_bytes: int) -> bytes:
        data = self._file.read(self._start + self._position, size_bytes)
        self._position += len(data)
        return data

    def local_path(self) -> str:
        raise Unreadable("a part of a file has no path")

    def is_at_hand(self, offset: int, size_bytes: int) -> bool:
        return self._file.source.is_at_hand(self._start + offset, size_bytes)

    def check_time(self) -> None:
        self._file.source.check_time()
