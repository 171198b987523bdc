"""Measures a task's HLS (streaming video) outputs, counting a playlist with all its renditions as one recording.

A playlist only says how other outputs belong together. No address in it is ever opened. The length comes from the
segments, which are joined in a temporary file and measured like any other file.
"""

import posixpath
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from typing import BinaryIO, cast
from urllib.parse import unquote, urljoin

from measurers.files import Files
from measurers.files.base import LimitedFile
from measurers.files.spool import Spool
from measurers.media import audio, duration, sniffing
from measurers.media.media_file import Length, MediaFile, OtherKind, Unreadable
from measurers.media.parsers import hls
from measurers.media.probe import Finding
from pricing.errors import Reason, TryLater, Unmeasurable, brief
from pricing.file_facts import FileFacts
from pricing.fileref import FileRef, strip_location_secrets
from pricing.limits import Limits
from pricing.task import Kind

_COPY_BYTES = 1024 * 1024


def measure_recordings(
    outputs: Sequence[FileRef], files: Files, kind: Kind, wanted_facts: frozenset[str]
) -> tuple[list[tuple[FileRef, Finding]], Sequence[FileRef]]:
    """Return each HLS recording of a kind under its top playlist, and the outputs that belong to no recording."""
    if len(outputs) < 2:
        return [], outputs
    playlists = _read_playlists(outputs, files, kind)
    if not playlists:
        return [], outputs
    package = _HlsPackage(outputs, playlists, files, wanted_facts)
    top_playlists = package.list_top_playlists()
    lengths = _measure_distinct_recordings(package, top_playlists, kind)
    recordings = [(playlist, Finding.from_length(kind, length)) for playlist, length in lengths.items()]
    members = {member for playlist in top_playlists for member in package.list_members(playlist)}
    return recordings, [output for output in outputs if output not in members]


def _read_playlists(outputs: Sequence[FileRef], files: Files, kind: Kind) -> dict[FileRef, hls.Playlist]:
    playlists = {}
    for file in filter(sniffing.may_be_playlist, outputs):
        try:
            with _report_unreadable(file, kind), files.open(file) as source:
                playlist = hls.read_playlist(MediaFile(file.label, source, files.limits, files.engine))
        except TryLater:
            raise
        except Unmeasurable:
            if kind in sniffing.find_claimed_kinds(file):
                raise
            continue  # It stays an output like any other, and is judged as one.
        if playlist:
            playlists[file] = playlist
    return playlists


def _measure_distinct_recordings(
    package: "_HlsPackage", top_playlists: list[FileRef], kind: Kind
) -> dict[FileRef, Length]:
    """Measure the top playlists. Those that play the same segments are one recording, named by the first of them."""
    lengths: dict[FileRef, Length] = {}
    recordings_by_part: dict[FileRef, FileRef] = {}
    for playlist in top_playlists:
        parts = package.list_identifying_parts(playlist)
        recording = next((recordings_by_part[part] for part in parts if part in recordings_by_part), playlist)
        recordings_by_part |= dict.fromkeys(parts, recording)
        length = package.measure_longest_rendition(playlist, kind)
        if length and (recording not in lengths or length.seconds > lengths[recording].seconds):
            lengths[recording] = length
    return lengths


@contextmanager
def _report_unreadable(playlist: FileRef, kind: str) -> Iterator[None]:
    """Turn Unreadable into an Unmeasurable that names the playlist."""
    try:
        yield
    except Unreadable as cause:
        raise Unmeasurable(f"{playlist.label} cannot be read as {kind}: {cause}", Reason.UNREADABLE_FILE) from None


class _HlsPackage:
    """The outputs of a task that has playlists, and how the playlists refer to them."""

    def __init__(
        self,
        outputs: Sequence[FileRef],
        playlists: dict[FileRef, hls.Playlist],
        files: Files,
        wanted_facts: frozenset[str],
    ) -> None:
        self._wanted_facts = wanted_facts
        self._playlists = playlists
        self._files = files
        self._outputs_by_key: dict[tuple[str, str], set[FileRef]] = {}
        for output in outputs:
            keys = [("name", _normalize_location(output.name or output.label))]
            if not output.is_inline:
                keys.append(("exact", output.location))
                keys.append(("normalized", _normalize_location(output.location)))
            for key in keys:
                self._outputs_by_key.setdefault(key, set()).add(output)

    def list_top_playlists(self) -> list[FileRef]:
        """List the playlists that no playlist refers to."""
        referenced = {output for playlist in self._playlists for output in self._list_references(playlist)}
        return [playlist for playlist in self._playlists if playlist not in referenced]

    def list_members(self, top_playlist: FileRef) -> list[FileRef]:
        """List all outputs that belong to a top playlist, which refers to them directly or through a rendition."""
        members = [top_playlist]
        for output in self._list_references(top_playlist):
            members.append(output)
            members += self._list_references(output)
        return members

    def list_identifying_parts(self, top_playlist: FileRef) -> list[FileRef]:
        """List the outputs that identify a recording: the last segment of each sequence, and the playlists.

        This leaves out what separate recordings may share: subtitles, initialisation segments and files of byte ranges.
        """
        candidates = [top_playlist, *self._list_references(top_playlist, with_extras=False)]
        playlists = [output for output in candidates if output in self._playlists]
        segments = []
        for playlist in playlists:
            for sequence in self._playlists[playlist].sequences:
                last_segment = sequence[-1]
                if last_segment.end is None and (output := self._find_output(playlist, last_segment.uri)):
                    segments.append(output)
        return segments + playlists

    def measure_longest_rendition(self, top_playlist: FileRef, kind: Kind) -> Length | None:
        """Return the length of the longest rendition, or None if none is of the kind.

        A video has the facts of its rendition with the most pixels, since the others are copies for slow connections.
        """
        playlist = self._playlists[top_playlist]
        with _report_unreadable(top_playlist, kind):
            renditions = [self._require_output(top_playlist, uri) for uri in playlist.rendition_uris]
            if playlist.sequences or not renditions:
                renditions.append(top_playlist)
            lengths = {rendition: self._measure_rendition(rendition, kind) for rendition in dict.fromkeys(renditions)}
        found = sorted(filter(None, lengths.values()), key=lambda length: length.seconds, reverse=True)
        if not found:
            return None
        facts = max(found, key=lambda length: length.facts.get("pixels") or 0).derive_facts()
        if any(length.facts.width is None for length in found):  # That rendition may be the largest.
            size_changes = any(length.facts.size_changes for length in found)
            facts = facts._replace(width=None, height=None, size_changes=size_changes or None)
        if facts.has_audio is False:
            sound = self._find_separate_sound(lengths)
            facts = facts._replace(has_audio=sound.has_audio, channels=sound.channels)
        return replace(found[0], facts=facts)

    def _find_separate_sound(self, video_lengths: dict[FileRef, Length | None]) -> FileFacts:
        """Return the sound of a video whose best rendition has none. Renditions without video are fetched for that."""
        lengths = [length for length in video_lengths.values() if length]
        other_renditions = [rendition for rendition, length in video_lengths.items() if length is None]
        if other_renditions and self._wanted_facts.isdisjoint(audio.SOUND_FACTS):
            return FileFacts()
        try:
            lengths += filter(None, (self._measure_rendition(rendition, "audio") for rendition in other_renditions))
        except Unreadable:
            return FileFacts()
        return max(lengths, key=lambda length: (length.facts.has_audio is not False, length.seconds)).facts

    def _list_references(self, file: FileRef, *, with_extras: bool = True) -> list[FileRef]:
        """List the outputs that a file refers to, which are none unless it is a playlist."""
        playlist = self._playlists.get(file)
        if playlist is None:
            return []
        uris = playlist.rendition_uris + [segment.uri for sequence in playlist.sequences for segment in sequence]
        if with_extras:
            uris += playlist.extra_uris
        outputs = (self._find_output(file, uri) for uri in dict.fromkeys(uris))
        return [output for output in outputs if output]

    def _measure_rendition(self, rendition: FileRef, kind: Kind) -> Length | None:
        """Return the total length of a media playlist's sequences, or None if none is of the kind."""
        playlist = self._playlists.get(rendition)
        if playlist is None or not playlist.sequences:
            raise Unreadable(f"{rendition.label} is no playlist of segments")
        # Every segment is looked up first, so that a missing one is reported before any is fetched.
        sequences = [
            [(self._require_output(rendition, segment.uri), segment) for segment in sequence]
            for sequence in playlist.sequences
        ]
        total: Length | None = None
        for sequence in sequences:
            with closing(_JoinedSegments(rendition, self._files.limits)) as joined, suppress(OtherKind):
                self._copy_segments(sequence, joined)
                media = MediaFile(rendition.label, joined, self._files.limits, self._files.engine, self._wanted_facts)
                signature = sniffing.read_signature(media)
                if signature.rules_out(kind):
                    continue
                length = duration.measure_duration(media, signature, kind)
                total = total.join(length) if total else length
                media.check_limits(total.seconds)
        return replace(total, claimed=None) if total else None

    def _copy_segments(self, sequence: list[tuple[FileRef, hls.Segment]], joined: "_JoinedSegments") -> None:
        for output, segment in sequence:
            with self._files.open(output) as source:
                joined.append(MediaFile(output.label, source, self._files.limits, self._files.engine), segment)

    def _require_output(self, playlist: FileRef, uri: str) -> FileRef:
        output = self._find_output(playlist, uri)
        if output is None:
            part = brief(_strip_query(uri))
            raise Unreadable(f"its part {part} is not one of the task's outputs, and references are never followed")
        return output

    def _find_output(self, playlist: FileRef, uri: str) -> FileRef | None:
        """Return the one output that a URI in a playlist means, if there is one.

        It is matched by its address, then by its address without the query, which may be a signature, and then by its
        name, because storage may give each file any address.
        """
        try:
            location = uri if playlist.is_inline else urljoin(playlist.location, uri)
            name = urljoin(playlist.name, uri)
        except ValueError:
            return None
        keys = (("exact", location), ("normalized", _normalize_location(location)), ("name", _normalize_location(name)))
        for key in keys:
            matches = self._outputs_by_key.get(key, ())
            if len(matches) == 1:
                return next(iter(matches))
        return None


def _strip_query(location: str) -> str:
    return strip_location_secrets(location).partition("?")[0]


def _normalize_location(location: str) -> str:
    return posixpath.normpath(unquote(_strip_query(location)))


class _JoinedSegments(LimitedFile):
    """A temporary file of segments copied one after the other, which is held to the limits of one file."""

    def __init__(self, playlist: FileRef, limits: Limits) -> None:
        super().__init__(playlist, limits)
        self._spool = Spool()
        self._first_segment_kinds: frozenset[str] | None = None
        self.stream = cast(BinaryIO, self._spool.file)
        self.size_bytes = 0

    def append(self, file: MediaFile, segment: hls.Segment) -> None:
        """Copy a segment from its file to the end of this one."""
        end = file.size_bytes if segment.end is None else segment.end
        if end > file.size_bytes:
            raise Unreadable(f"its part {file.label} is shorter than the playlist says")
        self._check_is_like_first_segment(file)
        self.check_size(self.size_bytes + end - segment.start)
        for offset in range(segment.start, end, _COPY_BYTES):
            self.check_time()
            block = file.read(offset, min(_COPY_BYTES, end - offset))
            self._spool.write(self.size_bytes, block)
            self.size_bytes += len(block)

    def _check_is_like_first_segment(self, file: MediaFile) -> None:
        """Raise Unreadable unless the file is media like the first. A demuxer would step over an error page."""
        signature = sniffing.read_signature(file)
        if not self._first_segment_kinds:
            self._first_segment_kinds = signature.kinds
        is_media = bool(signature.kinds) and signature.format not in ("playlist", "archive")
        if not is_media or signature.kinds != self._first_segment_kinds:
            raise Unreadable(f"its part {file.label} is {signature.description}")

    def local_path(self) -> str:
        return self._spool.path

    def close(self) -> None:
        self._spool.close()
