"""Finds the size of the picture in a camera's raw file, where an ordinary image reader finds only the thumbnail.

A raw file holds several images. The largest is the sensor's data, and the file often states a slightly smaller crop,
which is the picture. There are three families:

- Most formats are TIFF files (see `tiff`), with a directory for each image. Canon's CR2 states the sensor's size only
  in the lossless JPEG that holds the data. Panasonic's RW2 has tags of its own.
- Fujifilm's RAF has, at a fixed place in its header, the offset and size of a list of tagged records. Its
  orientation is in the EXIF data of its JPEG preview.
- Canon's CR3 is built like an MP4 (see `mp4_boxes`), with a track for each image. Its EXIF data is in a `CMT1` box.
"""

import re
import struct
from math import prod
from typing import NamedTuple

from measurers.media.media_file import MediaFile, Part, Unreadable
from measurers.media.parsers import exif, mp4_boxes, tiff
from measurers.media.parsers.tiff import Directory

Size = tuple[int, int]
"""A width and a height."""

_HEADER_BYTES = 12
_CROP_PERCENT_MIN = 80
_CAMERA_DIRECTORIES_MAX = 12  # A file with more is a document, even if it is marked as a raw file.

_MAKER_MARK_OFFSET = 8  # Some makers put a mark right after the TIFF header.
_CR2_MARK = b"CR\x02"
_PHASE_ONE_MARK = b"IIII"
_RW2_HEADER = b"IIU\0"
_OLYMPUS_MAGIC_NUMBERS = (b"RO", b"RS", b"OR")
_COLOUR_FILTER_ARRAY = 32803
_LINEAR_RAW = 34892

# The groups are the height, the width and the number of components in the SOF3 frame header.
_LOSSLESS_JPEG_PATTERN = re.compile(rb"\xff\xd8.*?\xff\xc3...(..)(..)(.)", re.DOTALL)
_LOSSLESS_JPEG_HEADER_BYTES = 1024
_SUBSAMPLED_COMPONENTS = 3

_RAF_PREVIEW_POINTER_OFFSET = 84
_RAF_PREVIEW_OPENING_BYTES = 64
_RAF_PREVIEW_EXIF_PATTERN = re.compile(rb"\xff\xd8.*?\xff\xe1(..)(?=Exif)", re.DOTALL)  # The group is the length.
_RAF_RECORDS_POINTER_OFFSET = 92
_RAF_RECORDS_POINTER = struct.Struct(">II")  # The offset and size of the records.
_RAF_RECORDS_BYTES_MAX = 128 * 1024
_RAF_RECORDS_MAX = 1024
_RAF_COUNT_BYTES = 4
_RAF_RECORD_HEADER_BYTES = 4
_RAF_SIZE_RECORD = struct.Struct(">HHHH")  # The tag, the length of the data, the height and the width.
_RAF_SENSOR_SIZE_TAG = 0x100
_RAF_PICTURE_SIZE_TAG = 0x111

_CR3_BRAND = b"ftypcrx "
_CR3_BRAND_OFFSET = 4
_CR3_METADATA_UUID = bytes.fromhex("85c0b687820f11e08111f4ce462b6a48")
# The groups are the width and the height in a track's sample entry.
_CR3_ENTRY_PATTERN = re.compile(rb"....CRAW.{24}(..)(..)", re.DOTALL)


class RawPicture(NamedTuple):
    size: Size
    """The size as stored."""
    is_sideways: bool | None
    """Whether it is displayed with its width and height swapped, or None if that is not known."""
    may_have_pages: bool = False
    """True for an ordinary TIFF that begins with a thumbnail or has nested images."""


def read_picture(file: MediaFile) -> RawPicture | None:
    """Find the picture, or return None for an ordinary TIFF, whose first page is its picture."""
    header = file.read(0, _HEADER_BYTES)
    try:
        if header.startswith(b"FUJIFILM"):
            return RawPicture(_read_raf_size(file), _is_raf_sideways(file))
        if header.startswith(_CR3_BRAND, _CR3_BRAND_OFFSET):
            movie = mp4_boxes.read_movie_box(file)
            return RawPicture(_read_cr3_size(movie), _is_cr3_sideways(movie))
        return _read_tiff_picture(file, header)
    except (struct.error, LookupError, mp4_boxes.UnusualLayout):
        raise Unreadable("it starts as a TIFF or camera raw image, but its header is damaged") from None


def _choose_picture_size(image_sizes: list[Size], crop_sizes: list[Size]) -> Size:
    """Return the largest plausible crop of the largest image, or else that image's own size.

    A sensor has a masked margin that is not part of the picture. A crop that removes more than such a margin is not
    believed.
    """
    if not image_sizes:
        raise Unreadable("it holds a thumbnail, but no picture that can be found")
    sensor_size = max(image_sizes, key=prod)
    pixels = prod(sensor_size)
    plausible_crops = [crop for crop in crop_sizes if _CROP_PERCENT_MIN * pixels <= 100 * prod(crop) <= 100 * pixels]
    return max(plausible_crops, key=prod, default=sensor_size)


def _read_tiff_picture(file: MediaFile, header: bytes) -> RawPicture | None:
    directories = list(tiff.iter_directories(file, header))
    first_page = directories[0]
    is_raw = _has_raw_header(header) or tiff.DNG_VERSION in first_page or any(map(_holds_sensor_data, directories))
    opens_with_thumbnail = _is_thumbnail(first_page) and len(directories) > 1
    if not (is_raw or tiff.SUB_IFDS in first_page or opens_with_thumbnail):
        return None
    image_sizes = _list_image_sizes(file, header, directories)
    crop_sizes = _list_crop_sizes(header, directories, is_raw=is_raw)
    if not image_sizes or 2 * max(map(prod, image_sizes)) < max(map(prod, crop_sizes), default=0):
        # Some makers keep the sensor's data outside the directories, so that only a crop tells its size.
        image_sizes += crop_sizes
    size = _choose_picture_size(image_sizes, crop_sizes)
    # A raw file states the orientation in its first directory. In any other TIFF, each image has its own.
    candidates = [] if is_raw else [directory for directory in directories if _has_size(directory, size)]
    oriented = next((directory for directory in candidates if tiff.ORIENTATION in directory), first_page)
    may_have_pages = not is_raw or len(directories) > _CAMERA_DIRECTORIES_MAX
    return RawPicture(size, exif.is_directory_sideways(oriented), may_have_pages)


def _has_size(directory: Directory, size: Size) -> bool:
    return directory.get(tiff.IMAGE_WIDTH, ()) + directory.get(tiff.IMAGE_LENGTH, ()) == size


def _has_raw_header(header: bytes) -> bool:
    return (
        header.startswith((_CR2_MARK, _PHASE_ONE_MARK), _MAKER_MARK_OFFSET)
        or header.startswith(_RW2_HEADER)
        or header[tiff.MAGIC_NUMBER] in _OLYMPUS_MAGIC_NUMBERS
    )


def _holds_sensor_data(directory: Directory) -> bool:
    return directory.get(tiff.PHOTOMETRIC_INTERPRETATION, (0,))[0] in (_COLOUR_FILTER_ARRAY, _LINEAR_RAW)


def _is_thumbnail(directory: Directory) -> bool:
    """Return whether an image is marked as a reduced copy. Sensor data is never one, whatever it is marked as."""
    subfile_type = directory.get(tiff.NEW_SUBFILE_TYPE, (0,))[0]
    return bool(subfile_type & tiff.REDUCED_RESOLUTION_FLAG) and not _holds_sensor_data(directory)


def _get_size(directory: Directory, width_tag: int, height_tag: int) -> Size:
    return directory[width_tag][0], directory[height_tag][0]


def _list_image_sizes(file: MediaFile, header: bytes, directories: list[Directory]) -> list[Size]:
    """List the sizes of the stored images, apart from thumbnails."""
    is_cr2 = header.startswith(_CR2_MARK, _MAKER_MARK_OFFSET)
    sizes = []
    for directory in directories:
        if tiff.IMAGE_WIDTH in directory and tiff.IMAGE_LENGTH in directory and not _is_thumbnail(directory):
            sizes.append(_get_size(directory, tiff.IMAGE_WIDTH, tiff.IMAGE_LENGTH))
        if is_cr2 and tiff.STRIP_OFFSETS in directory:
            jpeg_size = _read_lossless_jpeg_size(file, directory[tiff.STRIP_OFFSETS][0])
            if jpeg_size:
                sizes.append(jpeg_size)
    first_page = directories[0]
    if header.startswith(_RW2_HEADER) and tiff.RW2_SENSOR_WIDTH in first_page:
        sizes.append(_get_size(first_page, tiff.RW2_SENSOR_WIDTH, tiff.RW2_SENSOR_HEIGHT))
    return sizes


def _read_lossless_jpeg_size(file: MediaFile, offset: int) -> Size | None:
    frame_header = _LOSSLESS_JPEG_PATTERN.match(file.read(offset, _LOSSLESS_JPEG_HEADER_BYTES))
    if not frame_header:
        return None
    height, width, components = map(int.from_bytes, frame_header.groups())
    if components == _SUBSAMPLED_COMPONENTS:
        return width, height
    return width * components, height  # Each component is a column of the sensor.


def _list_crop_sizes(header: bytes, directories: list[Directory], *, is_raw: bool) -> list[Size]:
    """List the sizes that the file states for its finished picture."""
    sizes = []
    for directory in directories:
        dng_crop = directory.get(tiff.DEFAULT_CROP_SIZE, ())
        if len(dng_crop) == 2:
            sizes.append((dng_crop[0], dng_crop[1]))
        if is_raw and tiff.PIXEL_X_DIMENSION in directory and tiff.PIXEL_Y_DIMENSION in directory:
            sizes.append(_get_size(directory, tiff.PIXEL_X_DIMENSION, tiff.PIXEL_Y_DIMENSION))
    first_page = directories[0]
    if header.startswith(_RW2_HEADER) and tiff.RW2_SENSOR_WIDTH in first_page and tiff.RW2_RIGHT_BORDER in first_page:
        width = first_page[tiff.RW2_RIGHT_BORDER][0] - first_page[tiff.RW2_LEFT_BORDER][0]
        height = first_page[tiff.RW2_BOTTOM_BORDER][0] - first_page[tiff.RW2_TOP_BORDER][0]
        sizes.append((width, height))
    if header.startswith(_CR2_MARK, _MAKER_MARK_OFFSET) and tiff.IMAGE_WIDTH in first_page:
        sizes.append(_get_size(first_page, tiff.IMAGE_WIDTH, tiff.IMAGE_LENGTH))
    return sizes


def _read_raf_size(file: MediaFile) -> Size:
    offset, size_bytes = _RAF_RECORDS_POINTER.unpack(file.read(_RAF_RECORDS_POINTER_OFFSET, _RAF_RECORDS_POINTER.size))
    records = file.read(offset, min(size_bytes, _RAF_RECORDS_BYTES_MAX))
    record_count = int.from_bytes(records[:_RAF_COUNT_BYTES])
    sensor_sizes = []
    picture_sizes = []
    position = _RAF_COUNT_BYTES
    for _ in range(min(record_count, _RAF_RECORDS_MAX)):
        if position + _RAF_SIZE_RECORD.size > len(records):
            break
        tag, data_bytes, height, width = _RAF_SIZE_RECORD.unpack_from(records, position)
        if tag == _RAF_SENSOR_SIZE_TAG:
            sensor_sizes.append((width, height))
        elif tag == _RAF_PICTURE_SIZE_TAG:
            picture_sizes.append((width, height))
        position += _RAF_RECORD_HEADER_BYTES + data_bytes
    return _choose_picture_size(sensor_sizes or picture_sizes, picture_sizes)


def _is_raf_sideways(file: MediaFile) -> bool:
    preview_offset = int.from_bytes(file.read(_RAF_PREVIEW_POINTER_OFFSET, 4))
    segment = _RAF_PREVIEW_EXIF_PATTERN.match(file.read(preview_offset, _RAF_PREVIEW_OPENING_BYTES))
    if not segment:
        return False
    end = preview_offset + segment.start(1) + int.from_bytes(segment[1])
    return exif.is_sideways(Part(file, preview_offset + segment.end(), end))


def _is_cr3_sideways(movie: memoryview) -> bool | None:
    uuid_bytes = len(_CR3_METADATA_UUID)
    try:
        for box_type, content in mp4_boxes.iter_children(movie):
            if box_type == b"uuid" and content[:uuid_bytes] == _CR3_METADATA_UUID:
                metadata = dict(mp4_boxes.iter_children(content[uuid_bytes:]))
                return exif.is_sideways(exif.Block(bytes(metadata.get(b"CMT1", b""))))
    except (mp4_boxes.UnusualLayout, struct.error):
        return None
    return False


def _read_cr3_size(movie: memoryview) -> Size:
    """Return the picture size of a CR3, which has a track each for a JPEG, a small raw preview and the sensor."""
    sizes = []
    for box_type, content in mp4_boxes.iter_children(movie):
        if box_type != b"trak":
            continue
        descriptions = mp4_boxes.flatten_track(content).get(b"stsd", b"")
        if entry := _CR3_ENTRY_PATTERN.match(descriptions[mp4_boxes.TABLE_HEADER_BYTES :]):
            width, height = map(int.from_bytes, entry.groups())
            sizes.append((width, height))
    all_but_largest = sorted(sizes, key=prod)[:-1]
    return _choose_picture_size(sizes, crop_sizes=all_but_largest)
