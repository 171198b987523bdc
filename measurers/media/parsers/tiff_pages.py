"""Counts the pages of a TIFF file, which are its images apart from thumbnails, reduced copies and masks."""

import struct
from collections.abc import Iterator
from itertools import islice

from measurers.media.media_file import MediaFile
from measurers.media.parsers import tiff
from measurers.media.parsers.tiff import Directory

_HEADER_BYTES = 4
_OLD_REDUCED_RESOLUTION_TYPE = (2,)
_TRANSPARENCY_MASK = (4,)


def count_pages(file: MediaFile, images_max: int) -> int | None:
    """Return the number of pages, or None if the file is damaged or holds more than `images_max` images."""
    page_sizes = []
    reduced_sizes = []
    try:
        chain = tiff.iter_chain(file, file.read(0, _HEADER_BYTES))
        for directory in islice(chain, images_max):
            if _is_marked_as_reduced(directory):
                reduced_sizes.append(_count_pixels(directory))
            elif directory.get(tiff.PHOTOMETRIC_INTERPRETATION) != _TRANSPARENCY_MASK:
                page_sizes.append(_count_pixels(directory))
        if _has_more(chain):
            return None
    except (tiff.BrokenChain, struct.error, KeyError):
        return None
    # A mark alone does not make a page free: a reduced copy is smaller than some page.
    largest_page_size = max(page_sizes, default=0)
    mismarked_count = sum(size >= largest_page_size for size in reduced_sizes)
    return len(page_sizes) + mismarked_count or None


def _has_more(chain: Iterator[Directory]) -> bool:
    return next(chain, None) is not None


def _is_marked_as_reduced(directory: Directory) -> bool:
    flags = directory.get(tiff.NEW_SUBFILE_TYPE, (0,))[0]
    has_old_mark = directory.get(tiff.SUBFILE_TYPE) == _OLD_REDUCED_RESOLUTION_TYPE
    return bool(flags & tiff.REDUCED_RESOLUTION_FLAG) or has_old_mark


def _count_pixels(directory: Directory) -> int:
    return directory[tiff.IMAGE_WIDTH][0] * directory[tiff.IMAGE_LENGTH][0]
