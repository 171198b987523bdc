"""An open media file, the parts of it that an engine is shown, and the ways in which measuring it can end."""

import os
from dataclasses import dataclass
from fractions import Fraction

from measurers.files import Engine, Source
from pricing.errors import Reason, Unmeasurable
from pricing.limits import Limits


class Unreadable(Exception):
    """The file is damaged or in a format that is not measured. The message is the cause, without the file's name."""


class OtherKind(Exception):
    """The file is plainly not of the kind that was asked for. The message says what it is."""


@dataclass(frozen=True, slots=True)
class Length:
    seconds: Fraction
    method: str
    claimed: Fraction | None = None
    reader: str = "builtin"


@dataclass(frozen=True, slots=True)
class MediaFile:
    label: str
    source: Source
    limits: Limits
    engine: Engine

    @property
    def size_bytes(self) -> int:
        return self.source.size_bytes

    def read(self, offset: int, size_bytes: int) -> bytes:
        """Gives fewer bytes only at the end of the file."""
        self.source.check_time()
        size_bytes = min(size_bytes, self.size_bytes - offset)
        if size_bytes <= 0:
            return b""
        stream = self.source.stream
        stream.seek(offset)
        data = stream.read(size_bytes)
        while len(data) < size_bytes:
            if not (more := stream.read(size_bytes - len(data))):
                raise Unmeasurable(f"{self.label} became shorter while it was read", Reason.UNREADABLE_FILE)
            data += more
        return data

    def check_length(self, seconds: Fraction) -> None:
        """Refuses the file once the length found so far, or the time spent on it, is past its limit."""
        self.source.check_time()
        if seconds > self.limits.media_seconds_max:
            raise Unmeasurable(
                f"{self.label} is longer than {self.limits.past('media_seconds_max')}", Reason.OVER_LIMIT
            )


@dataclass(frozen=True, slots=True)
class Part:
    """A stretch of a file that plays by itself."""

    file: MediaFile
    start: int
    end: int
    mends: tuple[tuple[int, bytes], ...] = ()
    """Size fields that are known to be wrong: where each is, and the bytes to show in its place."""

    @property
    def is_whole_file(self) -> bool:
        return self.start == 0 and self.end == self.file.size_bytes and not self.mends

    def read(self, offset: int, size_bytes: int) -> bytes:
        data = self.file.read(self.start + offset, min(size_bytes, self.end - self.start - offset))
        for at, mend in self.mends:
            first, last = max(offset, at), min(offset + len(data), at + len(mend))
            if first < last:
                data = data[: first - offset] + mend[first - at : last - at] + data[last - offset :]
        return data


class Cursor:
    """A part as a nameless file object for a library.

    Libraries take a failed read for the end of the file, or for damage. So the fault is kept from them, and
    raised on leaving the `with` block in place of whatever they made of the missing bytes.
    """

    def __init__(self, part: Part) -> None:
        self._part = part
        self._position = 0
        self._fault: Exception | None = None

    def __enter__(self) -> "Cursor":
        return self

    def __exit__(self, *_: object) -> None:
        if self._fault is not None:
            raise self._fault

    def read(self, size: int = -1) -> bytes:
        if self._fault is not None:
            return b""
        try:
            data = self._part.read(self._position, self._part.end if size < 0 else size)
        except Exception as fault:
            self._fault = fault
            return b""
        self._position += len(data)
        return data

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        position = offset + (0, self._position, self._part.end - self._part.start)[whence]
        if position < 0:
            return -1
        self._position = position
        return position

    def tell(self) -> int:
        return self._position
