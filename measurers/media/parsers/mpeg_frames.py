"""Counts the frames of a bare MP3, MP2 or ADTS stream.

Each frame states its own size and sample rate, so stepping from one to the next is exact. It takes a tenth of the
time of having an engine hand over the same frames as packets.
"""

import re
from collections.abc import Iterator
from fractions import Fraction
from functools import cache
from typing import NamedTuple

from measurers.media.media_file import Length, MediaFile

_TICKS_A_SECOND = 28_224_000  # Every sample rate below divides this.
_BLOCK_BYTES = 256 * 1024
_HEADER_BYTES = 7
_RUN_FRAMES = 4  # So many frames in a row do not turn up by chance in a tag or in damage.
_DECODER_DELAY_SAMPLES = 529
_SEARCH_BYTES = 16 * 1024
_JUNK_BYTES_MAX = 4096
_DOUBT_TICKS_MAX = _TICKS_A_SECOND // 20
_CONVINCING_TICKS = _TICKS_A_SECOND  # After so many frames, no player takes the file for what is in its tags.

_ADTS_RATES = (96000, 88200, 64000, 48000, 44100, 32000, 24000, 22050, 16000, 12000, 11025, 8000, 7350)
_MPEG_RATES = {3: (44100, 48000, 32000), 2: (22050, 24000, 16000), 0: (11025, 12000, 8000)}
_MPEG1_KBPS = {
    1: (32, 64, 96, 128, 160, 192, 224, 256, 288, 320, 352, 384, 416, 448),
    2: (32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384),
    3: (32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320),
}
_MPEG2_KBPS = {
    1: (32, 48, 56, 64, 80, 96, 112, 128, 144, 160, 176, 192, 224, 256),
    2: (8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160),
    3: (8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160),
}
_SYNC = re.compile(rb"\xff(?=[\xe2-\xfd][\0-\xef]|[\xfe\xff][\x10-\xef])")
_TAG = re.compile(rb"\0*(?:ID3[\x02-\x04]\0|TAG|APETAGEX|LYRICSBEGIN)")


class Counted(NamedTuple):
    length: Length
    demuxer: str
    """FFmpeg's name for the format."""
    frame_bytes: int
    is_explained: bool
    """Whether the rest of the file is known not to play. If not, only a decoder can tell."""


class _Frame(NamedTuple):
    size_bytes: int
    ticks: int
    sample_rate: int


class _Summary(NamedTuple):
    """What an encoder wrote into a first frame that holds no sound."""

    frames: int
    size_bytes: int
    lead_samples: int = 0
    tail_samples: int = 0


@cache
def _headers() -> list[tuple[int, int, int] | None]:
    """A frame by the second and third byte of its header. An ADTS frame has size 0 here: it states it further on."""
    table: list[tuple[int, int, int] | None] = [None] * 65536
    for second in range(0xE0, 0x100):
        version, layer = second >> 3 & 3, 4 - (second >> 1 & 3)
        for third in range(256):
            if layer == 4 and second >= 0xF0 and (third >> 2 & 15) < len(_ADTS_RATES):
                rate = _ADTS_RATES[third >> 2 & 15]
                table[second << 8 | third] = (0, 1024 * _TICKS_A_SECOND // rate, rate)
            elif layer < 4 and version in _MPEG_RATES and 0 < third >> 4 < 15 and third >> 2 & 3 < 3:
                rate = _MPEG_RATES[version][third >> 2 & 3]
                kbps = (_MPEG1_KBPS if version == 3 else _MPEG2_KBPS)[layer][(third >> 4) - 1]
                samples = 384 if layer == 1 else 576 if layer == 3 and version != 3 else 1152
                slot_bytes = 4 if layer == 1 else 1
                size = (samples * kbps * 125 // rate // slot_bytes + (third >> 1 & 1)) * slot_bytes
                table[second << 8 | third] = (size, samples * _TICKS_A_SECOND // rate, rate)
    return table


def tag_bytes(data: bytes) -> int:
    """The size of the ID3v2 tag with which the data begins, or 0."""
    if len(data) < 10 or not data.startswith(b"ID3") or data[3] > 4 or max(data[6:10]) > 127:
        return 0
    return (data[6] << 21 | data[7] << 14 | data[8] << 7 | data[9]) + (20 if data[5] & 16 else 10)


def begin_at(file: MediaFile, offset: int) -> bool:
    """Whether a run of frames starts here."""
    rates: set[int] = set()
    for count in range(_RUN_FRAMES):
        header = file.read(offset, _HEADER_BYTES)
        if (frame := _frame(header)) is None:
            return len(rates) == 1 and (header[:3] in (b"TAG", b"ID3") or offset == file.size_bytes or count > 2)
        rates.add(frame.sample_rate)
        offset += frame.size_bytes
    return len(rates) == 1


def begin_within(file: MediaFile, size_bytes: int) -> bool:
    return _next_run(file, 0, size_bytes) < file.size_bytes


def count(file: MediaFile, after_tags: int) -> Counted | None:
    """None if no run of frames follows the tags at the start."""
    start = after_tags if begin_at(file, after_tags) else _next_run(file, after_tags, file.size_bytes)
    opening = file.read(start, 256)
    if (first := _frame(opening)) is None:
        return None
    summary = _summary(opening) if start == after_tags else None  # A player does not look for it behind junk.
    gaps = _Gaps(file, is_adts=not opening[1] & 6)
    gaps.add(after_tags, start, 0)
    ticks, end = _count(file, start + first.size_bytes if summary else start, gaps)
    is_explained = gaps.are_silent
    claimed = (file.size_bytes - start) * first.ticks // first.size_bytes  # As if the bit rate never changed.
    if summary:
        sample_ticks = _TICKS_A_SECOND // first.sample_rate
        lead, tail = summary.lead_samples * sample_ticks, summary.tail_samples * sample_ticks
        # The padding at the end is there only if this is the end that the encoder wrote. Either count can show that.
        whole = summary.frames * first.ticks == ticks or summary.size_bytes == end - start
        surplus = summary.frames * first.ticks - ticks
        is_explained &= surplus <= _DOUBT_TICKS_MAX
        # A player finds the padding by the count of frames. Where that is wrong, it plays it.
        is_explained &= not (whole and surplus and tail > 2 * _DOUBT_TICKS_MAX)
        ticks -= lead + (tail if whole else 0)
        if summary.frames:
            claimed = max(0, summary.frames * first.ticks - lead - tail)
    length = Length(Fraction(ticks, _TICKS_A_SECOND), "packets", Fraction(claimed, _TICKS_A_SECOND))
    return Counted(
        length, "aac" if gaps.is_adts else "mp3", file.size_bytes - after_tags - gaps.size_bytes, is_explained
    )


class _Gaps:
    """The bytes between and after the runs of frames. A player knows no tags there, and looks for frames in them."""

    def __init__(self, file: MediaFile, is_adts: bool) -> None:
        self.file, self.is_adts = file, is_adts
        self.size_bytes = self._junk_bytes = self._doubt_ticks = 0

    @property
    def are_silent(self) -> bool:
        return self._junk_bytes <= _JUNK_BYTES_MAX and self._doubt_ticks <= _DOUBT_TICKS_MAX

    def add(self, start: int, end: int, ticks_before: int) -> bool:
        """Tells whether the gap is a tag."""
        if start >= end:
            return False
        self.size_bytes += end - start
        ending = self.file.read(max(start, end - 160), min(160, end - start))  # An APE tag may have only a footer.
        is_tag = bool(_TAG.match(self.file.read(start, min(64, end - start)))) or b"APETAGEX" in ending
        if not is_tag or ticks_before < _CONVINCING_TICKS:
            self._junk_bytes += end - start
        for at in _syncs(self.file, start, end):
            if not self.are_silent:
                break
            frame = _frame(header := self.file.read(at, _HEADER_BYTES))
            if frame and (not is_tag or self._plays(header, at + frame.size_bytes)):
                self._doubt_ticks += frame.ticks
        return is_tag

    def add_enclosed(self, surplus_ticks: int, counted_ticks: int) -> None:
        """An ADTS frame's size may take in further frames, which play. A header in a thousand is there by chance."""
        self._doubt_ticks += max(0, surplus_ticks - counted_ticks // 1000 - _DOUBT_TICKS_MAX // 2)

    def _plays(self, header: bytes, end: int) -> bool:
        """A picture in a tag has lone headers by chance. An MP3 decoder loses those, but not one after another."""
        if self.is_adts:
            return not header[1] & 6
        following = self.file.read(end, _SEARCH_BYTES).lstrip(b"\0")
        return _frame(following[:_HEADER_BYTES]) is not None


def _frame(header: bytes) -> _Frame | None:
    if len(header) < _HEADER_BYTES or header[0] != 0xFF or not (entry := _headers()[header[1] << 8 | header[2]]):
        return None
    size, ticks, rate = entry
    if not size:
        size, ticks = (header[3] & 3) << 11 | header[4] << 3 | header[5] >> 5, ticks * ((header[6] & 3) + 1)
    return _Frame(size, ticks, rate) if size >= _HEADER_BYTES else None


def _summary(frame: bytes) -> _Summary | None:
    if frame[36:40] == b"VBRI":
        return _Summary(int.from_bytes(frame[50:54]), int.from_bytes(frame[46:50]))
    if frame[1] & 6 != 2:  # Only layer III has one.
        return None
    mpeg1, mono = frame[1] & 0x18 == 0x18, frame[3] >> 6 == 3
    at = 4 + ((17 if mono else 32) if mpeg1 else (9 if mono else 17))
    if frame[at : at + 4] not in (b"Xing", b"Info"):
        return None
    flags, at = int.from_bytes(frame[at + 4 : at + 8]), at + 8
    fields = []
    for flag, size in ((1, 4), (2, 4), (4, 100), (8, 4)):
        fields.append(int.from_bytes(frame[at : at + 4]) if flags & flag else 0)
        at += size if flags & flag else 0
    if frame[at : at + 4] not in (b"LAME", b"Lavf", b"Lavc"):
        return _Summary(fields[0], fields[1])
    lead, tail = divmod(int.from_bytes(frame[at + 21 : at + 24]), 4096)
    return _Summary(fields[0], fields[1], lead + _DECODER_DELAY_SAMPLES, max(0, tail - _DECODER_DELAY_SAMPLES))


def _count(file: MediaFile, offset: int, gaps: _Gaps) -> tuple[int, int]:
    """The ticks of all frames from the offset on, and where the last one ends."""
    headers, total, end = _headers(), 0, offset
    while len(block := file.read(offset, _BLOCK_BYTES)) >= _HEADER_BYTES:
        at, last, size, ticks, before = 0, len(block) - _HEADER_BYTES, 0, 0, total
        # This is `_frame` written out, since an hour has 138,000 of them.
        while at <= last and block[at] == 0xFF and (entry := headers[block[at + 1] << 8 | block[at + 2]]):
            size, ticks, _ = entry
            if not size:
                size = (block[at + 3] & 3) << 11 | block[at + 4] << 3 | block[at + 5] >> 5
                ticks *= (block[at + 6] & 3) + 1
                if size < _HEADER_BYTES:
                    break
                if offset + at + size > file.size_bytes:
                    ticks = 0  # A decoder plays what there is of a cut MP3 frame, but nothing of a cut AAC frame.
            total += ticks
            at += size
        file.check_length(Fraction(total, _TICKS_A_SECOND) - 1)  # Less a second, for padding that is yet to go.
        if gaps.is_adts and at and (frame := _frame(block[:_HEADER_BYTES])):
            gaps.add_enclosed(block.count(block[:3], 0, at) * frame.ticks - (total - before), total - before)
        offset += at
        if at:
            end = offset
        if at <= last:
            gap, offset = offset, _next_run(file, offset, file.size_bytes)
            is_tag = gaps.add(gap, offset, total)
            if is_tag and (frame := _frame(opening := file.read(offset, 256))) and _summary(opening):
                offset += frame.size_bytes
    return total, end


def _next_run(file: MediaFile, offset: int, end: int) -> int:
    """Searches tags and damage, as between joined files, for the next frames. A tag's own size is not believed."""
    return next((at for at in _syncs(file, offset, end) if begin_at(file, at)), file.size_bytes)


def _syncs(file: MediaFile, start: int, end: int) -> Iterator[int]:
    """Where a frame may begin."""
    for offset in range(start, min(end, file.size_bytes), _SEARCH_BYTES):
        for match in _SYNC.finditer(file.read(offset, min(_SEARCH_BYTES, end - offset) + 2)):
            yield offset + match.start()
