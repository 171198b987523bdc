"""Parses an HLS playlist (RFC 8216) into the renditions and segments that it lists, without opening any of them.

A playlist is text that starts with `#EXTM3U`. Each line is a tag, which starts with `#`, or a URI, to which the tags
since the previous URI apply. In a master playlist, a URI after EXT-X-STREAM-INF or in EXT-X-MEDIA names another
playlist. In a media playlist, each URI is a segment. EXT-X-BYTERANGE narrows it to a part of its file, and EXT-X-GAP
marks it as missing. EXT-X-MAP names the initialisation segment that the following segments need, and
EXT-X-DISCONTINUITY says that the encoding or the clock changes.
"""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

from measurers.media.media_file import MediaFile, Unreadable

_PLAYLIST_BYTES_MAX = 4 * 1024 * 1024
_OPENING_BYTES = 64
_UTF8_BOM = b"\xef\xbb\xbf"
_ATTRIBUTE_PATTERN = re.compile(r'([A-Z0-9-]{1,40})=(?:"([^"]*)"|([^,]*))')
_BYTE_RANGE_PATTERN = re.compile(r"(?P<length>\d{1,18})(?:@(?P<start>\d{1,18}))?")
_TAGS_THAT_START_A_SEQUENCE = {"DISCONTINUITY", "MAP", "GAP"}


class Segment(NamedTuple):
    """A file, or a range of its bytes."""

    uri: str
    start: int = 0
    end: int | None = None
    """None if the segment is the whole file."""


@dataclass(slots=True)
class Playlist:
    rendition_uris: list[str] = field(default_factory=list)
    """The playlists of audio and video that a master playlist offers."""
    extra_uris: list[str] = field(default_factory=list)
    """What belongs to the playlist but adds no playing time: subtitles, trick play, and pieces of listed segments."""
    sequences: list[list[Segment]] = field(default_factory=list)
    """Runs of segments that make one playable file when they are joined, each with its initialisation segment first."""


def read_playlist(file: MediaFile) -> Playlist | None:
    """Parse a file as a playlist, or return None if it is not one."""
    if not file.read(0, _OPENING_BYTES).removeprefix(_UTF8_BOM).lstrip().startswith(b"#EXTM3U"):
        return None
    if file.size_bytes > _PLAYLIST_BYTES_MAX:
        raise Unreadable("it is too large for a playlist")
    text = file.read(0, _PLAYLIST_BYTES_MAX).decode("utf-8-sig", "replace")
    parser = _PlaylistParser()
    for line in map(str.strip, text.splitlines()):
        if line.startswith("#"):
            parser.add_tag(line)
        elif line:
            parser.add_uri(line)
    return parser.finish()


class _PlaylistParser:
    """Builds a playlist line by line."""

    def __init__(self) -> None:
        self._playlist = Playlist()
        self._init_segments: list[Segment] = []  # The current initialisation segment, if there is one.
        self._pending_tags: dict[str, str] = {}  # The tags since the last URI.
        self._previous_range_end = 0

    def add_tag(self, line: str) -> None:
        tag, _, value = line.removeprefix("#EXT-X-").partition(":")
        self._pending_tags[tag] = value
        attributes = {name: quoted or unquoted for name, quoted, unquoted in _ATTRIBUTE_PATTERN.findall(value)}
        if tag == "KEY" and attributes.get("METHOD") != "NONE":
            raise Unreadable("its parts are encrypted")
        uri = attributes.get("URI")
        if not uri:
            return
        if tag == "MAP":
            init_segments = [_parse_segment(uri, attributes.get("BYTERANGE"), default_start=0)]
            if init_segments == self._init_segments:
                del self._pending_tags[tag]  # Repeating the same one starts no new sequence.
            self._init_segments = init_segments
        elif tag == "MEDIA" and attributes.get("TYPE") in ("AUDIO", "VIDEO"):
            self._playlist.rendition_uris.append(uri)
        else:
            self._playlist.extra_uris.append(uri)

    def add_uri(self, uri: str) -> None:
        tags = self._pending_tags
        self._pending_tags = {}
        if "STREAM-INF" in tags:
            self._playlist.rendition_uris.append(uri)
            return
        segment = _parse_segment(uri, tags.get("BYTERANGE"), default_start=self._previous_range_end)
        self._previous_range_end = segment.end or 0
        sequences = self._playlist.sequences
        if not sequences or tags.keys() & _TAGS_THAT_START_A_SEQUENCE:
            sequences.append(list(self._init_segments))
        if "GAP" not in tags:
            sequences[-1].append(segment)

    def finish(self) -> Playlist:
        """Return the playlist, without the sequences that gaps have left with nothing to play."""
        sequences = self._playlist.sequences
        self._playlist.sequences = [sequence for sequence in sequences if sequence and sequence != self._init_segments]
        return self._playlist


def _parse_segment(uri: str, byte_range: str | None, default_start: int) -> Segment:
    if byte_range is None:
        return Segment(uri)
    match = _BYTE_RANGE_PATTERN.fullmatch(byte_range.strip())
    if not match:
        raise Unreadable("it has a byte range that cannot be read")
    start = int(match["start"]) if match["start"] else default_start
    return Segment(uri, start, start + int(match["length"]))
