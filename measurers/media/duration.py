"""The one way to a length, on either engine: the index where it is exact, else the packets, else a decode."""

import shutil
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from fractions import Fraction
from functools import cache, partial

from measurers.media import audio, video
from measurers.media.engines import Demuxer, Packet
from measurers.media.media_file import Length, MediaFile, OtherKind, Part, Unreadable
from measurers.media.parsers import animations, chunks, mp4_index, mpeg_frames, ogg
from measurers.media.sniffing import Signature
from pricing.task import Kind

_PADDING_SECONDS = Fraction(1, 100)  # A decode that finds no more than this has only kept some padding.
_RULES = {"audio": audio.length, "video": video.length}

Opener = Callable[[Part, str, ExitStack], Demuxer]


def length(file: MediaFile, signature: Signature, kind: Kind) -> Length:
    """Raises OtherKind or Unreadable where there is none."""
    if signature.format == "playlist":
        raise Unreadable("it is a playlist, and references to other files are never followed")
    if signature.format == "bare video":
        raise Unreadable(f"it is {signature.description}, so its frames have no times")
    try:
        return _length(file, signature, kind, _ffprobe if file.engine == "ffprobe" else _libav)
    except Unreadable as failure:
        if file.engine != "auto" or not shutil.which("ffprobe"):
            raise
        try:
            return _length(file, signature, kind, _ffprobe)
        except Unreadable:
            raise failure from None


def _libav(part: Part, signature: str, stack: ExitStack) -> Demuxer:
    try:
        from measurers.media.engines.libav import Libav
    except ImportError as error:
        raise Unreadable(f"libav does not load ({error})") from None
    return Libav(part, signature, stack)


def _ffprobe(part: Part, signature: str, stack: ExitStack) -> Demuxer:
    from measurers.media.engines.ffprobe import Ffprobe

    return Ffprobe(part, signature, stack)


def _length(file: MediaFile, signature: Signature, kind: Kind, opener: Opener) -> Length:
    if signature.format in animations.FORMATS:
        found = animations.length(file, signature.format)
    elif signature.format == "ogg":
        found = _chain(file, kind, opener)
    elif signature.format == "chunks" and (samples := chunks.samples(file)):
        found = _samples(samples, opener)
    else:
        found = _whole(file, signature, kind, opener)
    if found.seconds < Fraction(1, 2000):
        raise Unreadable(f"it holds no {kind} that can be played")
    file.check_length(found.seconds)
    return found


def _whole(file: MediaFile, signature: Signature, kind: Kind, opener: Opener) -> Length:
    """Two formats state the time of every frame in a way that is quicker to read than to demux."""
    with ExitStack() as stack:
        demuxer = cache(partial(opener, Part(file, 0, file.size_bytes), signature.format, stack))
        direct = None
        unsure = kind == "audio" and signature.format in ("audio", "unknown")  # Junk may stand before the first frame.
        if signature.format == "frames" or (unsure and demuxer().format in ("mp3", "aac")):
            if (counted := mpeg_frames.count(file, signature.start)) is None:
                return _decoded(file, demuxer())
            if not counted.is_explained:
                return _or_what_plays(counted.length, file, opener, ("frames", counted.demuxer))
            direct = counted.length
        elif signature.format in ("mp4", "heif") and (indexed := mp4_index.read(file, kind)):
            direct = indexed.length if not indexed.sounds or _confirms(file, demuxer(), indexed) else None
        if direct is None:
            return _by_engine(file, demuxer(), kind)
        if opener is _ffprobe:  # Whoever asks for ffprobe gets its verdict on the file, and its claim.
            return replace(direct, claimed=demuxer().claimed, reader=demuxer().name)
        return direct


def _confirms(file: MediaFile, demuxer: Demuxer, indexed: mp4_index.Indexed) -> bool:
    """Whether a decoder finds the audio tracks, and the frames in them, that the index describes."""
    tracks = audio.audio_tracks(demuxer)
    if [track.index for track in tracks] != [sound.track for sound in indexed.sounds]:
        return False
    known = []
    for track, sound in zip(tracks, indexed.sounds, strict=True):
        if track.codec:
            content = file.read(sound.largest_offset, sound.largest_bytes)
            largest = Packet(sound.largest_ticks, None, 0, len(content), sound.largest_offset, True, False, 0, content)
            if not audio.has_frames_of(demuxer, track, sound.frame_seconds, largest):
                return False
            known.append(sound.seconds)
    return indexed.length.seconds in known


def _decoded(file: MediaFile, demuxer: Demuxer) -> Length:
    return Length(*audio.decoded_length(file, demuxer), demuxer.claimed, demuxer.name)


def _or_what_plays(quick: Length, file: MediaFile, opener: Opener, signatures: Sequence[str]) -> Length:
    """Decodes a file that a quick method did not explain, as the first of the formats that it opens as.

    What that method found stays the floor, since other players do play what this decoder loses beside damage.
    """
    try:
        with ExitStack() as stack:
            played = _decoded(file, opener(Part(file, 0, file.size_bytes), signatures[0], stack))
    except (Unreadable, OtherKind):
        if len(signatures) == 1:
            raise
        return _or_what_plays(quick, file, opener, signatures[1:])
    seconds = played.seconds if played.seconds > quick.seconds + _PADDING_SECONDS else quick.seconds
    return replace(played, seconds=seconds, claimed=quick.claimed)


def _by_engine(file: MediaFile, demuxer: Demuxer, kind: Kind) -> Length:
    return Length(*_RULES[kind](file, demuxer), demuxer.claimed, demuxer.name)


def _samples(samples: chunks.Samples, opener: Opener) -> Length:
    if not samples.size_bytes:
        raise Unreadable("it holds no samples")
    with ExitStack() as stack:
        demuxer = opener(samples.part, "chunks", stack)
        if rate := audio.pcm_bytes_a_second(audio.audio_tracks(demuxer)[0]):
            found = Length(Fraction(samples.size_bytes, rate), "size", demuxer.claimed, demuxer.name)
        else:
            found = _by_engine(samples.part.file, demuxer, "audio")
    if not samples.is_explained:
        return _or_what_plays(found, samples.part.file, opener, ("chunks",))
    if not samples.part.mends:
        return found
    stated = samples.stated_bytes
    return replace(found, claimed=None if stated is None else found.seconds * stated / samples.size_bytes)


def _chain(file: MediaFile, kind: Kind, opener: Opener) -> Length:
    total: Length | None = None
    cause: Exception = Unreadable(f"it holds no {kind} that can be played")
    is_explained = True
    for link in ogg.links(file):
        is_explained &= link.end == file.size_bytes or ogg.is_whole(link)
        if ogg.has_only_headers(link):
            continue
        try:
            with ExitStack() as stack:
                found = _by_engine(file, opener(link, "ogg", stack), kind)
        except OtherKind as other:
            cause = other
            continue
        if total is not None:
            method = total.method if found.method == "packets" else found.method
            found = replace(total, seconds=total.seconds + found.seconds, method=method)
        total = found
        file.check_length(total.seconds)
    if total is None:
        raise cause
    if kind == "audio" and not is_explained:
        with suppress(Unreadable):  # An engine may refuse a chain as a whole, and then nothing more of it plays.
            return _or_what_plays(total, file, opener, ("ogg",))
    return total
