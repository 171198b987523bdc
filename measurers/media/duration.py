"""Measures how long an audio or video file plays, by the quickest method that is exact for its format.

That is the index or the size if they can be trusted, else the packets, and else a full decode. A quick method stands
only if it explains the whole file, which means that nothing that it left out could play. The choice is the same on
either engine.
"""

import shutil
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from fractions import Fraction
from functools import cache, partial

from measurers.media import audio, packet_tally, video
from measurers.media.engines import Demuxer, Packet
from measurers.media.media_file import Length, MediaFile, OtherKind, Part, Unreadable
from measurers.media.parsers import animations, audio_chunks, mp4_index, mpeg_frames, ogg
from measurers.media.parsers.frame_sizes import SIZE_FACTS
from measurers.media.sniffing import Signature
from pricing.task import Kind

_PADDING_SECONDS_MAX = Fraction("0.01")  # A decode that finds no more than this extra has only kept some padding.
_SECONDS_MIN = Fraction("0.0005")  # Anything shorter is no milliseconds at all.

DemuxerOpener = Callable[[Part, str, ExitStack], Demuxer]
"""Opens a part, whose sniffed format is given, in one engine. The stack closes it."""


def measure_duration(file: MediaFile, signature: Signature, kind: Kind) -> Length:
    """Return the length of a file's audio or video. Raise OtherKind or Unreadable if it has none."""
    return _measure_with_engines(file, signature, kind, _SECONDS_MIN)


def measure_part(file: MediaFile, signature: Signature, kind: Kind) -> Length:
    """Return the length of one of several parts, which may be too short to be billed by itself."""
    return _measure_with_engines(file, signature, kind, seconds_min=Fraction(0))


def _measure_with_engines(file: MediaFile, signature: Signature, kind: Kind, seconds_min: Fraction) -> Length:
    """Measure with the file's engine.

    With the engine `auto`, ffprobe gets a try if libav fails. If both fail, libav's error is raised.
    """
    if signature.format == "playlist":
        raise Unreadable("it is a playlist, and references to other files are never followed")
    if signature.format == "bare video":
        raise Unreadable(f"it is {signature.description}, so its frames have no times")
    open_demuxer = _open_ffprobe if file.engine == "ffprobe" else _open_libav
    try:
        return _measure_by_format(file, signature, kind, open_demuxer, seconds_min)
    except Unreadable as first_error:
        if file.engine != "auto" or not shutil.which("ffprobe"):
            raise
        try:
            return _measure_by_format(file, signature, kind, _open_ffprobe, seconds_min)
        except Unreadable:
            raise first_error from None


def _open_libav(part: Part, sniffed_format: str, stack: ExitStack) -> Demuxer:
    try:
        from measurers.media.engines.libav import LibavDemuxer
    except ImportError as error:
        raise Unreadable(f"libav does not load ({error})") from None
    return LibavDemuxer(part, sniffed_format, stack)


def _open_ffprobe(part: Part, sniffed_format: str, stack: ExitStack) -> Demuxer:
    from measurers.media.engines.ffprobe import FfprobeDemuxer

    return FfprobeDemuxer(part, sniffed_format, stack)


def _measure_by_format(
    file: MediaFile, signature: Signature, kind: Kind, open_demuxer: DemuxerOpener, seconds_min: Fraction
) -> Length:
    if signature.format in animations.DELAY_READERS:
        length = animations.measure_animation(file, signature.format)
    elif signature.format == "ogg":
        length = _measure_ogg_chain(file, kind, open_demuxer)
    elif signature.format == "chunks" and (samples := audio_chunks.locate_samples(file)):
        length = _measure_samples(samples, open_demuxer)
    else:
        length = _measure_whole_file(file, signature, kind, open_demuxer)
    if length.seconds < seconds_min:
        raise Unreadable(f"it holds no {kind} that can be played")
    file.check_limits(length.seconds)
    return length


def _measure_whole_file(file: MediaFile, signature: Signature, kind: Kind, open_demuxer: DemuxerOpener) -> Length:
    """Measure a file that an engine can open as it is.

    MP4 and bare MPEG audio state the time of every frame in a way that is quicker to parse than to demux. So the engine
    is opened only when it is first needed.
    """
    with ExitStack() as stack:
        get_demuxer = cache(partial(open_demuxer, Part.from_file(file), signature.format, stack))
        parsed_length = None
        if _is_mpeg_audio(signature, kind, get_demuxer):
            count = mpeg_frames.count_frames(file, signature.start)
            if count is None:
                return audio.measure_by_decoding(file, get_demuxer())
            if not count.explains_file:
                return _verify_by_decoding(count.length, file, open_demuxer, ("frames", count.demuxer_format))
            parsed_length = count.length
            if parsed_length.facts.channels is None:
                parsed_length = _add_sound_facts(file, parsed_length, get_demuxer)
        elif signature.format in ("mp4", "heif"):
            parsed_length = _measure_mp4_index(file, kind, get_demuxer)
        if parsed_length is None:
            return _measure_with_demuxer(file, kind, get_demuxer())
        if open_demuxer is _open_ffprobe:  # Whoever asks for ffprobe gets its verdict on the file, and its claim.
            demuxer = get_demuxer()
            return replace(parsed_length, claimed=demuxer.claimed, engine=demuxer.name)
        return parsed_length


def _measure_with_demuxer(file: MediaFile, kind: Kind, demuxer: Demuxer) -> Length:
    if kind == "audio":
        return audio.measure_audio(file, demuxer)
    return video.measure_video(file, demuxer).add_facts(audio.describe_sound(file, demuxer))


def _is_mpeg_audio(signature: Signature, kind: Kind, get_demuxer: Callable[[], Demuxer]) -> bool:
    """Return whether the file is a bare MP3, MP2 or ADTS stream. Only an engine can tell if junk comes first."""
    if signature.format == "frames":
        return True
    return kind == "audio" and signature.format in ("audio", "unknown") and get_demuxer().format in ("mp3", "aac")


def _measure_mp4_index(file: MediaFile, kind: Kind, get_demuxer: Callable[[], Demuxer]) -> Length | None:
    """Return the length in an MP4's index, or None if the index cannot be relied on."""
    index = mp4_index.measure_index(file, kind)
    if index is None:
        return None
    if index.audio_tracks:
        return _confirm_audio_index(file, get_demuxer(), index)
    return _complete_video_facts(file, index.length, get_demuxer)


def _complete_video_facts(file: MediaFile, length: Length, get_demuxer: Callable[[], Demuxer]) -> Length:
    """Ask an engine for the facts that an MP4's index left open, if they are wanted or cost little."""
    if length.facts.width is None and not length.facts.size_changes and file.wants_any(SIZE_FACTS):
        with suppress(Unreadable, OtherKind):
            return length.add_facts(video.measure_video(file, get_demuxer()).facts)
    if length.facts.channels is not None:
        return length
    if file.wants_any(audio.SOUND_FACTS) or file.source.is_at_hand(0, file.size_bytes):
        return _add_sound_facts(file, length, get_demuxer)
    return length


def _add_sound_facts(file: MediaFile, length: Length, get_demuxer: Callable[[], Demuxer]) -> Length:
    """Add the channels that a decoder finds. The length was found without one, and stands if the engine fails."""
    with suppress(Unreadable):
        facts = audio.describe_sound(file, get_demuxer())
        if facts.has_audio or length.facts.has_audio is None:
            return length.add_facts(facts)
    return length


def _confirm_audio_index(file: MediaFile, demuxer: Demuxer, index: mp4_index.IndexLength) -> Length | None:
    """Return the index's length if a decoder finds the audio tracks, and the frames in them, that it describes."""
    tracks = audio.list_audio_tracks(demuxer)
    if [track.index for track in tracks] != [indexed_track.index for indexed_track in index.audio_tracks]:
        return None
    longest_track = None
    for track, indexed_track in zip(tracks, index.audio_tracks, strict=True):
        if not track.codec:
            continue
        sample = indexed_track.largest_sample
        content = file.read(sample.offset, sample.size_bytes)
        largest = Packet(
            pts=indexed_track.largest_sample_pts, size_bytes=len(content), offset=sample.offset, content=content
        )
        if not audio.has_one_frame_per_packet(demuxer, track, indexed_track.frame_seconds, largest):
            return None
        if longest_track is None and indexed_track.seconds == index.length.seconds:
            longest_track = track
    return index.length.add_facts(audio.describe_track(demuxer, longest_track)) if longest_track else None


def _verify_by_decoding(
    quick_length: Length, file: MediaFile, open_demuxer: DemuxerOpener, formats: Sequence[str]
) -> Length:
    """Decode a file that a quick method did not explain, as the first of the formats in which it opens.

    The quick length stays the minimum, since other players do play what this decoder loses beside damage.
    """
    try:
        with ExitStack() as stack:
            decoded_length = audio.measure_by_decoding(file, open_demuxer(Part.from_file(file), formats[0], stack))
    except (Unreadable, OtherKind):
        if len(formats) == 1:
            raise
        return _verify_by_decoding(quick_length, file, open_demuxer, formats[1:])
    decoded_length = decoded_length.add_facts(quick_length.facts)
    if decoded_length.seconds > quick_length.seconds + _PADDING_SECONDS_MAX:
        return replace(decoded_length, claimed=quick_length.claimed)
    return replace(decoded_length, seconds=quick_length.seconds, claimed=quick_length.claimed)


def _measure_samples(samples: audio_chunks.Samples, open_demuxer: DemuxerOpener) -> Length:
    """Measure a WAV file or one of its relatives, by the size of its samples if they are uncompressed."""
    if not samples.size_bytes:
        raise Unreadable("it holds no samples")
    file = samples.part.file
    with ExitStack() as stack:
        demuxer = open_demuxer(samples.part, "chunks", stack)
        track = audio.list_audio_tracks(demuxer)[0]
        if byte_rate := packet_tally.pcm_bytes_per_second(track):
            seconds = Fraction(samples.size_bytes, byte_rate)
            length = Length(seconds, "size", demuxer.claimed, demuxer.name, audio.describe_track(demuxer, track))
        else:
            length = audio.measure_audio(file, demuxer)
    if not samples.explains_file:
        return _verify_by_decoding(length, file, open_demuxer, ("chunks",))
    if not samples.part.patches:
        return length
    # The engine saw corrected sizes, so the file's own claim has to be worked out from the size that it states.
    if samples.stated_bytes is None:
        return replace(length, claimed=None)
    return replace(length, claimed=length.seconds * samples.stated_bytes / samples.size_bytes)


def _measure_ogg_chain(file: MediaFile, kind: Kind, open_demuxer: DemuxerOpener) -> Length:
    """Measure each link of an Ogg file by itself, and add them up."""
    total: Length | None = None
    error: Exception = Unreadable(f"it holds no {kind} that can be played")
    explains_file = True
    for link in ogg.iter_links(file):
        is_last_link = link.end == file.size_bytes
        if not is_last_link and not ogg.has_only_whole_pages(link):
            explains_file = False
        if ogg.has_only_headers(link):
            continue
        try:
            with ExitStack() as stack:
                length = _measure_with_demuxer(file, kind, open_demuxer(link, "ogg", stack))
        except OtherKind as other_kind:
            error = other_kind
            continue
        total = length if total is None else total.join(length)
        file.check_limits(total.seconds)
    if total is None:
        raise error
    if kind == "audio" and not explains_file:
        with suppress(Unreadable):  # An engine may refuse a chain as a whole, and then nothing more of it plays.
            return replace(_verify_by_decoding(total, file, open_demuxer, ("ogg",)), facts=total.facts)
    return total
