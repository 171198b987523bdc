"""Checks that a camera's raw file is measured by its picture, on files that are built from their fields."""

import struct

import pytest

from measurers.pixels import OutputImages, OutputPixels
from pricing.errors import Unmeasurable
from pricing.file_facts import FileFacts
from tests.support.measuring import open_folder, run_measurer

DIRECTORY_SPACING = 256
LONG_TYPE = 4

SUBFILE_TYPE = 254
WIDTH = 256
HEIGHT = 257
PHOTOMETRIC = 262
STRIP_OFFSETS = 273
ORIENTATION = 274
SUB_IFDS = 330
EXIF_IFD = 34665
EXIF_WIDTH = 40962
EXIF_HEIGHT = 40963
COLOUR_FILTER_ARRAY = 32803


def build_tiff(*directories, magic=b"II*\0", mark=b"", pages=1):
    """Return a TIFF with its directories at offsets 256, 512 and so on. The first `pages` of them are chained."""
    order = "<" if magic.startswith(b"II") else ">"
    data = magic + struct.pack(f"{order}I", DIRECTORY_SPACING) + mark
    for number, tags in enumerate(directories, 1):
        data = data.ljust(DIRECTORY_SPACING * number, b"\0")
        data += struct.pack(f"{order}H", len(tags))
        for tag, value in sorted(tags.items()):
            data += struct.pack(f"{order}HHII", tag, LONG_TYPE, 1, value)
        next_page = DIRECTORY_SPACING * (number + 1) if number < pages else 0
        data += struct.pack(f"{order}I", next_page)
    return data


def build_box(box_type, *content):
    data = b"".join(content)
    return (8 + len(data)).to_bytes(4) + box_type + data


def build_cr3_track(width, height):
    sample_entry = build_box(b"CRAW", bytes(24), struct.pack(">HH", width, height))
    box = build_box(b"stsd", bytes(8), sample_entry)
    for parent in (b"stbl", b"minf", b"mdia", b"trak"):
        box = build_box(parent, box)
    return box


THUMBNAIL = {SUBFILE_TYPE: 1, WIDTH: 160, HEIGHT: 120}
PICTURE = {WIDTH: 6000, HEIGHT: 4000}
SENSOR = {SUBFILE_TYPE: 0, WIDTH: 6048, HEIGHT: 4024, PHOTOMETRIC: COLOUR_FILTER_ARRAY}
EXIF = {EXIF_WIDTH: 6000, EXIF_HEIGHT: 4000}
CR2_PREVIEW = {WIDTH: 1536, HEIGHT: 1024, EXIF_IFD: 768}
CR2_DIRECTORIES = build_tiff(CR2_PREVIEW, {STRIP_OFFSETS: 1024}, EXIF, mark=b"CR\2\0", pages=2)
LOSSLESS_JPEG = b"\xff\xd8\xff\xc3\0\x0e\x0e" + struct.pack(">HHB", 4024, 3024, 2)
# The sensor's width and height, and then the top, left, bottom and right borders of the picture.
RW2_TAGS = {2: 6048, 3: 4016, 4: 8, 5: 8, 6: 4008, 7: 6008}
# Two records, which are the sensor's size and the picture's. Each is a tag, a length, a height and a width.
RAF_RECORDS = struct.pack(">I8H", 2, 0x100, 4, 4032, 6160, 0x111, 4, 4000, 6000)
CR3_TRACKS = [build_cr3_track(6000, 4000), build_cr3_track(1624, 1080), build_cr3_track(6288, 4056)]
RAW_FILES = {
    "nef": build_tiff(THUMBNAIL | {SUB_IFDS: 512}, SENSOR | PICTURE, magic=b"MM\0*"),
    "arw": build_tiff({SUBFILE_TYPE: 1, SUB_IFDS: 512, EXIF_IFD: 768}, SENSOR, EXIF),
    "pef": build_tiff(SENSOR | PICTURE, THUMBNAIL, pages=2),
    "tif": build_tiff(THUMBNAIL, PICTURE, pages=2),
    "cr2": CR2_DIRECTORIES.ljust(1024) + LOSSLESS_JPEG,
    "orf": build_tiff(PICTURE, magic=b"IIRO"),
    "rw2": build_tiff(RW2_TAGS, magic=b"IIU\0"),
    "raf": b"FUJIFILMCCD-RAW ".ljust(92, b"\0") + struct.pack(">II", 100, len(RAF_RECORDS)) + RAF_RECORDS,
    "cr3": build_box(b"ftyp", b"crx ") + build_box(b"moov", *CR3_TRACKS),
}


def measure_output(tmp_path, data, measurer):
    (tmp_path / "a").write_bytes(data)
    with open_folder(tmp_path) as files:
        measurements = run_measurer(measurer, files, outputs=["a"])
    return [(measurement.quantity, measurement.detail) for measurement in measurements]


@pytest.mark.parametrize("name", RAW_FILES)
def test_a_raw_file_is_measured_by_its_picture(tmp_path, name):
    assert measure_output(tmp_path, RAW_FILES[name], OutputPixels()) == [(23, "6000×4000")]
    assert measure_output(tmp_path, RAW_FILES[name], OutputImages()) == [(1, "6000×4000")]


def test_a_stated_size_far_below_the_sensors_is_not_believed(tmp_path):
    first_page = THUMBNAIL | {SUB_IFDS: 512, EXIF_IFD: 768}
    sensor_marked_as_thumbnail = SENSOR | {SUBFILE_TYPE: 1}
    data = build_tiff(first_page, sensor_marked_as_thumbnail, {EXIF_WIDTH: 160, EXIF_HEIGHT: 120})
    assert measure_output(tmp_path, data, OutputPixels()) == [(24, "6048×4024")]


@pytest.mark.parametrize("child_offset", [256, 10**6], ids=["loop", "cut off"])
def test_a_thumbnail_alone_is_no_picture(tmp_path, child_offset):
    with pytest.raises(Unmeasurable, match="no picture"):
        measure_output(tmp_path, build_tiff(THUMBNAIL | {SUB_IFDS: child_offset}), OutputPixels())


TURNED = {ORIENTATION: 6}
TURNED_EXIF = build_tiff(TURNED)
RAF_PREVIEW = b"\xff\xd8\xff\xe1" + (8 + len(TURNED_EXIF)).to_bytes(2) + b"Exif\0\0" + TURNED_EXIF
RAF_POINTERS = struct.pack(">4I", 100 + len(RAF_RECORDS), len(RAF_PREVIEW), 100, len(RAF_RECORDS))
CR3_METADATA = build_box(b"uuid", bytes.fromhex("85c0b687820f11e08111f4ce462b6a48"), build_box(b"CMT1", TURNED_EXIF))
TURNED_FILES = {
    "nef": build_tiff(THUMBNAIL | TURNED | {SUB_IFDS: 512}, SENSOR | PICTURE, magic=b"MM\0*"),
    "tif": build_tiff(THUMBNAIL, PICTURE | TURNED, pages=2),
    "orf": build_tiff(PICTURE | TURNED, magic=b"IIRO"),
    "rw2": build_tiff(RW2_TAGS | TURNED, magic=b"IIU\0"),
    "raf": b"FUJIFILMCCD-RAW ".ljust(84, b"\0") + RAF_POINTERS + RAF_RECORDS + RAF_PREVIEW,
    "cr3": build_box(b"ftyp", b"crx ") + build_box(b"moov", CR3_METADATA, *CR3_TRACKS),
}


def read_facts(tmp_path, data):
    (tmp_path / "a").write_bytes(data)
    with open_folder(tmp_path) as files:
        (measurement,) = run_measurer(OutputPixels(), files, outputs=["a"])
    return measurement.facts


@pytest.mark.parametrize("name", RAW_FILES)
def test_a_raw_file_is_one_page(tmp_path, name):
    assert read_facts(tmp_path, RAW_FILES[name]) == FileFacts(width=6000, height=4000, pages=1)


@pytest.mark.parametrize("name", TURNED_FILES)
def test_a_raw_file_is_turned_by_its_orientation(tmp_path, name):
    assert read_facts(tmp_path, TURNED_FILES[name]) == FileFacts(width=4000, height=6000, pages=1)
    assert measure_output(tmp_path, TURNED_FILES[name], OutputPixels()) == [(23, "6000×4000")]


def test_a_long_document_that_is_marked_as_a_raw_file_keeps_its_pages(tmp_path):
    data = build_tiff(*[PICTURE] * 15, mark=b"CR\2\0", pages=15)
    assert read_facts(tmp_path, data).pages == 15
