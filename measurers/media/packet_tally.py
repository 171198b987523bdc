"""Totals the packets of an audio track without decoding them, so that `audio` can compute its duration."""

import re
from contextlib import closing
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import islice

from measurers.media.engines import Demuxer, Packet, Track
from measurers.media.media_file import MediaFile
from measurers.media.parsers import audio_codecs, opus_ogg, opus_scan, opus_webm
from measurers.media.parsers.opus_scan import OPENING_PACKETS, NotPlainOpus, OpusScan

_PACKETS_PER_LIMIT_CHECK = 4096
_IRREGULAR_OPENING_PACKETS = 3  # The first few packets may differ from the rest in length.
# The estimate that refuses an overlong file early is lowered by these, to allow for rounding and padding.
_ESTIMATE_SHARE = Fraction(9, 10)
_ESTIMATE_MARGIN_SECONDS = 2

_PCM_CODEC_PATTERN = re.compile(r"pcm_(?:[suf](?P<bits>8|16|24|32|64)(?:[lb]e)?|alaw|mulaw)")
_OPUS_SCANNERS = {"ogg": opus_ogg.scan_ogg, "matroska": opus_webm.scan_webm}


@dataclass(slots=True)
class PacketTally:
    """Sums over the packets of a track that are played, which are those that no edit list hides."""

    opening: list[Packet] = field(default_factory=list)
    """The first `OPENING_PACKETS` packets."""
    count: int = 0
    size_bytes: int = 0
    ticks_until_last: int = 0
    """The sum of the durations of all packets but the last."""
    longest_ticks: int = 0
    """The longest duration of any packet but the last."""
    length_fields: set[int] = field(default_factory=set)
    """What the packets between the first few and the last say of their own length, if the engine shows their bytes."""
    largest: Packet | None = None
    last: Packet | None = None
    hidden_at_start: int = 0
    """The number of hidden packets before the first played one."""
    count_before_gap: int | None = None
    """The number of played packets before the first hidden one that follows any."""

    def add_hidden_packet(self) -> None:
        if not self.count:
            self.hidden_at_start += 1
        elif self.count_before_gap is None:
            self.count_before_gap = self.count

    @property
    def is_spliced(self) -> bool:
        """Whether an edit list hides packets between played ones."""
        return self.count_before_gap is not None and self.count_before_gap < self.count


def tally_packets(file: MediaFile, demuxer: Demuxer, track: Track) -> PacketTally:
    """Sum up the packets of an audio track, with our own scanner if it is plain Opus, and else with the engine."""
    return _tally_plain_opus(demuxer, track) or _tally_with_engine(file, demuxer, track)


def pcm_bytes_per_second(track: Track) -> int:
    """Return the byte rate of a track of uncompressed samples, or 0 for any other codec."""
    match = _PCM_CODEC_PATTERN.fullmatch(track.codec)
    if not match:
        return 0
    sample_bits = int(match["bits"] or 8)
    return sample_bits // 8 * track.channels * track.sample_rate


def has_one_track(demuxer: Demuxer) -> bool:
    """Return whether the file has exactly one track, apart from cover art."""
    return sum(not track.is_cover for track in demuxer.tracks) == 1


def untrimmed_ogg_ticks(packet: Packet) -> int:
    """Return the duration of an Ogg packet with its padding put back.

    The demuxer takes padding off a packet's duration, down to one tick. But only the last packet can really have any.
    """
    if packet.padding_samples <= 0:
        return packet.duration
    if packet.duration <= 1:
        return packet.padding_samples
    return packet.duration + packet.padding_samples


def _tally_with_engine(file: MediaFile, demuxer: Demuxer, track: Track) -> PacketTally:
    tally = PacketTally()
    is_ogg = demuxer.format == "ogg"
    read_length_fields = None if is_ogg else audio_codecs.LENGTH_FIELD_READERS.get(track.codec)
    largest_bytes = 0
    for packet in demuxer.iter_packets(track):
        if packet.is_hidden:
            tally.add_hidden_packet()
            continue
        if tally.count < OPENING_PACKETS:
            tally.opening.append(packet)
        # A packet's duration is added only once another follows it, because the last one may be cut or padded.
        previous = tally.last
        if previous is not None:
            ticks = untrimmed_ogg_ticks(previous) if is_ogg else previous.duration
            tally.ticks_until_last += ticks
            if ticks > tally.longest_ticks:
                tally.longest_ticks = ticks
            if read_length_fields and tally.count > _IRREGULAR_OPENING_PACKETS and previous.content is not None:
                try:  # noqa: SIM105 (`suppress` costs as much as the rest of the loop)
                    tally.length_fields.add(read_length_fields(memoryview(previous.content)))
                except IndexError:  # The packet is too short to play.
                    pass
        if packet.size_bytes > largest_bytes:
            tally.largest = packet
            largest_bytes = packet.size_bytes
        tally.count += 1
        tally.size_bytes += packet.size_bytes
        tally.last = packet
        if tally.count % _PACKETS_PER_LIMIT_CHECK == 0:
            file.check_limits(_estimate_seconds_min(tally, track))
    return tally


def _estimate_seconds_min(tally: PacketTally, track: Track) -> Fraction:
    """Return a lower bound for the length so far, so that an overlong file is refused early."""
    if byte_rate := pcm_bytes_per_second(track):
        return Fraction(tally.size_bytes, byte_rate)
    shortest_ticks = min(packet.duration for packet in tally.opening)
    return tally.count * shortest_ticks * track.time_base * _ESTIMATE_SHARE - _ESTIMATE_MARGIN_SECONDS


def _tally_plain_opus(demuxer: Demuxer, track: Track) -> PacketTally | None:
    """Return what `_tally_with_engine` would find in plain Opus, or None for any other track.

    Only the opening packets are taken from the engine, and they must be the ones that the scanner found.
    """
    shows_packet_content = demuxer.name == "libav"
    if track.codec != "opus" or not shows_packet_content or not has_one_track(demuxer):
        return None
    scan = _scan_opus(demuxer)
    if scan is None or scan.packet_count <= OPENING_PACKETS:
        return None
    with closing(demuxer.iter_packets(track)) as packets:
        opening = list(islice(packets, OPENING_PACKETS))
    if [bytes(packet.content) for packet in opening] != scan.opening_packets:
        return None
    if any(packet.is_hidden or packet.duration != scan.packet_ticks for packet in opening):
        return None
    first_pts = opening[0].pts
    if first_pts is None:
        return None
    largest = Packet(duration=scan.packet_ticks, size_bytes=len(scan.largest_packet), content=scan.largest_packet)
    last = Packet(
        pts=first_pts + scan.ticks_until_last, duration=scan.last_packet_ticks, padding_samples=scan.end_padding_samples
    )
    return PacketTally(
        opening=opening,
        count=scan.packet_count,
        ticks_until_last=(scan.packet_count - 1) * scan.packet_ticks,
        longest_ticks=scan.packet_ticks,
        largest=largest,
        last=last,
    )


def _scan_opus(demuxer: Demuxer) -> OpusScan | None:
    scanner = _OPUS_SCANNERS.get(demuxer.format)
    part = demuxer.part
    if scanner is None or part.size_bytes > opus_scan.FILE_BYTES_MAX:
        return None
    try:
        return scanner(part.read(0, part.size_bytes))
    except (NotPlainOpus, IndexError):
        return None
