"""The rule for audio: as long as the samples that a decoder gives, found without decoding them all where it can be."""

import re
from collections import Counter
from contextlib import closing
from dataclasses import dataclass
from fractions import Fraction
from itertools import islice

from measurers.media.engines import Demuxer, Frame, Packet, Track
from measurers.media.reading import MediaFile, OtherKind, Unreadable

_FRAME_SECONDS_MAX = Fraction(1, 20)
_OPENING_PACKETS = 12
_DRIFT_MAX = Fraction(1, 100)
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
    last: Packet | None = None
    spliced: bool = False
    """Whether an edit list hides packets between played ones."""


def first_track(demuxer: Demuxer) -> Track:
    for track in demuxer.tracks:
        if track.kind == "audio":
            return track
    if any(track.kind == "video" for track in demuxer.tracks):
        raise OtherKind("it has no audio track")
    raise Unreadable("it has no track that can be played")


def pcm_bytes_a_second(track: Track) -> int:
    """0 for anything but plain samples."""
    match = _PCM.fullmatch(track.codec)
    return int(match[1] or 8) // 8 * track.channels * track.sample_rate if match else 0


def has_frames_of(demuxer: Demuxer, seconds: Fraction) -> bool:
    """Whether the decoder's frames are as long as an index says."""
    with closing(demuxer.frames(first_track(demuxer))) as frames:
        return _frame_seconds(list(islice(frames, 5))) == seconds


def length(file: MediaFile, demuxer: Demuxer) -> tuple[Fraction, str]:
    track = first_track(demuxer)
    if (seconds := _by_packets(file, demuxer, track)) is not None:
        return seconds, "packets"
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
    tally = _tally(file, demuxer, track)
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


def _tally(file: MediaFile, demuxer: Demuxer, track: Track) -> _Tally:
    tally, hidden = _Tally([]), False
    ogg, rate = demuxer.format == "ogg", pcm_bytes_a_second(track)
    for packet in demuxer.packets(track):
        if packet.is_hidden:
            hidden = bool(tally.count)
            tally.skipped += not hidden
            continue
        tally.spliced |= hidden
        if tally.count < _OPENING_PACKETS:
            tally.opening.append(packet)
        if ogg and tally.last:
            ticks = _whole_ticks(tally.last)
            tally.ticks += ticks
            tally.longest_ticks = max(tally.longest_ticks, ticks)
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
