"""Follows the size of a video's frames from key frame to key frame, and works out the size at which they are displayed.

The size comes from the video stream, because a container's header may state any size and cannot show that it changes.
The container only crops and rotates. Pixels that are not square are counted as they are stored.
"""

import struct
from collections.abc import Iterable
from typing import NamedTuple

from measurers.media.parsers.parameter_sets import Size
from measurers.media.parsers.video_codecs import SIZE_READERS
from pricing.file_facts import FileFacts

SIZE_FACTS = ("width", "height", "short_side", "long_side", "pixels")
"""The names under which a price may ask for the size."""

_MACROBLOCK_PIXELS = 16


class UnknownSize(Exception):
    """The headers do not settle the size of the frames, so only a decoder can."""


class Display(NamedTuple):
    """What a container does to a track's frames before they are shown."""

    aperture: Size | None = None
    """The size to which they are cropped."""
    is_turned: bool = False
    """Whether they are then rotated by a quarter turn, either way."""

    def apply(self, size: Size) -> Size:
        width, height = size
        if self.aperture and min(self.aperture) > 0:
            width, height = map(min, size, self.aperture)
        return (height, width) if self.is_turned else (width, height)


class SizeTracker:
    """Keeps the size that the headers of one track have last stated. Its methods raise UnknownSize."""

    def __init__(self, codec: str, settings: bytes, container_size: Size) -> None:
        if codec not in SIZE_READERS:
            raise UnknownSize
        self._codec = codec
        self._container_size = container_size
        self._settings = b""
        self._size: Size | None = None
        self.change_settings(settings)

    def change_settings(self, settings: bytes) -> None:
        self._settings = settings
        self._read_header(None)

    def read_key_frame(self, key_frame: memoryview) -> Size:
        """Return the size of a key frame, which is also that of the frames up to the next one."""
        self._read_header(key_frame)
        if self._size is None:
            raise UnknownSize
        if self._codec == "h264" and _is_within_last_macroblock(self._container_size, self._size):
            return self._container_size  # Some cameras leave it to the container to crop 1088 rows to 1080.
        return self._size

    def _read_header(self, key_frame: memoryview | None) -> None:
        try:
            sizes = SIZE_READERS[self._codec](self._settings, key_frame)
        except (IndexError, struct.error):
            raise UnknownSize from None
        for size in sizes:
            if len(sizes) > 1 or min(size) <= 0:
                raise UnknownSize
            self._size = size


def _is_within_last_macroblock(inner: Size, outer: Size) -> bool:
    return all(
        (outer_side - 1) // _MACROBLOCK_PIXELS * _MACROBLOCK_PIXELS < inner_side <= outer_side
        for inner_side, outer_side in zip(inner, outer, strict=True)
    )


def describe_sizes(sizes: Iterable[Size], display: Display | None) -> FileFacts:
    """Return the facts that follow from the sizes of the shown frames. `display` is None if it is not known."""
    distinct_sizes = set(sizes)
    if len(distinct_sizes) > 1:
        return FileFacts(size_changes=True)
    if not distinct_sizes or display is None:
        return FileFacts()
    width, height = display.apply(distinct_sizes.pop())
    return FileFacts(width, height) if width > 0 and height > 0 else FileFacts()
