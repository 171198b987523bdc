"""The rule for audio: the samples that a decoder gives of the longest track, if possible without decoding them all."""

import re
from collections import Counter
from contextlib import closing
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import islice

from measurers.media import tracks
from measurers.media.engines import Demuxer, Frame, Packet, Track
from measurers.media.media_file import MediaFile, OtherKind, Unreadable
from measurers.media.parsers import codecs, opus_runs

_FRAME_SECONDS_MAX = Fraction(1, 20)
_OPENING_PACKETS = opus_runs.OPENING_PACKETS
_DRIFT_MAX = Fraction(1, 100)
_CLAIM_MARGIN = Fraction(1, 4)  # Honest headers count padding and a codec's delay.
_CHECK_EVERY = 4096
_PCM = re.compile(r"pcm_(?:[suf](8|16|24|32|64)(?:[lb]e)?|alaw|mulaw)")


@dataclass(slots=True)
class _Tally:
    """One pass over the packets."""

    opening: list[Packet]
    """From the first packet that is played."""
    skipped: int = 0
    """Hidden packets before those."""
    count: int = 0
    size_bytes: int = 0
    ticks: int = 0
    longest_ticks: int = 0
    """Of any packet but the last."""
    length_fields: set[int] = field(default_factory=set)
    """What the packets between the first few and the last say of their own length, where the engine shows them."""
    largest: Packet | None = None
    last: Packet | None = None
    spliced: bool = False
    """Whether an edit list hides packets between played ones."""


def audio_tracks(demuxer: Demuxer) -> list[Track]:
    """At least one."""
    if found := [track for track in demuxer.tracks if track.kind == "audio"]:
        return found
    if any(track.kind == "video" for track in demuxer.tracks):
        raise OtherKind("it has no audio track")
    raise Unreadable("it has no track that can be played")


def pcm_bytes_a_second(track: Track) -> int:
    """0 for anything but plain samples."""
    match = _PCM.fullmatch(track.codec)
    return int(match[1] or 8) // 8 * track.channels * track.sample_rate if match else 0


def has_frames_of(demuxer: Demuxer, track: Track, seconds: Fraction, largest: Packet) -> bool:
    """Whether a decoder finds one frame in each packet, as long as an index says."""
    frames = list(demuxer.frames(track, 4))
    if len(frames) < 3:  # An edit list hides the opening.
        with closing(demuxer.frames(track)) as later:
            frames = list(islice(later, 4))
    elif len(frames) > 4:
        return False
    return _frame_seconds(frames) == seconds and _holds_no_more(demuxer, track, largest, seconds)


def length(file: MediaFile, demuxer: Demuxer) -> tuple[Fraction, str]:
    def measure(track: Track) -> tuple[Fraction, str]:
        seconds = _by_packets(file, demuxer, track)
        if seconds is None or _claims_more(demuxer, seconds):
            return _decode(file, demuxer, track)
        return seconds, "packets"

    return tracks.longest(demuxer, audio_tracks(demuxer), measure)


def decoded_length(file: MediaFile, demuxer: Demuxer) -> tuple[Fraction, str]:
    return tracks.longest(demuxer, audio_tracks(demuxer), lambda track: _decode(file, demuxer, track))


def _claims_more(demuxer: Demuxer, seconds: Fraction) -> bool:
    """The claim is for the whole file, so it speaks of a track only if there is no other."""
    return _has_one_track(demuxer) and demuxer.claimed is not None and demuxer.claimed > seconds + _CLAIM_MARGIN


def _has_one_track(demuxer: Demuxer) -> bool:
    return sum(not track.is_cover for track in demuxer.tracks) == 1


def _holds_no_more(demuxer: Demuxer, track: Track, packet: Packet, seconds: Fraction) -> bool:
    """A decoder plays all the frames that it finds in a packet, whatever time the container gives that packet."""
    frames = demuxer.frames_in(track, packet)
    return sum(Fraction(frame.samples, frame.sample_rate or 1) for frame in frames) <= seconds


def _decode(file: MediaFile, demuxer: Demuxer, track: Track) -> tuple[Fraction, str]:
    samples: Counter[int] = Counter()
    for count, frame in enumerate(demuxer.sound(track), 1):
        samples[frame.sample_rate] += frame.samples
        if count % 256 == 0:
            file.check_length(_seconds(samples))
    return _seconds(samples), "decode"


def _by_packets(file: MediaFile, demuxer: Demuxer, track: Track) -> Fraction | None:
    """The decoded opening, which shows the padding at the start and the size of a frame, plus the other packets.

    None where the packets, their timestamps and the decoder do not tell the same story.
    """
    tally = _scanned_tally(demuxer, track) or _tally(file, demuxer, track)
    first, last = tally.opening[0] if tally.opening else None, tally.last
    if first is None or last is None or tally.spliced:
        return None
    if (rate := pcm_bytes_a_second(track)) and demuxer.format != "mov":  # An edit list can end within a packet.
        return Fraction(tally.size_bytes, rate)
    if tally.count <= _OPENING_PACKETS:
        return None
    frames = list(demuxer.frames(track, tally.skipped + _OPENING_PACKETS))
    if len(frames) < 3 or not all(frame.sample_rate for frame in frames):
        return None
    opening = sum(Fraction(frame.samples, frame.sample_rate) for frame in frames)

    if demuxer.format == "ogg" and track.codec in ("vorbis", "opus"):
        # These durations are read from the packets themselves. Only the last comes from a page's granule position.
        # A Vorbis duration is misread now and then, which shows as a step in the timestamps.
        if track.codec == "vorbis" and (first.pts is None or last.pts != first.pts + tally.ticks):
            return None
        between = tally.ticks - sum(map(_whole_ticks, tally.opening))
        final = last.duration if 0 < last.duration <= tally.longest_ticks else tally.longest_ticks
        return opening + (between + final) * track.time_base

    frame = _frame_seconds(frames)
    if frame is None or first.pts is None or last.pts is None:
        return None
    if abs((last.pts - first.pts) * track.time_base - (tally.count - 1) * frame) > _DRIFT_MAX:
        return None
    if not _keeps_its_frames(demuxer, track, tally, frame):
        return None
    if len(frames) > _OPENING_PACKETS or not _holds_no_more(demuxer, track, tally.largest or last, frame):
        return None
    if last.padding_samples > 0:
        ending = max(Fraction(0), frame - Fraction(last.padding_samples, frames[0].sample_rate))
    else:
        # FFmpeg's versions disagree about the last duration of a fragmented MP4, and its decoders ignore it.
        stated = 0 if demuxer.format == "mov" else last.duration * track.time_base
        ending = Fraction(stated) if 0 < stated < frame - track.time_base else frame
    seconds = opening + (tally.count - _OPENING_PACKETS - 1) * frame + ending
    # The last packet may be cut or short, and only a decoder can tell. That matters where frames are long.
    # FLAC has long frames, and a count of samples in its header that can vouch for the ending.
    vouched = demuxer.format == "flac" and demuxer.claimed and abs(demuxer.claimed - seconds) < track.time_base
    return seconds if frame <= _FRAME_SECONDS_MAX or vouched else None


def _keeps_its_frames(demuxer: Demuxer, track: Track, tally: _Tally, frame: Fraction) -> bool:
    """Whether no later frame is longer than the opening ones. Timestamps cannot show that: a muxer may write any."""
    if len(tally.length_fields) > 1:
        return False
    if track.codec in ("flac", "alac", "opus", "vorbis") and not tally.length_fields:
        # Then all depends on the packets' durations, which are the codec's own only where a parser has read them.
        parsed = ("flac", "ogg") if track.codec == "flac" else ("matroska", "mpegts")
        if demuxer.format not in parsed or track.codec == "alac":
            return False
    return demuxer.format == "mov" or (tally.longest_ticks - 1) * track.time_base <= frame


def _scanned_tally(demuxer: Demuxer, track: Track) -> _Tally | None:
    """What `_tally` would find in plain Opus, with only the opening taken from the engine. The same checks follow."""
    shows_content = demuxer.name == "libav"
    if track.codec != "opus" or not shows_content or not _has_one_track(demuxer):
        return None
    run = opus_runs.scan(demuxer.part, demuxer.format)
    if run is None or run.packets <= _OPENING_PACKETS:
        return None
    with closing(demuxer.packets(track)) as packets:
        opening = list(islice(packets, _OPENING_PACKETS))
    seen = [(bytes(packet.content), packet.duration, packet.is_hidden) for packet in opening]
    if seen != [(content, run.packet_ticks, False) for content in run.opening] or opening[0].pts is None:
        return None
    last_pts = opening[0].pts + run.until_last_ticks
    return _Tally(
        opening,
        count=run.packets,
        ticks=(run.packets - 1) * run.packet_ticks,
        longest_ticks=run.packet_ticks,
        largest=Packet(None, None, run.packet_ticks, len(run.largest), None, True, False, 0, run.largest),
        last=Packet(last_pts, None, run.last_ticks, 0, None, True, False, run.padding_samples),
    )


def _tally(file: MediaFile, demuxer: Demuxer, track: Track) -> _Tally:
    tally, hidden = _Tally([]), False
    ogg, rate, largest_bytes = demuxer.format == "ogg", pcm_bytes_a_second(track), 0
    fields = None if ogg else codecs.LENGTH_FIELDS.get(track.codec)
    for packet in demuxer.packets(track):
        if packet.is_hidden:
            hidden = bool(tally.count)
            tally.skipped += not hidden
            continue
        tally.spliced |= hidden
        if tally.count < _OPENING_PACKETS:
            tally.opening.append(packet)
        if tally.last:
            ticks = _whole_ticks(tally.last) if ogg else tally.last.duration
            tally.ticks += ticks
            if ticks > tally.longest_ticks:
                tally.longest_ticks = ticks
            if fields and tally.count > 3 and tally.last.content is not None:
                try:  # noqa: SIM105 (`suppress` costs as much as the rest of the loop)
                    tally.length_fields.add(fields(memoryview(tally.last.content)))
                except IndexError:
                    pass
        if packet.size_bytes > largest_bytes:
            tally.largest, largest_bytes = packet, packet.size_bytes
        tally.count += 1
        tally.size_bytes += packet.size_bytes
        tally.last = packet
        if tally.count % _CHECK_EVERY == 0:
            file.check_length(Fraction(tally.size_bytes, rate) if rate else _at_least(tally, track))
    return tally


def _at_least(tally: _Tally, track: Track) -> Fraction:
    """A floor for the length so far, to refuse an overlong file early. The margin is for padding and rounding."""
    return tally.count * min(packet.duration for packet in tally.opening) * track.time_base * 9 / 10 - 2


def _whole_ticks(packet: Packet) -> int:
    """Ogg takes padding off a packet's duration, down to one tick. Only the last packet can really have any."""
    if packet.padding_samples > 0:
        return packet.padding_samples + (packet.duration if packet.duration > 1 else 0)
    return packet.duration


def _frame_seconds(frames: list[Frame]) -> Fraction | None:
    """How long each frame is, if they are alike. Padding may shorten the first, and a decoder's delay the last."""
    shapes = {(frame.samples, frame.sample_rate) for frame in frames[1:-1]}
    if len(shapes) != 1:
        return None
    samples, rate = shapes.pop()
    return Fraction(samples, rate) if rate else None


def _seconds(samples_by_rate: Counter[int]) -> Fraction:
    if 0 in samples_by_rate:
        raise Unreadable("its audio has no sample rate")
    return sum((Fraction(samples, rate) for rate, samples in samples_by_rate.items()), Fraction(0))
