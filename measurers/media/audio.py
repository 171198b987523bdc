"""Measures the duration of audio with FFmpeg, as the number of decoded samples in the longest track.

Decoding everything is slow. So we decode only the opening, which shows the padding at the start and the length of a
frame, and count the other packets. The whole track is decoded only if the packets, their timestamps and the decoder
disagree, or if the header claims more than was counted.
"""

from collections import Counter
from contextlib import closing, suppress
from fractions import Fraction
from functools import partial
from itertools import islice

from measurers.media import packet_tally
from measurers.media.engines import Demuxer, Frame, Packet, Track
from measurers.media.media_file import NO_FACTS, Length, MediaFile, OtherKind, Unreadable
from measurers.media.packet_tally import PacketTally
from measurers.media.parsers.opus_scan import OPENING_PACKETS
from measurers.media.tracks import measure_longest_track
from pricing.errors import Reason, Unmeasurable
from pricing.file_facts import FileFacts

SOUND_FACTS = ("has_audio", "channels")

_UNCHECKED_FRAME_SECONDS_MAX = Fraction("0.05")  # A last frame that is no longer than this need not be decoded.
_DRIFT_SECONDS_MAX = Fraction("0.01")
_CLAIM_MARGIN_SECONDS = Fraction("0.25")  # Honest headers count padding and a codec's delay.
_FRAMES_PER_LIMIT_CHECK = 256
_FRAMES_MIN = 3  # The first and the last decoded frame may be short, so only a third shows the usual length.
_INDEX_CHECK_PACKETS = 4

# In these codecs the length of a frame may change midway. Each has the containers in which FFmpeg's parser reads a
# packet's duration from the packet itself.
_PARSED_FORMATS_BY_CODEC = {
    "flac": ("flac", "ogg"),
    "alac": (),
    "opus": ("matroska", "mpegts"),
    "vorbis": ("matroska", "mpegts"),
}


def list_audio_tracks(demuxer: Demuxer) -> list[Track]:
    """List the audio tracks. Raise OtherKind or Unreadable if there is none."""
    if audio_tracks := [track for track in demuxer.tracks if track.kind == "audio"]:
        return audio_tracks
    if any(track.kind == "video" for track in demuxer.tracks):
        raise OtherKind("it has no audio track")
    raise Unreadable("it has no track that can be played")


def measure_audio(file: MediaFile, demuxer: Demuxer) -> Length:
    """Return the length of the longest audio track, by its packets if they can be trusted, and else by decoding."""
    return measure_longest_track(demuxer, list_audio_tracks(demuxer), partial(_measure_track, file, demuxer))


def measure_by_decoding(file: MediaFile, demuxer: Demuxer) -> Length:
    """Return the length of the longest audio track, by decoding all of them in full."""
    return measure_longest_track(demuxer, list_audio_tracks(demuxer), partial(_decode_track, file, demuxer))


def describe_track(demuxer: Demuxer, track: Track) -> FileFacts:
    """Return the facts of a track that has samples. The channels are the decoder's, since a header may be wrong."""
    channels = 0
    if packet_tally.pcm_bytes_per_second(track):
        channels = track.channels
    elif track.codec:
        with suppress(Unreadable):
            channels = demuxer.read_channels(track)
    return FileFacts(has_audio=True, channels=channels or None)


def describe_sound(file: MediaFile, demuxer: Demuxer) -> FileFacts:
    """Return whether a video has sound, and the channels of its longest audio track, as far as they can be found."""
    audio_tracks = (track for track in demuxer.tracks if track.kind == "audio")
    try:
        track_facts = {facts for track in audio_tracks if (facts := _describe_sound_track(demuxer, track))}
    except Unreadable:
        return NO_FACTS
    if not track_facts:
        return FileFacts(has_audio=False, channels=0)
    if len(track_facts) == 1:
        return track_facts.pop()
    if not (file.is_small or file.wants_any(SOUND_FACTS)):
        return FileFacts(has_audio=True)
    try:
        return measure_audio(file, demuxer).facts
    except Unmeasurable as problem:
        if problem.reason != Reason.OVER_LIMIT:  # The limit on length is for the video, and not for its sound.
            raise
    except Unreadable:
        pass
    return FileFacts(has_audio=True)


def _describe_sound_track(demuxer: Demuxer, track: Track) -> FileFacts | None:
    """Return the facts of a video's audio track, or None if it has no samples."""
    if demuxer.format == "mpegts" and track.channels:  # TS has no header, so the engine found these in the samples.
        return FileFacts(has_audio=True, channels=track.channels)
    with closing(demuxer.iter_packets(track)) as packets:
        has_samples = any(packet.size_bytes and not packet.is_hidden for packet in packets)
    return describe_track(demuxer, track) if has_samples else None


def has_one_frame_per_packet(demuxer: Demuxer, track: Track, frame_seconds: Fraction, largest: Packet) -> bool:
    """Return whether the opening packets and the largest one each decode to one frame of the given length."""
    frames = list(demuxer.decode_frames(track, _INDEX_CHECK_PACKETS))
    if len(frames) > _INDEX_CHECK_PACKETS:
        return False
    if len(frames) < _FRAMES_MIN:  # An edit list hides the opening packets.
        with closing(demuxer.decode_frames(track)) as all_frames:
            frames = list(islice(all_frames, _INDEX_CHECK_PACKETS))
    return _find_frame_seconds(frames) == frame_seconds and _plays_at_most(demuxer, track, largest, frame_seconds)


def _measure_track(file: MediaFile, demuxer: Demuxer, track: Track) -> Length:
    seconds = _measure_by_packets(file, demuxer, track)
    if seconds is None or _header_claims_more(demuxer, seconds):
        return _decode_track(file, demuxer, track)
    return Length(seconds, "packets", facts=describe_track(demuxer, track))


def _header_claims_more(demuxer: Demuxer, seconds: Fraction) -> bool:
    # The claim is for the whole file, so it speaks of a track only if there is no other.
    if demuxer.claimed is None or not packet_tally.has_one_track(demuxer):
        return False
    return demuxer.claimed > seconds + _CLAIM_MARGIN_SECONDS


def _decode_track(file: MediaFile, demuxer: Demuxer, track: Track) -> Length:
    samples_by_rate: Counter[int] = Counter()
    for frame_count, frame in enumerate(demuxer.decode_audio(track), 1):
        samples_by_rate[frame.sample_rate] += frame.samples
        if frame_count % _FRAMES_PER_LIMIT_CHECK == 0:
            file.check_limits(_sum_seconds(samples_by_rate))
    facts = describe_track(demuxer, track) if samples_by_rate else NO_FACTS
    return Length(_sum_seconds(samples_by_rate), "decode", facts=facts)


def _sum_seconds(samples_by_rate: Counter[int]) -> Fraction:
    if 0 in samples_by_rate:
        raise Unreadable("its audio has no sample rate")
    return sum((Fraction(samples, rate) for rate, samples in samples_by_rate.items()), Fraction(0))


def _measure_by_packets(file: MediaFile, demuxer: Demuxer, track: Track) -> Fraction | None:
    """Return the seconds of the decoded opening plus those of the other packets, or None if a full decode is needed."""
    tally = packet_tally.tally_packets(file, demuxer, track)
    if not tally.count or tally.is_spliced:
        return None
    byte_rate = packet_tally.pcm_bytes_per_second(track)
    if byte_rate and demuxer.format != "mov":  # In MP4, an edit list can end within a packet.
        return Fraction(tally.size_bytes, byte_rate)
    if tally.count <= OPENING_PACKETS:
        return None
    opening_frames = list(demuxer.decode_frames(track, tally.hidden_at_start + OPENING_PACKETS))
    if len(opening_frames) < _FRAMES_MIN or not all(frame.sample_rate for frame in opening_frames):
        return None
    if demuxer.format == "ogg" and track.codec in ("vorbis", "opus"):
        return _add_up_ogg_durations(track, tally, opening_frames)
    return _add_up_equal_frames(demuxer, track, tally, opening_frames)


def _add_up_ogg_durations(track: Track, tally: PacketTally, opening_frames: list[Frame]) -> Fraction | None:
    """Return the seconds of Vorbis or Opus in Ogg, whose durations the demuxer reads from the packets themselves.

    Only the last duration comes from a page's granule position, so it is believed only up to the longest of the others.
    """
    first = tally.opening[0]
    last = tally.last
    assert last is not None
    # A Vorbis duration is misread now and then, which shows as a step in the timestamps.
    if track.codec == "vorbis" and (first.pts is None or last.pts != first.pts + tally.ticks_until_last):
        return None
    middle_ticks = tally.ticks_until_last - sum(map(packet_tally.untrimmed_ogg_ticks, tally.opening))
    last_ticks = last.duration if 0 < last.duration <= tally.longest_ticks else tally.longest_ticks
    return _sum_frame_seconds(opening_frames) + (middle_ticks + last_ticks) * track.time_base


def _add_up_equal_frames(
    demuxer: Demuxer, track: Track, tally: PacketTally, opening_frames: list[Frame]
) -> Fraction | None:
    """Return the seconds of a track in which each packet is one frame of the same length, or None if that is unsure."""
    last = tally.last
    assert last is not None
    frame_seconds = _find_frame_seconds(opening_frames)
    if frame_seconds is None or not _timestamps_match_count(track, tally, frame_seconds):
        return None
    if not _frames_never_grow(demuxer, track, tally, frame_seconds):
        return None
    if len(opening_frames) > OPENING_PACKETS or not _plays_at_most(
        demuxer, track, tally.largest or last, frame_seconds
    ):
        return None
    middle_seconds = (tally.count - OPENING_PACKETS - 1) * frame_seconds
    last_seconds = _measure_last_packet(demuxer, track, last, frame_seconds, opening_frames[0].sample_rate)
    seconds = _sum_frame_seconds(opening_frames) + middle_seconds + last_seconds
    # The last packet may be cut or short, and only a decoder can tell. That matters if frames are long.
    if frame_seconds <= _UNCHECKED_FRAME_SECONDS_MAX or _flac_header_confirms(demuxer, track, seconds):
        return seconds
    return None


def _sum_frame_seconds(frames: list[Frame]) -> Fraction:
    return sum((Fraction(frame.samples, frame.sample_rate or 1) for frame in frames), Fraction(0))


def _find_frame_seconds(frames: list[Frame]) -> Fraction | None:
    """Return how long each frame is, or None if they differ.

    The first and the last are left out, because padding may shorten the first, and a decoder's delay the last.
    """
    sizes = {(frame.samples, frame.sample_rate) for frame in frames[1:-1]}
    if len(sizes) != 1:
        return None
    samples, sample_rate = sizes.pop()
    return Fraction(samples, sample_rate) if sample_rate else None


def _timestamps_match_count(track: Track, tally: PacketTally, frame_seconds: Fraction) -> bool:
    """Return whether the first and the last timestamp are as far apart as the number of packets implies."""
    first_pts = tally.opening[0].pts
    if first_pts is None or tally.last is None or tally.last.pts is None:
        return False
    stamped_seconds = (tally.last.pts - first_pts) * track.time_base
    return abs(stamped_seconds - (tally.count - 1) * frame_seconds) <= _DRIFT_SECONDS_MAX


def _frames_never_grow(demuxer: Demuxer, track: Track, tally: PacketTally, frame_seconds: Fraction) -> bool:
    """Return whether no later frame is longer than the opening ones.

    Timestamps cannot show that, because a muxer may write any that it likes.
    """
    if len(tally.length_fields) > 1:
        return False
    # Without length fields, everything depends on the packets' durations, so these must come from the codec's parser.
    parsed_formats = _PARSED_FORMATS_BY_CODEC.get(track.codec)
    if not tally.length_fields and parsed_formats is not None and demuxer.format not in parsed_formats:
        return False
    return demuxer.format == "mov" or (tally.longest_ticks - 1) * track.time_base <= frame_seconds


def _plays_at_most(demuxer: Demuxer, track: Track, packet: Packet, seconds: Fraction) -> bool:
    """Return whether a packet decodes to no more than `seconds`.

    A decoder plays all the frames that it finds in a packet, whatever time the container gives that packet.
    """
    return _sum_frame_seconds(demuxer.decode_packet(track, packet)) <= seconds


def _measure_last_packet(
    demuxer: Demuxer, track: Track, packet: Packet, frame_seconds: Fraction, sample_rate: int
) -> Fraction:
    """Return the seconds of the last packet, which are those of a frame less any padding that the file declares."""
    if packet.padding_samples > 0:
        return max(Fraction(0), frame_seconds - Fraction(packet.padding_samples, sample_rate))
    if demuxer.format == "mov":
        # FFmpeg's versions disagree about the last duration of a fragmented MP4, and its decoders ignore it.
        return frame_seconds
    stated_seconds = packet.duration * track.time_base
    return stated_seconds if 0 < stated_seconds < frame_seconds - track.time_base else frame_seconds


def _flac_header_confirms(demuxer: Demuxer, track: Track, seconds: Fraction) -> bool:
    """Return whether this is a FLAC file whose header has the same count of samples, which vouches for its ending."""
    if demuxer.format != "flac" or not demuxer.claimed:
        return False
    return abs(demuxer.claimed - seconds) < track.time_base
