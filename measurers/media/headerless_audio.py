"""Measures audio that is bare samples without a header, in the format that its content type or the price row states.

Samples can begin with any bytes, so a few that look like a format's magic number prove nothing. But a label must not
turn a real file, or an error page, into samples.
"""

from contextlib import suppress
from fractions import Fraction

from measurers.media import duration, images, sniffing
from measurers.media.media_file import Length, MediaFile, OtherKind, Unreadable
from measurers.media.parsers import mpeg_frames
from measurers.media.sniffing import Signature
from pricing.errors import BadValue
from pricing.file_facts import FileFacts
from pricing.fileref import FileRef
from pricing.record import raw_audio

# At least so many characters, with at most so many different ones among them, are silence and not text.
_SILENCE_CHARACTERS_MIN = 64
_SILENCE_LEVELS_MAX = 3
_ODD_CHARACTERS_PERCENT_MAX = 10


def find_raw_type(file: FileRef, row_type: str | None) -> str | None:
    """Return the content type by which to read the file if it turns out to have no header.

    `row_type` is the price row's `rawAudio`. It does not apply to a file that claims to be only of other kinds.
    """
    for content_type in sniffing.list_content_types(file):
        if raw_audio.is_raw(content_type):
            return content_type
    if row_type:
        claimed_kinds = sniffing.find_claimed_kinds(file)
        if claimed_kinds and "audio" not in claimed_kinds:
            return None
    return row_type


def measure_raw_audio(
    file: MediaFile, signature: Signature, *, content_type: str, row_type: str | None, is_input: bool
) -> Length | None:
    """Return the length of a file of bare samples, or None if it is something else and must be read as that."""
    head = file.read(0, sniffing.HEAD_BYTES)
    if not head or _is_known_format(file, signature, head):
        return None
    stream_length = _try_measuring_as_stream(file, signature)
    if stream_length and stream_length.method != "decode" and signature.format != "frames":
        return stream_length  # Its packets and frames agree, which does not happen by chance.
    try:
        raw_format = raw_audio.parse_format(content_type, row_type)
    except BadValue as error:
        raise Unreadable(f"it has no header, and {error}; correct the type, or give the row a rawAudio") from None
    seconds = Fraction(8 * file.size_bytes, raw_format.bits_per_second)
    if stream_length and is_input and stream_length.seconds > seconds:
        return stream_length  # A customer may have hidden frames in junk.
    file.check_limits(seconds)
    return Length(seconds, "size", facts=FileFacts(has_audio=True, channels=raw_format.channels))


def _is_known_format(file: MediaFile, signature: Signature, head: bytes) -> bool:
    """Return whether the file is text, or shows a format in a way that samples would not by chance."""
    has_id3_tag = signature.start > 0
    if has_id3_tag or _is_text(head):
        return True
    if signature.format == "frames":
        count = mpeg_frames.count_frames(file, 0)
        if count is None:
            return False
        is_mostly_frames = 2 * count.frame_bytes > file.size_bytes
        return count.explains_file or is_mostly_frames
    if signature.kinds and not sniffing.has_weak_magic_number(head):
        return True
    return "image" in signature.kinds and _has_image_header(file, signature)


def _has_image_header(file: MediaFile, signature: Signature) -> bool:
    if signature.format == "jxl":
        return False  # Any bits after its two-byte signature read as a size.
    try:
        images.read_image_size(file, signature)
    except Unreadable:
        return False
    return True


def _try_measuring_as_stream(file: MediaFile, signature: Signature) -> Length | None:
    if signature.format == "text":
        return None
    with suppress(Unreadable, OtherKind):
        return duration.measure_duration(file, signature, "audio")
    return None


def _is_text(head: bytes) -> bool:
    """Return whether a file begins with text.

    Quiet 8-bit samples have no control bytes either. But half of them are not ASCII, or else they are all alike.
    """
    if head.startswith(sniffing.UTF16_BOMS):
        text = head.decode("utf-16", "replace")
        odd_characters = sum(not character.isascii() for character in text)
    else:
        text = head.decode("utf-8", "replace")
        odd_characters = text.count("\N{REPLACEMENT CHARACTER}")
    if len(text) >= _SILENCE_CHARACTERS_MIN and len(set(text)) <= _SILENCE_LEVELS_MAX:
        return False
    if 100 * odd_characters > _ODD_CHARACTERS_PERCENT_MAX * len(text):
        return False
    return not sniffing.CONTROL_BYTE_PATTERN.search(text.encode())
