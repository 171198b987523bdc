"""Measures a bare MP3, MP2 or ADTS stream by counting its frames.

Each frame states its own size and sample rate (see `mpeg_headers`), so stepping from one to the next is exact. It takes
a tenth of the time that an engine needs to hand over the same frames as packets.

Real files also have gaps between the runs of frames: ID3, APE and Lyrics3 tags, and junk. A player knows no tags after
the first frame, and plays whatever frames it finds in them. So the count explains a file only if its gaps are silent.
"""

import re
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

from measurers.media.media_file import Length, MediaFile
from measurers.media.parsers import mpeg_headers
from measurers.media.parsers.mpeg_headers import (
    HEADER_BYTES,
    SUMMARY_BYTES,
    SYNC_BYTE,
    TICKS_PER_SECOND,
    EncoderSummary,
    FrameHeader,
    parse_frame_header,
)
from pricing.file_facts import FileFacts

_READ_BYTES = 256 * 1024
_SEARCH_BYTES = 16 * 1024
_RUN_FRAMES = 4  # So many frames in a row do not turn up by chance in a tag or in damage.
_JUNK_BYTES_MAX = 4096
_UNCOUNTED_TICKS_MAX = TICKS_PER_SECOND // 20  # A count may miss this much sound and still stand.
_CONVINCING_TICKS = TICKS_PER_SECOND  # After this much sound, no player takes the file for what is in its tags.
_FRAMES_PER_CHANCE_HEADER = 1000  # About one ADTS frame in so many holds the bytes of a header by chance.

_SYNC_PATTERN = re.compile(rb"\xff(?=[\xe2-\xfd][\0-\xef]|[\xfe\xff][\x10-\xef])")
_SYNC_PATTERN_BYTES = 3
_TAG_PATTERN = re.compile(rb"\0*(?:ID3[\x02-\x04]\0|TAG|APETAGEX|LYRICSBEGIN)")
_TAG_OPENING_BYTES = 64
_TAG_ENDING_BYTES = 160  # The footer of an APE tag, and an ID3v1 tag after it.


class FrameCount(NamedTuple):
    length: Length
    demuxer_format: str
    """FFmpeg's name for the format."""
    frame_bytes: int
    """How much of the file is frames."""
    explains_file: bool
    """Whether the rest of the file is known not to play. If not, only a decoder can tell."""


def has_frames_at(file: MediaFile, offset: int) -> bool:
    """Return whether a run of frames of one sample rate starts at an offset.

    A run may be one frame short of `_RUN_FRAMES`, or shorter still if a tag or the end of the file follows it.
    """
    sample_rates: set[int] = set()
    for frames_seen in range(_RUN_FRAMES):
        data = file.read(offset, HEADER_BYTES)
        header = parse_frame_header(data)
        if header is None:
            ends_cleanly = data.startswith((b"TAG", b"ID3")) or offset == file.size_bytes
            return len(sample_rates) == 1 and (ends_cleanly or frames_seen == _RUN_FRAMES - 1)
        sample_rates.add(header.sample_rate)
        offset += header.size_bytes
    return len(sample_rates) == 1


def has_frames_within(file: MediaFile, size_bytes: int) -> bool:
    """Return whether a run of frames starts within the first `size_bytes` of the file."""
    return _find_next_run(file, 0, size_bytes) < file.size_bytes


def count_frames(file: MediaFile, tags_end: int) -> FrameCount | None:
    """Count the frames after the opening tags, or return None if no run of frames follows them."""
    start = tags_end if has_frames_at(file, tags_end) else _find_next_run(file, tags_end, file.size_bytes)
    opening = file.read(start, SUMMARY_BYTES)
    first_frame = parse_frame_header(opening)
    if first_frame is None:
        return None
    # A player does not look for the summary behind junk.
    summary = mpeg_headers.parse_encoder_summary(opening) if start == tags_end else None
    gaps = _Gaps(file, is_adts=mpeg_headers.is_adts(opening))
    gaps.add(tags_end, start, ticks_before=0)
    sound_start = start + first_frame.size_bytes if summary else start
    ticks, end = _sum_frame_ticks(file, sound_start, gaps)

    explains_file = gaps.are_silent
    if summary:
        ticks, summary_agrees = _remove_padding(summary, first_frame, counted_ticks=ticks, counted_bytes=end - start)
        explains_file = explains_file and summary_agrees
    claimed_ticks = _compute_claimed_ticks(summary, first_frame, stream_bytes=file.size_bytes - start)
    first_sound = file.read(sound_start, HEADER_BYTES)
    channels = mpeg_headers.read_channels(first_sound if parse_frame_header(first_sound) else opening)
    claimed = Fraction(claimed_ticks, TICKS_PER_SECOND)
    facts = FileFacts(has_audio=True, channels=channels)
    return FrameCount(
        length=Length(Fraction(ticks, TICKS_PER_SECOND), "packets", claimed, facts=facts),
        demuxer_format="aac" if gaps.is_adts else "mp3",
        frame_bytes=file.size_bytes - tags_end - gaps.size_bytes,
        explains_file=explains_file,
    )


def _remove_padding(
    summary: EncoderSummary, frame: FrameHeader, *, counted_ticks: int, counted_bytes: int
) -> tuple[int, bool]:
    """Return the counted ticks less the encoder's padding, and whether the summary agrees well enough with them."""
    sample_ticks = TICKS_PER_SECOND // frame.sample_rate
    end_padding_ticks = summary.end_padding_samples * sample_ticks
    missing_ticks = summary.frame_count * frame.ticks - counted_ticks
    # The padding at the end is there only if this is the end that the encoder wrote. Either count can show that.
    has_original_end = missing_ticks == 0 or summary.stream_bytes == counted_bytes
    # A player finds that padding by the count of frames. If the count is wrong, it plays the padding.
    plays_long_padding = has_original_end and missing_ticks != 0 and end_padding_ticks > 2 * _UNCOUNTED_TICKS_MAX

    ticks = counted_ticks - summary.start_padding_samples * sample_ticks
    if has_original_end:
        ticks -= end_padding_ticks
    return ticks, missing_ticks <= _UNCOUNTED_TICKS_MAX and not plays_long_padding


def _compute_claimed_ticks(summary: EncoderSummary | None, frame: FrameHeader, stream_bytes: int) -> int:
    """Return the length that the summary states, or else the length if the first frame's bit rate never changed."""
    if summary is None or not summary.frame_count:
        return stream_bytes * frame.ticks // frame.size_bytes
    padding_samples = summary.start_padding_samples + summary.end_padding_samples
    return max(0, summary.frame_count * frame.ticks - padding_samples * (TICKS_PER_SECOND // frame.sample_rate))


class _Gaps:
    """Keeps account of the bytes around the runs of frames, and of the sound that a player might find in them."""

    def __init__(self, file: MediaFile, *, is_adts: bool) -> None:
        self._file = file
        self.is_adts = is_adts
        self.size_bytes = 0
        self._junk_bytes = 0
        self._uncounted_ticks = 0

    @property
    def are_silent(self) -> bool:
        return self._junk_bytes <= _JUNK_BYTES_MAX and self._uncounted_ticks <= _UNCOUNTED_TICKS_MAX

    def add(self, start: int, end: int, ticks_before: int) -> bool:
        """Record a gap that comes after `ticks_before` of sound, and return whether it is a tag."""
        if start >= end:
            return False
        self.size_bytes += end - start
        is_tag = self._is_tag(start, end)
        if not is_tag or ticks_before < _CONVINCING_TICKS:
            self._junk_bytes += end - start
        for offset in _iter_sync_offsets(self._file, start, end):
            if not self.are_silent:
                break
            data = self._file.read(offset, HEADER_BYTES)
            header = parse_frame_header(data)
            if header and (not is_tag or self._plays_within_tag(data, frame_end=offset + header.size_bytes)):
                self._uncounted_ticks += header.ticks
        return is_tag

    def add_enclosed_frames(self, block: bytes, *, counted_bytes: int, counted_ticks: int) -> None:
        """Record the ADTS frames that lie within the stated size of other frames, since a decoder plays them too."""
        header = parse_frame_header(block)
        if header is None:
            return
        header_count = block.count(block[:_SYNC_PATTERN_BYTES], 0, counted_bytes)
        surplus_ticks = header_count * header.ticks - counted_ticks
        chance_ticks = counted_ticks // _FRAMES_PER_CHANCE_HEADER + _UNCOUNTED_TICKS_MAX // 2
        self._uncounted_ticks += max(0, surplus_ticks - chance_ticks)

    def _is_tag(self, start: int, end: int) -> bool:
        ending_bytes = min(_TAG_ENDING_BYTES, end - start)
        ending = self._file.read(end - ending_bytes, ending_bytes)
        opening = self._file.read(start, min(_TAG_OPENING_BYTES, end - start))
        return bool(_TAG_PATTERN.match(opening)) or b"APETAGEX" in ending  # An APE tag may have only a footer.

    def _plays_within_tag(self, header: bytes, frame_end: int) -> bool:
        """Return whether a decoder would play a frame that lies within a tag.

        A picture in a tag has lone headers by chance. An MP3 decoder drops those, but plays one that another follows.
        """
        if self.is_adts:
            return mpeg_headers.is_adts(header)
        following = self._file.read(frame_end, _SEARCH_BYTES).lstrip(b"\0")
        return parse_frame_header(following) is not None


def _sum_frame_ticks(file: MediaFile, offset: int, gaps: _Gaps) -> tuple[int, int]:
    """Return the ticks of all frames from an offset on, and where the last frame ends. Record the gaps on the way."""
    total_ticks = 0
    frames_end = offset
    while offset + HEADER_BYTES <= file.size_bytes:
        block = file.read(offset, _READ_BYTES)
        counted_bytes, counted_ticks = _step_through_frames(block, remaining_bytes=file.size_bytes - offset)
        total_ticks += counted_ticks
        # One second is allowed for the padding that is yet to be removed.
        file.check_limits(Fraction(total_ticks, TICKS_PER_SECOND) - 1)
        if counted_bytes:
            if gaps.is_adts:
                gaps.add_enclosed_frames(block, counted_bytes=counted_bytes, counted_ticks=counted_ticks)
            offset += counted_bytes
            frames_end = offset
        stopped_within_block = counted_bytes <= len(block) - HEADER_BYTES
        if stopped_within_block:
            offset = _skip_gap(file, offset, gaps, ticks_before=total_ticks)
    return total_ticks, frames_end


def _step_through_frames(block: bytes, remaining_bytes: int) -> tuple[int, int]:
    """Return the bytes and the ticks of the unbroken row of frames with which a block of the file begins.

    This repeats `parse_frame_header` inline, because an hour has 138,000 frames.
    """
    header_table = mpeg_headers.get_header_table()
    last_header_offset = len(block) - HEADER_BYTES
    offset = 0
    ticks = 0
    while offset <= last_header_offset and block[offset] == SYNC_BYTE:
        header = header_table[block[offset + 1] << 8 | block[offset + 2]]
        if header is None:
            break
        if header.size_bytes:
            ticks += header.ticks
            offset += header.size_bytes
            continue
        adts_bytes = (block[offset + 3] & 0b11) << 11 | block[offset + 4] << 3 | block[offset + 5] >> 5
        if adts_bytes < HEADER_BYTES:
            break
        # A decoder plays what there is of a cut MP3 frame, but nothing of a cut AAC frame.
        if offset + adts_bytes <= remaining_bytes:
            ticks += header.ticks * ((block[offset + 6] & 0b11) + 1)
        offset += adts_bytes
    return offset, ticks


def _skip_gap(file: MediaFile, start: int, gaps: _Gaps, ticks_before: int) -> int:
    """Record the gap at an offset, and return where the next frame of sound begins."""
    end = _find_next_run(file, start, file.size_bytes)
    is_tag = gaps.add(start, end, ticks_before)
    if is_tag:  # A joined file may follow, which opens with its own summary.
        opening = file.read(end, SUMMARY_BYTES)
        header = parse_frame_header(opening)
        if header and mpeg_headers.parse_encoder_summary(opening):
            return end + header.size_bytes
    return end


def _find_next_run(file: MediaFile, start: int, end: int) -> int:
    """Return where the next run of frames starts, or the end of the file if none starts before `end`.

    This searches through tags as well as damage, because a tag's own size is not believed.
    """
    run_starts = (offset for offset in _iter_sync_offsets(file, start, end) if has_frames_at(file, offset))
    return next(run_starts, file.size_bytes)


def _iter_sync_offsets(file: MediaFile, start: int, end: int) -> Iterator[int]:
    """Yield the offsets at which a frame may begin."""
    for offset in range(start, min(end, file.size_bytes), _SEARCH_BYTES):
        block = file.read(offset, min(_SEARCH_BYTES, end - offset) + _SYNC_PATTERN_BYTES - 1)
        for match in _SYNC_PATTERN.finditer(block):
            yield offset + match.start()
