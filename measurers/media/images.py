"""Reads the size of an image from its header, without decoding a pixel or allocating a canvas."""

from functools import cache
from importlib import import_module
from typing import Any

from measurers.media.media_file import MediaFile, Part, PartReader, Unreadable
from measurers.media.parsers import camera_raw, mp4_boxes, png, webp
from measurers.media.sniffing import Signature
from pricing.errors import Reason, Unmeasurable

_PILLOW_PLUGINS = {"jpeg": "Jpeg", "gif": "Gif", "tiff": "Tiff", "bmp": "Bmp"}
_HEIF_READ_STEPS_BYTES = (32 * 1024, 1024 * 1024, 256 * 1024 * 1024)
_GIF_WIDTH_OFFSET = 6
_GIF_HEIGHT_OFFSET = 8
_GIF_CANVAS_PIXELS_MAX = 64_000_000


def read_image_size(file: MediaFile, signature: Signature) -> tuple[int, int]:
    """Return an image's width and height. Raise Unreadable if it has none, or Unmeasurable if it is too large."""
    width, height = _read_size_by_format(file, signature)
    if width <= 0 or height <= 0:
        raise Unreadable("its header gives it no pixels")
    if width * height > file.limits.media_pixels_max:
        limit = file.limits.past("media_pixels_max")
        raise Unmeasurable(f"{file.label} is {width}×{height}, larger than {limit}", Reason.OVER_LIMIT)
    return width, height


def _read_size_by_format(file: MediaFile, signature: Signature) -> tuple[int, int]:
    if signature.format == "svg":
        raise Unreadable("it is an SVG drawing, which has no pixels")
    if signature.format in ("tiff", "raw") and (picture_size := camera_raw.read_size(file)):
        return picture_size
    if signature.format == "webp":
        return webp.read_size(file)
    if signature.format == "heif":
        return _read_heif_size(file)
    if signature.format == "png":
        return png.read_size(file)
    if signature.format == "gif" and (canvas_size := _read_huge_gif_size(file)):
        return canvas_size
    if signature.format in _PILLOW_PLUGINS:
        with PartReader(Part.from_file(file)) as reader:
            return _read_size_with_pillow(reader, signature)
    raise Unreadable("it is not a PNG, JPEG, WebP, GIF, TIFF, BMP, AVIF, HEIC or known camera raw image")


def _read_size_with_pillow(reader: PartReader, signature: Signature) -> tuple[int, int]:
    """Read a size with the format's own class, since `Image.open` refuses large images by a process-wide setting."""
    image_class, too_large_error = _import_pillow_plugin(_PILLOW_PLUGINS[signature.format])
    try:
        width, height = image_class(reader).size
    except (SyntaxError, OSError, ValueError, OverflowError, too_large_error) as error:
        raise Unreadable(f"it starts as {signature.description}, but its header is damaged ({error})") from None
    return width, height


@cache
def _import_pillow_plugin(name: str) -> tuple[Any, type[Exception]]:
    """Return Pillow's image class for a format, and the error that it raises for too many pixels."""
    from PIL.Image import DecompressionBombError

    plugin = import_module(f"PIL.{name}ImagePlugin")
    return getattr(plugin, f"{name}ImageFile"), DecompressionBombError


def _read_huge_gif_size(file: MediaFile) -> tuple[int, int] | None:
    """Return a GIF's canvas size if it is too large to leave to Pillow, which may allocate the canvas on opening it."""
    width = int.from_bytes(file.read(_GIF_WIDTH_OFFSET, 2), "little")
    height = int.from_bytes(file.read(_GIF_HEIGHT_OFFSET, 2), "little")
    if width * height > _GIF_CANVAS_PIXELS_MAX:
        return width, height
    return None


def _read_heif_size(file: MediaFile) -> tuple[int, int]:
    """Read the size of an AVIF or HEIC image, giving libheif more of the file each time that it fails.

    The boxes that describe the image nearly always come first, and libheif needs no more than those.
    """
    import pi_heif

    for size_bytes in _HEIF_READ_STEPS_BYTES:
        data = file.read(0, size_bytes)
        try:
            width, height = pi_heif.open_heif(mp4_boxes.fill_in_open_size(data, file.size_bytes)).size
        except (ValueError, EOFError, SyntaxError, RuntimeError, OSError, IndexError) as error:
            cause = " ".join(str(error).split())
        else:
            return width, height
        if len(data) == file.size_bytes:
            break
    raise Unreadable(f"it starts as a HEIF image, but its header is damaged ({cause})")
