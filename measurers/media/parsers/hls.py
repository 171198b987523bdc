"""Reads what an HLS playlist lists (RFC 8216). Nothing that it names is opened here."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

from measurers.media.media_file import MediaFile, Unreadable

_BYTES_MAX = 4 * 1024 * 1024
_ATTRIBUTE = re.compile(r'([A-Z0-9-]{1,40})=(?:"([^"]*)"|([^,]*))')
_RANGE = re.compile(r"(\d{1,18})(?:@(\d{1,18}))?")


class Segment(NamedTuple):
    uri: str
    start: int = 0
    end: int | None = None
    """None for the whole file."""


@dataclass(slots=True)
class Playlist:
    renditions: list[str] = field(default_factory=list)
    """The playlists of audio and video that a master playlist offers."""
    extras: list[str] = field(default_factory=list)
    """What belongs to it but adds no playing time: subtitles, trick play, and pieces of listed segments."""
    stretches: list[list[Segment]] = field(default_factory=list)
    """Segments that make one file when they are joined, each stretch with its initialisation segment first."""


def read(file: MediaFile) -> Playlist | None:
    """None for any other file."""
    if not file.read(0, 64).removeprefix(b"\xef\xbb\xbf").lstrip().startswith(b"#EXTM3U"):
        return None
    if file.size_bytes > _BYTES_MAX:
        raise Unreadable("it is too large for a playlist")
    playlist, opening = Playlist(), list[Segment]()
    pending: dict[str, str] = {}  # The tags since the last URI.
    end = 0
    for line in filter(None, map(str.strip, file.read(0, _BYTES_MAX).decode("utf-8-sig", "replace").splitlines())):
        if line.startswith("#"):
            tag, _, value = line.removeprefix("#EXT-X-").partition(":")
            pending[tag] = value
            attributes = {name: quoted or plain for name, quoted, plain in _ATTRIBUTE.findall(value)}
            uri = attributes.get("URI")
            if tag == "KEY" and attributes.get("METHOD") != "NONE":
                raise Unreadable("its parts are encrypted")
            if uri and tag == "MAP":
                if opening == (stated := [_segment(uri, attributes.get("BYTERANGE"), 0)]):
                    del pending[tag]
                opening = stated
            elif uri and tag == "MEDIA" and attributes.get("TYPE") in ("AUDIO", "VIDEO"):
                playlist.renditions.append(uri)
            elif uri:
                playlist.extras.append(uri)
            continue
        if "STREAM-INF" in pending:
            playlist.renditions.append(line)
        else:
            segment = _segment(line, pending.get("BYTERANGE"), end)
            end = segment.end or 0
            if not playlist.stretches or pending.keys() & {"DISCONTINUITY", "MAP", "GAP"}:
                playlist.stretches.append(list(opening))
            if "GAP" not in pending:
                playlist.stretches[-1].append(segment)
        pending = {}
    playlist.stretches = [stretch for stretch in playlist.stretches if stretch and stretch != opening]
    return playlist


def _segment(uri: str, byte_range: str | None, previous_end: int) -> Segment:
    if byte_range is None:
        return Segment(uri)
    if not (match := _RANGE.fullmatch(byte_range.strip())):
        raise Unreadable("it has a byte range that cannot be read")
    start = int(match[2]) if match[2] else previous_end
    return Segment(uri, start, start + int(match[1]))
