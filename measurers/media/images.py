"""Reads an image's size, orientation and pages from its header, without decoding a pixel or allocating a canvas."""

from functools import cache
from importlib import import_module
from typing import Any, NamedTuple

from measurers.media.media_file import MediaFile, Part, PartReader, Unreadable
from measurers.media.parsers import camera_raw, exif, jpeg_xl, mp4_boxes, png, tiff_pages, webp
from measurers.media.sniffing import Signature
from pricing.errors import Reason, Unmeasurable
from pricing.file_facts import FileFacts

_PILLOW_PLUGINS = {"jpeg": "Jpeg", "gif": "Gif", "tiff": "Tiff", "bmp": "Bmp"}
_BUILTIN_FORMATS = ("png", "webp", "jxl")
_HEIF_READ_STEPS_BYTES = (32 * 1024, 1024 * 1024, 256 * 1024 * 1024)
_GIF_WIDTH_OFFSET = 6
_GIF_HEIGHT_OFFSET = 8
_GIF_CANVAS_PIXELS_MAX = 64_000_000
_TIFF_IMAGES_MAX = 100_000
_TIFF_CHEAP_IMAGES_MAX = 16  # Finding the size has read the directories of these already.
_WEBP_CHUNKS_MAX = 10_000
_OPENING_BYTES = 64 * 1024  # Opening a remote file fetches this much.


class Picture(NamedTuple):
    stored_size: tuple[int, int]
    """The size that the evidence shows. The reader of the format may or may not have applied the orientation."""
    facts: FileFacts
    """The width and height as displayed, and the pages."""
    engine: str
    """`pillow`, or `builtin` if no library was needed."""


class _Header(NamedTuple):
    size: tuple[int, int]
    is_sideways: bool | None = False
    """Whether the width and height must still be swapped for display, or None if that is not known."""
    may_have_pages: bool = False


def read_image(
    file: MediaFile, signature: Signature, *, may_seek_orientation: bool = True, may_count_all_pages: bool = True
) -> Picture:
    """Read an image's size and facts. Raise Unreadable if it has no size, or Unmeasurable if it is too large.

    A fact that cannot be found is None. So are two costly ones, if the caller forbids the work: the size of a WebP
    whose orientation lies far into the file, and the pages of a long TIFF.
    """
    header = _read_header(file, signature, may_seek_orientation=may_seek_orientation)
    width, height = header.size
    if width <= 0 or height <= 0:
        raise Unreadable("its header gives it no pixels")
    if width * height > file.limits.media_pixels_max:
        limit = file.limits.past("media_pixels_max")
        raise Unmeasurable(f"{file.label} is {width}×{height}, larger than {limit}", Reason.OVER_LIMIT)

    pages: int | None = 1
    if header.may_have_pages:
        pages = tiff_pages.count_pages(file, _TIFF_IMAGES_MAX if may_count_all_pages else _TIFF_CHEAP_IMAGES_MAX)
    if header.is_sideways is None and width != height:
        facts = FileFacts(pages=pages)
    elif header.is_sideways:
        facts = FileFacts(width=height, height=width, pages=pages)
    else:
        facts = FileFacts(width=width, height=height, pages=pages)
    return Picture(header.size, facts, "builtin" if signature.format in _BUILTIN_FORMATS else "pillow")


def read_image_size(file: MediaFile, signature: Signature) -> tuple[int, int]:
    """Return an image's stored width and height, and spend no work on its facts."""
    return read_image(file, signature, may_seek_orientation=False, may_count_all_pages=False).stored_size


def _read_header(file: MediaFile, signature: Signature, *, may_seek_orientation: bool) -> _Header:
    if signature.format == "png":
        size, exif_data = png.read_header(file)
        return _Header(size, is_sideways=exif_data is not None and exif.is_sideways(exif_data))
    if signature.format == "svg":
        raise Unreadable("it is an SVG drawing, which has no pixels")
    if signature.format in ("tiff", "raw") and (picture := camera_raw.read_picture(file)):
        return _Header(picture.size, picture.is_sideways, picture.may_have_pages)
    if signature.format == "webp":
        return _read_webp_header(file, may_seek_orientation=may_seek_orientation)
    if signature.format == "heif":
        return _Header(_read_heif_size(file))
    if signature.format == "jxl":
        return _Header(*jpeg_xl.read_header(file))
    if signature.format == "gif" and (canvas_size := _read_huge_gif_size(file)):
        return _Header(canvas_size)
    if signature.format in _PILLOW_PLUGINS:
        with PartReader(Part.from_file(file)) as reader:
            return _read_header_with_pillow(reader, signature)
    raise Unreadable("it is not a PNG, JPEG, JPEG XL, WebP, GIF, TIFF, BMP, AVIF, HEIC or known camera raw image")


def _read_webp_header(file: MediaFile, *, may_seek_orientation: bool) -> _Header:
    size = webp.read_size(file)
    if not webp.announces_exif(file):
        return _Header(size)
    exif_data = webp.find_exif(file, _WEBP_CHUNKS_MAX, file.size_bytes if may_seek_orientation else _OPENING_BYTES)
    return _Header(size, is_sideways=None if exif_data is None else exif.is_sideways(exif_data))


def _read_header_with_pillow(reader: PartReader, signature: Signature) -> _Header:
    """Read a header with the format's own class, since `Image.open` refuses large images by a process-wide setting."""
    image_class, too_large_error = _import_pillow_plugin(_PILLOW_PLUGINS[signature.format])
    try:
        image = image_class(reader)
    except (SyntaxError, OSError, ValueError, OverflowError, too_large_error) as error:
        raise Unreadable(f"it starts as {signature.description}, but its header is damaged ({error})") from None
    if signature.format == "tiff":
        # Pillow applies the orientation to the size of a TIFF, and of no other format.
        return _Header(image.size, may_have_pages=True)
    exif_data = image.info.get("exif")
    return _Header(image.size, is_sideways=exif_data is not None and exif.is_sideways(exif.Block(exif_data)))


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

    The boxes that describe the image nearly always come first, and libheif needs no more than those. It applies the
    crop (`clap`), rotation (`irot`) and mirroring (`imir`) that they state. EXIF orientation has no say in HEIF.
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
