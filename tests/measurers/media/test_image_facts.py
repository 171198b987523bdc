"""Checks an image's size as displayed, and its pages."""

import io
import random
import struct
from contextlib import closing

import pytest
from PIL import Image, ImageOps, TiffImagePlugin

from measurers import FileFacts
from measurers.files.access import FileAccess
from measurers.pixels import InputPixels, OutputImages, OutputPixels
from pricing.limits import Limits
from pricing.task import MeasureOptions
from tests.support.fileserver import FileServer
from tests.support.measuring import open_folder, run_measurer

ORIENTATION = 274
NEW_SUBFILE_TYPE = 254


def build_exif(orientation, byte_order="<"):
    exif = Image.Exif()
    exif.endian = byte_order
    exif[ORIENTATION] = orientation
    return exif.tobytes()


def measure(path, *used_facts):
    """Return the measurement of an output image, after checking that all three meters record the same facts."""
    options = MeasureOptions(
        facts=frozenset(f"{side}_image.{fact}" for side in ("input", "output") for fact in used_facts)
    )
    with open_folder(path.parent) as files:
        measurements = [
            run_measurer(measurer, files, options, outputs=[path.name], parameters={"inputImage": path.name})[0]
            for measurer in (OutputImages(), OutputPixels(), InputPixels())
        ]
    assert len({measurement.facts for measurement in measurements}) == 1
    return measurements[0]


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("name", ["JPEG", "PNG", "WEBP", "TIFF", "AVIF"])
def test_the_size_is_the_one_that_pillow_displays(tmp_path, name, orientation):
    path = tmp_path / "a"
    Image.new("RGB", (48, 32)).save(path, name, exif=build_exif(orientation, "<>"[orientation % 2]))
    with Image.open(path) as image:
        width, height = ImageOps.exif_transpose(image).size
    assert (width < height) == (orientation > 4)
    measurement = measure(path)
    assert measurement.facts == FileFacts(width=width, height=height, pages=1)
    assert measurement.detail == (f"{width}×{height}" if name in ("TIFF", "AVIF") else "48×32")


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", ["JPEG", "PNG", "WEBP"])
def test_damaged_exif_data_never_stops_a_measurement(tmp_path, name):
    generator = random.Random(5)
    for _ in range(25):
        exif = bytearray(build_exif(6))
        exif[generator.randrange(6, len(exif))] = generator.choice(b"\0\1\x2b\xff")
        del exif[generator.randrange(8, 2 * len(exif)) :]
        Image.new("RGB", (48, 32)).save(tmp_path / "a", name, exif=bytes(exif))
        assert measure(tmp_path / "a").facts[:2] in [(48, 32), (32, 48)]


@pytest.mark.parametrize(("orientation", "size"), [(1, (40, 20)), (2, (40, 20)), (6, (20, 40)), (7, (20, 40))])
def test_a_heif_image_is_cropped_before_it_is_turned(tmp_path, orientation, size):
    # The colour profile keeps a place among the properties for a crop of the same length.
    clean_aperture = b"clap" + struct.pack(">8I", 40, 1, 20, 1, 0, 1, 0, 1)
    stream = io.BytesIO()
    Image.new("RGB", (48, 32)).save(stream, "AVIF", exif=build_exif(orientation), icc_profile=b"x" * 28)
    (tmp_path / "a").write_bytes(stream.getvalue().replace(b"colrprof" + b"x" * 28, clean_aperture))
    assert measure(tmp_path / "a").facts[:2] == size


def test_a_drawing_has_one_page_and_no_size(tmp_path):
    (tmp_path / "a").write_text('<svg width="9" height="9"/>')
    with open_folder(tmp_path) as files:
        (measurement,) = run_measurer(OutputImages(), files, outputs=["a"])
    assert measurement.facts == FileFacts(pages=1)


def write_tiff(path, images):
    """Write a TIFF from pairs of a size and a subfile type."""
    with TiffImagePlugin.AppendingTiffWriter(path, new=True) as writer:
        for size, subfile_type in images:
            Image.new("L", size).save(writer, "TIFF", tiffinfo={NEW_SUBFILE_TYPE: subfile_type})
            writer.newFrame()


PAGE = ((40, 30), 2)
THUMBNAIL = ((4, 3), 1)


@pytest.mark.parametrize(
    ("images", "pages"),
    [
        ([PAGE, PAGE, ((4, 3), 0)], 3),
        ([PAGE, THUMBNAIL, PAGE, THUMBNAIL], 2),
        ([THUMBNAIL, PAGE, PAGE], 2),
        ([PAGE, ((40, 30), 1), ((40, 30), 1)], 3),
    ],
    ids=["small page", "thumbnails", "thumbnail first", "pages marked as thumbnails"],
)
def test_the_pages_of_a_tiff_leave_out_its_reduced_copies(tmp_path, images, pages):
    write_tiff(tmp_path / "a", images)
    assert measure(tmp_path / "a").facts == FileFacts(width=40, height=30, pages=pages)


def test_a_long_tiff_is_counted_only_for_a_row_that_uses_its_pages(tmp_path):
    write_tiff(tmp_path / "a", [PAGE] * 40)
    assert measure(tmp_path / "a").facts.pages is None
    assert measure(tmp_path / "a", "pages").facts.pages == 40


def test_a_tiff_that_is_cut_off_keeps_its_size_and_has_no_pages(tmp_path):
    path = tmp_path / "a"
    write_tiff(path, [PAGE] * 4)
    path.write_bytes(path.read_bytes()[:2000])
    assert measure(path, "pages").facts == FileFacts(width=40, height=30)


def test_the_end_of_a_remote_webp_is_fetched_only_for_a_row_that_uses_its_size(tmp_path):
    image = Image.frombytes("L", (600, 400), random.Random(4).randbytes(600 * 400))
    image.save(tmp_path / "a", "WEBP", lossless=True, method=0, quality=0, exif=build_exif(6))
    assert measure(tmp_path / "a").facts[:2] == (400, 600)
    with FileServer(tmp_path) as server, closing(FileAccess([], [server.host], Limits())) as access:
        with access.files(None) as files:
            (measurement,) = run_measurer(OutputPixels(), files, outputs=[server.url("a")])
        assert (measurement.detail, measurement.facts) == ("600×400", FileFacts(pages=1))
        assert server.bytes_sent <= 64 * 1024
        with access.files(None) as files:
            options = MeasureOptions(facts=frozenset({"output_image.width"}))
            (measurement,) = run_measurer(OutputPixels(), files, options, outputs=[server.url("a")])
        assert measurement.facts[:2] == (400, 600)
