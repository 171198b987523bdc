"""Audio without a header, whose format a content type or the price row states.

Samples can begin with any bytes, so a few that look like a format's opening prove nothing. But a label must not
turn a real file, or an error page, into samples.
"""

from contextlib import suppress
from fractions import Fraction

from measurers.media import duration, images, sniffing
from measurers.media.media_file import Length, MediaFile, OtherKind, Unreadable
from measurers.media.parsers import mpeg_frames
from measurers.media.sniffing import Signature
from pricing.errors import BadValue
from pricing.fileref import FileRef
from pricing.record import raw_audio

_SILENCE_LEVELS_MAX = 3
_SILENCE_BYTES_MIN = 64


def stated_type(file: FileRef, row_type: str | None) -> str | None:
    """The type to read the file by if it turns out to have no header."""
    for content_type in sniffing.content_types(file):
        if raw_audio.is_raw(content_type):
            return content_type
    claimed = sniffing.claimed_kinds(file) if row_type else None
    return row_type if not claimed or "audio" in claimed else None


def measure(
    file: MediaFile, signature: Signature, content_type: str, row_type: str | None, is_input: bool
) -> Length | None:
    """None where the bytes are something else than samples, and must be read as that."""
    head = file.read(0, sniffing.HEAD_BYTES)
    if not head or _is_a_real_file(file, signature, head):
        return None
    played = _as_a_stream(file, signature)
    if played and played.method != "decode" and signature.format != "frames":  # Its packets and frames agree.
        return played
    try:
        seconds = Fraction(8 * file.size_bytes, raw_audio.parse_format(content_type, row_type).bits_a_second)
    except BadValue as fault:
        raise Unreadable(f"it has no header, and {fault}; mend the type, or give the row a rawAudio") from None
    if played and is_input and played.seconds > seconds:  # A customer may have hidden frames in junk.
        return played
    file.check_length(seconds)
    return Length(seconds, "size")


def _is_a_real_file(file: MediaFile, signature: Signature, head: bytes) -> bool:
    if signature.start or _is_writing(head):
        return True
    if signature.format == "frames":
        counted = mpeg_frames.count(file, 0)
        return counted is not None and (counted.is_explained or 2 * counted.frame_bytes > file.size_bytes)
    if signature.holds and not sniffing.could_be_chance(head):
        return True
    with suppress(Unreadable):
        return "image" in signature.holds and bool(images.size(file, signature))
    return False


def _as_a_stream(file: MediaFile, signature: Signature) -> Length | None:
    if signature.format == "text":
        return None
    with suppress(Unreadable, OtherKind):
        return duration.length(file, signature, "audio")
    return None


def _is_writing(head: bytes) -> bool:
    """Quiet 8-bit samples have no control bytes either, but half of them are not ASCII, or all are alike."""
    if head.startswith((b"\xff\xfe", b"\xfe\xff")):
        text = head.decode("utf-16", "replace")
        foreign = sum(not character.isascii() for character in text)
    else:
        text = head.decode("utf-8", "replace")
        foreign = text.count("\ufffd")
    if len(text) >= _SILENCE_BYTES_MIN and len(set(text)) <= _SILENCE_LEVELS_MAX:
        return False
    return 10 * foreign <= len(text) and not sniffing.CONTROL_BYTES.search(text.encode())
