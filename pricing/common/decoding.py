"""Detects a file's character encoding and decodes it, so that a bad byte invalidates only the line that contains it.

A byte that cannot be decoded does not raise an error. It is kept as a lone surrogate, which `check_decoded` finds.
"""

import codecs
import io
import re
from typing import BinaryIO, TextIO

from pricing.errors import BadFile, BadValue, brief

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_ENCODING_BY_BYTE_ORDER_MARK = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# In UTF-16, every other byte of ASCII text is zero.
_UNMARKED_UTF16_LE = re.compile(rb"[^\0]\0[^\0]\0")
_UNMARKED_UTF16_BE = re.compile(rb"\0[^\0]\0[^\0]")

_ERROR_HANDLER = "taskmeter.keep"
_SURROGATE_BASE = 0xDC00
_UNDECODED_BYTE = re.compile("[\udc00-\udcff]")


def _escape_undecoded_bytes(error: UnicodeError) -> tuple[str, int]:
    """Replace each byte that cannot be decoded by a lone surrogate.

    Python's own "surrogateescape" does the same, but gives up on bytes below 128, which broken UTF-16 has.
    """
    assert isinstance(error, UnicodeDecodeError)
    bad_bytes = error.object[error.start : error.end]
    return "".join(chr(_SURROGATE_BASE + byte) for byte in bad_bytes), error.end


codecs.register_error(_ERROR_HANDLER, _escape_undecoded_bytes)


def detect_encoding(first_bytes: bytes, stated_encoding: str | None) -> str:
    """Choose the encoding: a byte-order mark wins, then the user's stated encoding, then a guess of UTF-16 or UTF-8."""
    for mark, encoding in _ENCODING_BY_BYTE_ORDER_MARK.items():
        if first_bytes.startswith(mark):
            return encoding
    if stated_encoding:
        return stated_encoding
    if _UNMARKED_UTF16_LE.match(first_bytes):
        return "utf-16-le"
    if _UNMARKED_UTF16_BE.match(first_bytes):
        return "utf-16-be"
    return "utf-8"


def decode_stream(stream: BinaryIO, encoding: str) -> TextIO:
    """Wrap a binary stream as text, leaving its line endings as they are."""
    try:
        return io.TextIOWrapper(stream, encoding=encoding, errors=_ERROR_HANDLER, newline="")
    except LookupError:
        raise BadFile(f"{brief(encoding)} is not an encoding; try cp1252, cp1254, cp1258 or shift_jis") from None


def check_decoded(text: str) -> None:
    """Raise BadValue if the text holds a byte that could not be decoded.

    Legacy code pages are never guessed. They cannot be told apart, and a wrong guess can change a per-character charge.
    """
    if text.isascii():
        return
    if match := _UNDECODED_BYTE.search(text):
        byte = ord(match[0]) - _SURROGATE_BASE
        raise BadValue(
            f"byte 0x{byte:02X} is not UTF-8; save the file as UTF-8, or name its encoding, as in --encoding cp1252"
        )
