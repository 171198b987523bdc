"""Checks that the size of an image is read from its header alone."""

import random
import struct
import zlib

import pytest
from PIL import Image, PngImagePlugin

from measurers import Unmeasurable
from measurers.pixels import InputPixels, OutputImages, OutputPixels
from pricing.errors import Reason
from pricing.task import MeasureOptions
from tests.support.ffmpeg import (
    overwrite_bytes,
)
from tests.support.measuring import (
    MEDIA,
    open_folder,
    run_measurer,
)

ANIMATED = {"save_all": True, "append_images": [Image.new("RGB", (1024, 1025), "red")]}
FORMATS = [
    ("PNG", {}),
    ("PNG", ANIMATED),
    ("JPEG", {"progressive": True}),
    ("MPO", ANIMATED),
    ("WEBP", {}),
    ("WEBP", {"lossless": True}),
    ("WEBP", ANIMATED),
    ("GIF", ANIMATED),
    ("TIFF", {"compression": "tiff_lzw"}),
    ("TIFF", {"big_tiff": True}),
    ("BMP", {}),
    ("AVIF", {"speed": 10}),
    ("AVIF", {"speed": 10, **ANIMATED}),
]


def measure_image(path):
    """Return the tiers and the size in pixels of each measurement of an input image."""
    with open_folder(path.parent) as files:
        measurements = run_measurer(InputPixels(), files, parameters={"inputImage": path.name})
    return [(measurement.quantity, measurement.detail) for measurement in measurements]


def build_png_chunk(chunk_type, data):
    return len(data).to_bytes(4) + chunk_type + data + zlib.crc32(chunk_type + data).to_bytes(4)


def build_png(width, height):
    """Return a PNG whose header states a size, and which has no real pixels."""
    header = build_png_chunk(b"IHDR", struct.pack(">IIBBBBB", width, height, 8, 2, 0, 0, 0))
    return b"\x89PNG\r\n\x1a\n" + header + build_png_chunk(b"IDAT", b"\0") + build_png_chunk(b"IEND", b"")


@pytest.mark.filterwarnings("ignore:Corrupt EXIF")
@pytest.mark.parametrize(("name", "options"), FORMATS, ids=[f"{name}-{'-'.join(options)}" for name, options in FORMATS])
def test_every_format_is_measured_under_a_wrong_name_and_refused_if_cut_off(tmp_path, name, options):
    path = tmp_path / "a.mp3"
    Image.new("RGB", (1024, 1025)).save(path, name, **options)
    assert measure_image(path) == [(2, "1024×1025")]
    path.write_bytes(path.read_bytes()[:19])
    with pytest.raises(Unmeasurable, match=r"a\.mp3 cannot be read as an image"):
        measure_image(path)


def test_a_heic_photo_is_measured():
    assert [tiers for tiers, _ in measure_image(MEDIA / "phone-heic.jpg")] == [3]


@pytest.mark.parametrize(
    ("width", "height", "tiers"), [(1, 1, 1), (1024, 1024, 1), (1_048_577, 1, 2), (16384, 16384, 256)]
)
def test_tiers_are_rounded_up(tmp_path, width, height, tiers):
    (tmp_path / "a").write_bytes(build_png(width, height))
    assert measure_image(tmp_path / "a") == [(tiers, f"{width}×{height}")]


def test_a_very_large_avif_is_measured_by_its_header(tmp_path):
    path = tmp_path / "a.avif"
    Image.new("RGB", (64, 64)).save(path)
    overwrite_bytes(path, b"ispe", 8, struct.pack(">II", 16384, 16384))
    assert measure_image(path) == [(256, "16384×16384")]


def test_an_image_with_more_pixels_than_the_limit_is_refused(tmp_path):
    (tmp_path / "a").write_bytes(build_png(70_000, 70_000))
    with pytest.raises(Unmeasurable, match="TASKMETER_MEDIA_PIXELS_MAX") as refusal:
        measure_image(tmp_path / "a")
    assert refusal.value.reason is Reason.OVER_LIMIT


def test_a_png_with_megabytes_of_text_is_measured(tmp_path):
    notes = PngImagePlugin.PngInfo()
    notes.add_text("workflow", "x" * 3_000_000, zip=True)
    Image.new("L", (30, 20)).save(tmp_path / "a.png", pnginfo=notes)
    assert measure_image(tmp_path / "a.png") == [(1, "30×20")]


def test_first_means_the_first_output_that_is_an_image(tmp_path):
    (tmp_path / "notes.txt").write_text("a cat")
    (tmp_path / "a.png").write_bytes(build_png(2048, 1024))
    with open_folder(tmp_path) as files:
        measurements = run_measurer(
            OutputPixels(), files, MeasureOptions(outputs="first"), outputs=["notes.txt", "a.png", "gone.png"]
        )
    assert [(measurement.source, measurement.quantity) for measurement in measurements] == [("a.png", 2)]


def test_a_drawing_is_an_image_without_pixels(tmp_path):
    (tmp_path / "a").write_text('<?xml version="1.0"?>\n<svg xmlns="http://www.w3.org/2000/svg" width="9" height="9"/>')
    (tmp_path / "b.png").write_bytes(build_png(4096, 4096))
    (tmp_path / "c.npy").write_bytes(random.Random(3).randbytes(999))
    with open_folder(tmp_path) as files:
        measurements = run_measurer(OutputImages(), files, outputs=["a", "b.png", "c.npy"])
        assert [measurement.quantity for measurement in measurements] == [1, 1]
        with pytest.raises(Unmeasurable, match="SVG drawing, which has no pixels"):
            run_measurer(OutputPixels(), files, outputs=["b.png", "a"])
