"""The size of the picture in a camera's raw file. An ordinary image reader finds only its thumbnail."""

import re
import struct
from collections.abc import Iterator
from math import prod

from measurers.media.media_file import MediaFile, Unreadable
from measurers.media.parsers import mp4_boxes

Size = tuple[int, int]
Directory = dict[int, tuple[int, ...]]

_SUBFILE_TYPE, _WIDTH, _HEIGHT, _PHOTOMETRIC, _STRIPS, _CHILDREN = 254, 256, 257, 262, 273, 330
_EXIF, _EXIF_WIDTH, _EXIF_HEIGHT, _DNG_VERSION, _DNG_CROP = 34665, 40962, 40963, 50706, 50720
_RW2_WIDTH, _RW2_HEIGHT, _RW2_TOP, _RW2_LEFT, _RW2_BOTTOM, _RW2_RIGHT = range(2, 8)
_WANTED = {_SUBFILE_TYPE, _WIDTH, _HEIGHT, _PHOTOMETRIC, _STRIPS, _CHILDREN, *range(2, 8)}
_WANTED |= {_EXIF, _EXIF_WIDTH, _EXIF_HEIGHT, _DNG_VERSION, _DNG_CROP}
_SENSOR_DATA = (32803, 34892)
_CODES = {1: "B", 3: "H", 4: "I", 5: "II", 8: "h", 9: "i", 13: "I", 16: "Q", 18: "Q"}
_DIRECTORIES_MAX = 32
_ENTRIES_MAX = 1024
_RAF_SENSOR, _RAF_PICTURE = 0x100, 0x111
_LOSSLESS_JPEG = re.compile(rb"\xff\xd8.*?\xff\xc3...(..)(..)(.)", re.DOTALL)
_CR3_ENTRY = re.compile(rb"....CRAW.{24}(..)(..)", re.DOTALL)


def size(file: MediaFile) -> Size | None:
    """None for a TIFF whose first page is its picture."""
    head = file.read(0, 12)
    try:
        if head.startswith(b"FUJIFILM"):
            return _raf(file)
        return _cr3(file) if head[4:] == b"ftypcrx " else _tiff(file, head)
    except (struct.error, LookupError, mp4_boxes.Unusual):
        raise Unreadable("it starts as a TIFF or camera raw image, but its header is damaged") from None


def _picture(stored: list[Size], crops: list[Size]) -> Size:
    """A sensor has a masked margin that is not part of the picture. A crop that takes more than that is no margin."""
    if not stored:
        raise Unreadable("it holds a thumbnail, but no picture that can be found")
    whole = max(stored, key=prod)
    return max(
        (crop for crop in crops if 4 * prod(whole) <= 5 * prod(crop) <= 5 * prod(whole)), key=prod, default=whole
    )


def _tiff(file: MediaFile, head: bytes) -> Size | None:
    directories = list(_directories(file, head))
    first = directories[0]
    is_cr2, is_rw2 = head[8:11] == b"CR\x02", head.startswith(b"IIU\0")
    is_raw = is_cr2 or is_rw2 or head[2:4] in (b"RO", b"RS", b"OR") or head[8:12] == b"IIII" or _DNG_VERSION in first
    is_raw |= any(each.get(_PHOTOMETRIC, (0,))[0] in _SENSOR_DATA for each in directories)
    if not (is_raw or _CHILDREN in first or (_is_thumbnail(first) and len(directories) > 1)):
        return None
    stored, crops = [], []
    for each in directories:
        if _WIDTH in each and _HEIGHT in each and not _is_thumbnail(each):
            stored.append((each[_WIDTH][0], each[_HEIGHT][0]))
        if is_cr2 and _STRIPS in each and (frame := _LOSSLESS_JPEG.match(file.read(each[_STRIPS][0], 1024))):
            height, width, components = map(int.from_bytes, frame.groups())
            subsampled = components == 3  # Otherwise each component is a column of its own.
            stored.append((width if subsampled else width * components, height))
        if len(crop := each.get(_DNG_CROP, ())) == 2:
            crops.append((crop[0], crop[1]))
        if is_raw and _EXIF_WIDTH in each and _EXIF_HEIGHT in each:
            crops.append((each[_EXIF_WIDTH][0], each[_EXIF_HEIGHT][0]))
    if is_rw2 and _RW2_WIDTH in first:
        stored.append((first[_RW2_WIDTH][0], first[_RW2_HEIGHT][0]))
        if _RW2_RIGHT in first:
            crops.append((first[_RW2_RIGHT][0] - first[_RW2_LEFT][0], first[_RW2_BOTTOM][0] - first[_RW2_TOP][0]))
    if is_cr2 and _WIDTH in first:
        crops.append((first[_WIDTH][0], first[_HEIGHT][0]))
    if not stored or prod(max(stored, key=prod)) * 2 < max(map(prod, crops), default=0):
        stored += crops  # Some makers keep the sensor's data outside the directories.
    return _picture(stored, crops)


def _is_thumbnail(directory: Directory) -> bool:
    """Sensor data is never one, whatever it is marked as."""
    reduced = directory.get(_SUBFILE_TYPE, (0,))[0] & 1
    return bool(reduced) and directory.get(_PHOTOMETRIC, (0,))[0] not in _SENSOR_DATA


def _directories(file: MediaFile, head: bytes) -> Iterator[Directory]:
    """The pages, with the directories that hang from each before the next."""
    order, is_big = "<" if head.startswith(b"II") else ">", b"+" in head[2:4]
    pointer, counter = (struct.Struct(order + code) for code in ("QQ" if is_big else "IH"))
    entry = struct.Struct(order + ("HHQ8s" if is_big else "HHI4s"))
    waiting, seen = list(pointer.unpack(file.read(pointer.size, pointer.size))), set[int]()
    while waiting and len(seen) < _DIRECTORIES_MAX:
        if (offset := waiting.pop(0)) in seen or not 0 < offset <= file.size_bytes - counter.size:
            continue
        seen.add(offset)
        count = min(_ENTRIES_MAX, *counter.unpack(file.read(offset, counter.size)))
        table = file.read(offset + counter.size, count * entry.size + pointer.size)
        directory: Directory = {}
        for tag, kind, values, field in entry.iter_unpack(table[: min(count, len(table) // entry.size) * entry.size]):
            if tag in _WANTED and kind in _CODES and values:
                item = struct.Struct(order + _CODES[kind])
                wanted = item.size * min(values, 1 if tag == _STRIPS else _DIRECTORIES_MAX)
                data = (
                    field[:wanted] if item.size * values <= len(field) else file.read(pointer.unpack(field)[0], wanted)
                )
                if len(data) == wanted:
                    rows = item.iter_unpack(data)
                    directory[tag] = tuple(row[0] // (row[1] or 1) if kind == 5 else row[0] for row in rows)
        yield directory
        waiting[:0] = directory.get(_CHILDREN, ()) + directory.get(_EXIF, ())
        if len(following := table[count * entry.size :]) == pointer.size:
            waiting += pointer.unpack(following)


def _raf(file: MediaFile) -> Size:
    offset, size_bytes = struct.unpack(">II", file.read(92, 8))
    records, at = file.read(offset, min(size_bytes, 128 * 1024)), 4
    sizes: dict[int, list[Size]] = {_RAF_SENSOR: [], _RAF_PICTURE: []}
    for _ in range(min(_ENTRIES_MAX, int.from_bytes(records[:4]))):
        if at + 8 > len(records):
            break
        tag, length, height, width = struct.unpack_from(">HHHH", records, at)
        if tag in sizes:
            sizes[tag].append((width, height))
        at += 4 + length
    return _picture(sizes[_RAF_SENSOR] or sizes[_RAF_PICTURE], sizes[_RAF_PICTURE])


def _cr3(file: MediaFile) -> Size:
    """It has a track each for the picture as a JPEG, a small raw preview and the sensor's data."""
    sizes = []
    for name, body in mp4_boxes.children(mp4_boxes.movie(file)):
        if name == b"trak" and (entry := _CR3_ENTRY.match(mp4_boxes.flatten(body).get(b"stsd", b"")[8:])):
            sizes.append((int.from_bytes(entry[1]), int.from_bytes(entry[2])))
    return _picture(sizes, sorted(sizes, key=prod)[:-1])
