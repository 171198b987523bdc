"""The size of an image from its header. No pixel is decoded, and no canvas is allocated."""

import struct
from functools import cache
from importlib import import_module
from typing import Any

from measurers.media.media_file import Cursor, MediaFile, Part, Unreadable
from measurers.media.parsers import camera_raw, mp4_boxes, png
from measurers.media.sniffing import Signature
from pricing.errors import Reason, Unmeasurable

_PLUGINS = {"jpeg": "Jpeg", "gif": "Gif", "tiff": "Tiff", "bmp": "Bmp"}
_HEIF_HEADER_BYTES = (32 * 1024, 1024 * 1024)
_HEIF_BYTES_MAX = 256 * 1024 * 1024
_GIF_CANVAS_PIXELS_MAX = 64_000_000


def size(file: MediaFile, signature: Signature) -> tuple[int, int]:
    if signature.format == "svg":
        raise Unreadable("it is an SVG drawing, which has no pixels")
    if signature.format in ("tiff", "raw") and (picture := camera_raw.size(file)):
        width, height = picture
    elif signature.format == "webp":
        width, height = _webp_size(file.read(0, 30))
    elif signature.format == "heif":
        width, height = _heif_size(file)
    elif signature.format == "png":
        width, height = png.size(file)
    elif signature.format == "gif" and (screen := _huge_gif_size(file)):
        width, height = screen
    elif signature.format in _PLUGINS:
        with Cursor(Part(file, 0, file.size_bytes)) as cursor:
            width, height = _pillow_size(cursor, signature)
    else:
        raise Unreadable("it is not a PNG, JPEG, WebP, GIF, TIFF, BMP, AVIF, HEIC or known camera raw image")
    if width <= 0 or height <= 0:
        raise Unreadable("its header gives it no pixels")
    if width * height > file.limits.media_pixels_max:
        limit = file.limits.past("media_pixels_max")
        raise Unmeasurable(f"{file.label} is {width}×{height}, larger than {limit}", Reason.OVER_LIMIT)
    return width, height


def _pillow_size(stream: Any, signature: Signature) -> tuple[int, int]:
    """Goes to the format's class, since `Image.open` refuses large images by a setting of the whole process."""
    reader, too_large = _pillow(_PLUGINS[signature.format])
    try:
        width, height = reader(stream).size
    except (SyntaxError, OSError, ValueError, OverflowError, too_large) as error:
        raise Unreadable(f"it starts as {signature.description}, but its header is damaged ({error})") from None
    return width, height


@cache
def _pillow(name: str) -> tuple[Any, type[Exception]]:
    from PIL.Image import DecompressionBombError

    return getattr(import_module(f"PIL.{name}ImagePlugin"), f"{name}ImageFile"), DecompressionBombError


def _huge_gif_size(file: MediaFile) -> tuple[int, int] | None:
    """Pillow may allocate a GIF's canvas on opening it."""
    width, height = (int.from_bytes(file.read(at, 2), "little") for at in (6, 8))
    return (width, height) if width * height > _GIF_CANVAS_PIXELS_MAX else None


def _heif_size(file: MediaFile) -> tuple[int, int]:
    """The boxes that describe the image nearly always come first, and libheif is content with them."""
    import pi_heif

    for size_bytes in (*_HEIF_HEADER_BYTES, _HEIF_BYTES_MAX):
        data = file.read(0, size_bytes)
        try:
            width, height = pi_heif.open_heif(mp4_boxes.close_open_box(data, file.size_bytes)).size
        except (ValueError, EOFError, SyntaxError, RuntimeError, OSError, IndexError) as error:
            cause = " ".join(str(error).split())
        else:
            return width, height
        if len(data) == file.size_bytes:
            break
    raise Unreadable(f"it starts as a HEIF image, but its header is damaged ({cause})")


def _webp_size(header: bytes) -> tuple[int, int]:
    """Pillow would read the whole file for these few bytes, and allocate the canvas."""
    chunk = header[12:16] if len(header) == 30 else b""
    if chunk == b"VP8X":
        return int.from_bytes(header[24:27], "little") + 1, int.from_bytes(header[27:30], "little") + 1
    if chunk == b"VP8L" and header[20] == 0x2F:
        bits = int.from_bytes(header[21:25], "little")
        return (bits & 0x3FFF) + 1, (bits >> 14 & 0x3FFF) + 1
    if chunk == b"VP8 " and header[23:26] == b"\x9d\x01\x2a":
        width, height = struct.unpack("<HH", header[26:30])
        return width & 0x3FFF, height & 0x3FFF
    raise Unreadable("it starts as a WebP image, but its header is damaged")
