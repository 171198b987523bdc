"""Defines the properties of a measured file, such as its frame rate, that price rules can test."""

from typing import NamedTuple, cast

from typing_extensions import TypedDict


class FileFactsJson(TypedDict, total=False):
    """What a measured file holds. A fact that is unknown, or that the file does not have, is left out."""

    width: int
    height: int
    frames: int
    fps: int
    has_audio: bool
    channels: int
    pages: int
    size_changes: bool


class FileFacts(NamedTuple):
    """The facts that a price may depend on. None means that a fact is unknown, or that the file does not have it.

    The ledger stores these by position, so a new fact goes at the end.
    """

    width: int | None = None
    """The width as displayed, which is after cropping and rotation."""
    height: int | None = None
    frames: int | None = None
    """The frames of a video that are shown."""
    fps: int | None = None
    """Frames ÷ seconds, to the nearest whole number."""
    has_audio: bool | None = None
    """Whether the file has an audio stream with samples."""
    channels: int | None = None
    """The channels of the longest audio stream. It is 0 for a video without sound."""
    pages: int | None = None
    """The pages of a PDF or TIFF, and 1 for any other picture."""
    size_changes: bool | None = None
    """True for a video whose frames are not all of one size. It then has no width and height."""

    def to_json(self) -> FileFactsJson:
        known = {name: value for name, value in self._asdict().items() if value is not None}
        return cast(FileFactsJson, known)

    def get(self, fact: str) -> int | bool | None:
        """Return a fact by the name that price books use, including those that follow from the width and height."""
        if fact not in ("short_side", "long_side", "pixels"):
            value: int | bool | None = getattr(self, fact)
            return value
        if self.width is None or self.height is None:
            return None
        if fact == "pixels":
            return self.width * self.height
        return min(self.width, self.height) if fact == "short_side" else max(self.width, self.height)
