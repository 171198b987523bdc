"""The one way to a length, on either engine: the index where it is exact, else the packets, else a decode."""

import shutil
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from fractions import Fraction
from functools import cache, partial

from measurers.media import audio, video
from measurers.media.engines import Demuxer
from measurers.media.kinds import Signature
from measurers.media.parsers import animations, chunks, mp4_index, mpeg_frames, ogg
from measurers.media.reading import Length, MediaFile, OtherKind, Part, Unreadable
from pricing.task import Kind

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
        with ExitStack() as stack:
            demuxer = cache(partial(opener, Part(file, 0, file.size_bytes), signature.format, stack))
            if (direct := _direct(file, signature, kind, demuxer)) is None:
                found = _by_engine(file, demuxer(), kind)
            elif opener is _ffprobe:  # Whoever asks for ffprobe gets its verdict on the file, and its claim.
                found = replace(direct, claimed=demuxer().claimed, reader=demuxer().name)
            else:
                found = direct
    if found.seconds < Fraction(1, 2000):
        raise Unreadable(f"it holds no {kind} that can be played")
    file.check_length(found.seconds)
    return found


def _direct(file: MediaFile, signature: Signature, kind: Kind, demuxer: Callable[[], Demuxer]) -> Length | None:
    """The two formats that state the time of every frame in a way that is quicker to read than to demux."""
    unsure = kind == "audio" and signature.format in ("audio", "unknown")  # Junk may stand before the first frame.
    if signature.format == "frames" or (unsure and demuxer().format in ("mp3", "aac")):
        return mpeg_frames.length(file, signature.start)
    indexed = mp4_index.read(file, kind) if signature.format in ("mp4", "heif") else None
    if indexed and (indexed.frame_seconds is None or audio.has_frames_of(demuxer(), indexed.frame_seconds)):
        return indexed.length
    return None


def _by_engine(file: MediaFile, demuxer: Demuxer, kind: Kind) -> Length:
    return Length(*_RULES[kind](file, demuxer), demuxer.claimed, demuxer.name)


def _samples(samples: chunks.Samples, opener: Opener) -> Length:
    if not samples.size_bytes:
        raise Unreadable("it holds no samples")
    with ExitStack() as stack:
        demuxer = opener(samples.part, "chunks", stack)
        if rate := audio.pcm_bytes_a_second(audio.first_track(demuxer)):
            found = Length(Fraction(samples.size_bytes, rate), "size", demuxer.claimed, demuxer.name)
        else:
            found = _by_engine(samples.part.file, demuxer, "audio")
    if not samples.part.mends:
        return found
    stated = samples.stated_bytes
    return replace(found, claimed=None if stated is None else found.seconds * stated / samples.size_bytes)


def _chain(file: MediaFile, kind: Kind, opener: Opener) -> Length:
    total: Length | None = None
    for link in ogg.links(file):
        try:
            with ExitStack() as stack:
                found = _by_engine(file, opener(link, "ogg", stack), kind)
        except OtherKind:
            if total is None and link.end == file.size_bytes:
                raise
            continue
        if total is not None:
            method = total.method if found.method == "packets" else found.method
            found = replace(total, seconds=total.seconds + found.seconds, method=method)
        total = found
        file.check_length(total.seconds)
    assert total is not None
    return total
