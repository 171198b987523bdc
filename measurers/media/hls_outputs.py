"""HLS among a task's outputs: a playlist and its parts are one recording, however many renditions it has.

A playlist only says how other outputs belong together. No address in it is ever opened.
"""

import posixpath
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from fractions import Fraction
from typing import BinaryIO, cast
from urllib.parse import unquote, urljoin

from measurers.files import Files
from measurers.files.base import LimitedFile
from measurers.files.spool import Spool
from measurers.media import duration, sniffing
from measurers.media.media_file import Length, MediaFile, OtherKind, Unreadable
from measurers.media.parsers import hls
from measurers.media.probe import Finding, of_length
from pricing.errors import Reason, TryLater, Unmeasurable, brief
from pricing.fileref import FileRef, strip_location_secrets
from pricing.limits import Limits
from pricing.task import Kind

_BLOCK_BYTES = 1024 * 1024


def find_recordings(
    outputs: Sequence[FileRef], files: Files, kind: Kind
) -> tuple[list[tuple[FileRef, Finding]], Sequence[FileRef]]:
    """Each recording of the kind under its top playlist, and the outputs that belong to none."""
    if len(outputs) < 2 or not (playlists := _playlists(outputs, files, kind)):
        return [], outputs
    package = _Package(outputs, playlists, files)
    listed = {part for file in playlists for part in package.listed(file)}
    found: dict[FileRef, Length] = {}
    owners: dict[FileRef, FileRef] = {}
    for top in (file for file in playlists if file not in listed):
        played = package.played(top)
        # Two playlists of the same segments are one recording.
        owner = next((owners[part] for part in played if part in owners), top)
        owners |= dict.fromkeys(played, owner)
        if (longest := package.length(top, kind)) and (owner not in found or longest.seconds > found[owner].seconds):
            found[owner] = longest
    used = {part for top in playlists if top not in listed for part in package.members(top)}
    return [(top, of_length(kind, each)) for top, each in found.items()], [each for each in outputs if each not in used]


def _playlists(outputs: Sequence[FileRef], files: Files, kind: Kind) -> dict[FileRef, hls.Playlist]:
    found = {}
    for file in filter(sniffing.may_be_playlist, outputs):
        try:
            with _refusing(file, kind), files.open(file) as source:
                playlist = hls.read(MediaFile(file.label, source, files.limits, files.engine))
        except TryLater:
            raise
        except Unmeasurable:
            if kind in sniffing.claimed_kinds(file):
                raise
            continue  # It stays an output like any other, and is judged as one.
        if playlist:
            found[file] = playlist
    return found


@contextmanager
def _refusing(playlist: FileRef, kind: str) -> Iterator[None]:
    try:
        yield
    except Unreadable as cause:
        raise Unmeasurable(f"{playlist.label} cannot be read as {kind}: {cause}", Reason.UNREADABLE_FILE) from None


class _Package:
    """The outputs of a task that has playlists."""

    def __init__(self, outputs: Sequence[FileRef], playlists: dict[FileRef, hls.Playlist], files: Files) -> None:
        self._playlists, self._files = playlists, files
        self._known_as: dict[tuple[str, str], set[FileRef]] = {}
        for file in outputs:
            keys = [("name", _plain(file.name or file.label))]
            if not file.is_inline:
                keys += [("exact", file.location), ("place", _plain(file.location))]
            for key in keys:
                self._known_as.setdefault(key, set()).add(file)

    def listed(self, file: FileRef, extras: bool = True) -> list[FileRef]:
        """The outputs that a playlist names."""
        if (playlist := self._playlists.get(file)) is None:
            return []
        uris = [*playlist.renditions, *(segment.uri for stretch in playlist.stretches for segment in stretch)]
        uris += playlist.extras if extras else []
        return [part for uri in dict.fromkeys(uris) if (part := self._find(file, uri))]

    def members(self, top: FileRef) -> list[FileRef]:
        return [top, *(each for part in self.listed(top) for each in (part, *self.listed(part)))]

    def played(self, top: FileRef) -> list[FileRef]:
        """Without what separate recordings may share: subtitles, and initialisation segments."""
        media = [each for each in (top, *self.listed(top, extras=False)) if each in self._playlists]
        lasts = ((each, stretch[-1]) for each in media for stretch in self._playlists[each].stretches)
        return [part for each, last in lasts if last.end is None and (part := self._find(each, last.uri))] + media

    def length(self, top: FileRef, kind: Kind) -> Length | None:
        """Of the longest rendition. None if none is of the kind."""
        with _refusing(top, kind):
            renditions = dict.fromkeys(self._output(top, uri) for uri in self._playlists[top].renditions)
            if self._playlists[top].stretches or not renditions:
                renditions[top] = None
            lengths = [found for each in renditions if (found := self._rendition(each, kind))]
        return max(lengths, key=lambda each: each.seconds, default=None)

    def _rendition(self, file: FileRef, kind: Kind) -> Length | None:
        playlist = self._playlists.get(file)
        if playlist is None or not playlist.stretches:
            raise Unreadable(f"{file.label} is no playlist of segments")
        stretches = [[(self._output(file, each.uri), each) for each in stretch] for stretch in playlist.stretches]
        seconds, found = Fraction(0), None
        for stretch in stretches:
            with closing(_Joined(file, self._files.limits)) as joined, suppress(OtherKind):
                for part, segment in stretch:
                    with self._files.open(part) as source:
                        joined.append(MediaFile(part.label, source, self._files.limits, self._files.engine), segment)
                media = MediaFile(file.label, joined, self._files.limits, self._files.engine)
                signature = sniffing.signature(media)
                if signature.holds and kind not in signature.holds:
                    continue
                found = duration.length(media, signature, kind)
                media.check_length(seconds := seconds + found.seconds)
        return found and replace(found, seconds=seconds, claimed=None)

    def _output(self, playlist: FileRef, uri: str) -> FileRef:
        if (found := self._find(playlist, uri)) is None:
            part = brief(strip_location_secrets(uri).partition("?")[0])
            raise Unreadable(f"its part {part} is not one of the task's outputs, and references are never followed")
        return found

    def _find(self, playlist: FileRef, uri: str) -> FileRef | None:
        """By address, then by address without its signature, then by name: storage may give each file any address."""
        try:
            place = uri if playlist.is_inline else urljoin(playlist.location, uri)
            name = urljoin(playlist.name, uri)
        except ValueError:
            return None
        for key in (("exact", place), ("place", _plain(place)), ("name", _plain(name))):
            if len(found := self._known_as.get(key, ())) == 1:
                return next(iter(found))
        return None


def _plain(location: str) -> str:
    return posixpath.normpath(unquote(strip_location_secrets(location).partition("?")[0]))


class _Joined(LimitedFile):
    """Segments copied one after the other, under the limits of one file."""

    def __init__(self, playlist: FileRef, limits: Limits) -> None:
        super().__init__(playlist, limits)
        self._spool = Spool()
        self._holds: frozenset[str] | None = None
        self.stream = cast(BinaryIO, self._spool.file)
        self.size_bytes = 0

    def append(self, part: MediaFile, segment: hls.Segment) -> None:
        """A demuxer would step over an error page among the segments, so each must be media like the first."""
        end = part.size_bytes if segment.end is None else segment.end
        if end > part.size_bytes:
            raise Unreadable(f"its part {part.label} is shorter than the playlist says")
        signature = sniffing.signature(part)
        self._holds = self._holds or signature.holds
        if not signature.holds or signature.holds != self._holds or signature.format in ("playlist", "archive"):
            raise Unreadable(f"its part {part.label} is {signature.description}")
        self.check_size(self.size_bytes + end - segment.start)
        for offset in range(segment.start, end, _BLOCK_BYTES):
            self.check_time()
            self._spool.write(self.size_bytes, block := part.read(offset, min(_BLOCK_BYTES, end - offset)))
            self.size_bytes += len(block)

    def local_path(self) -> str:
        return self._spool.path

    def close(self) -> None:
        self._spool.close()
