"""Image sizes, from headers alone."""

import random
import struct
import zlib
from pathlib import Path

import pytest
from PIL import Image, PngImagePlugin

from measurers import Unmeasurable
from measurers.pixels import InputPixels, OutputImages, OutputPixels
from pricing.errors import Reason
from pricing.task import MeasureOptions
from tests.support.ffmpeg import overwrite
from tests.support.measuring import files_in, run

FIXTURES = Path(__file__).parents[3] / "fixtures" / "media"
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


def sizes(path, **limits):
    with files_in(path.parent, **limits) as files:
        return [
            (each.quantity, each.detail) for each in run(InputPixels(), files, parameters={"inputImage": path.name})
        ]


def png_of(width, height):
    chunks = [(b"IHDR", struct.pack(">IIBBBBB", width, height, 8, 2, 0, 0, 0)), (b"IDAT", b"\0"), (b"IEND", b"")]
    framed = (len(body).to_bytes(4) + name + body + zlib.crc32(name + body).to_bytes(4) for name, body in chunks)
    return b"\x89PNG\r\n\x1a\n" + b"".join(framed)


@pytest.mark.filterwarnings("ignore:Corrupt EXIF")
@pytest.mark.parametrize(("name", "options"), FORMATS, ids=[f"{name}-{'-'.join(more)}" for name, more in FORMATS])
def test_every_format_under_a_wrong_name(tmp_path, name, options):
    Image.new("RGB", (1024, 1025)).save(path := tmp_path / "a.mp3", name, **options)
    assert sizes(path) == [(2, "1024×1025")]
    path.write_bytes(path.read_bytes()[:19])
    with pytest.raises(Unmeasurable, match=r"a\.mp3 cannot be read as an image"):
        sizes(path)


def test_heic():
    assert [tiers for tiers, _ in sizes(FIXTURES / "phone-heic.jpg")] == [3]


@pytest.mark.parametrize(
    ("width", "height", "tiers"), [(1, 1, 1), (1024, 1024, 1), (1_048_577, 1, 2), (16384, 16384, 256)]
)
def test_tiers_are_rounded_up(tmp_path, width, height, tiers):
    (tmp_path / "a").write_bytes(png_of(width, height))
    assert sizes(tmp_path / "a") == [(tiers, f"{width}×{height}")]


def test_an_avif_upscale(tmp_path):
    Image.new("RGB", (64, 64)).save(path := tmp_path / "a.avif")
    overwrite(path, b"ispe", 8, struct.pack(">II", 16384, 16384))
    assert sizes(path) == [(256, "16384×16384")]


def test_more_pixels_than_the_limit(tmp_path):
    (tmp_path / "a").write_bytes(png_of(70_000, 70_000))
    with pytest.raises(Unmeasurable, match="TASKMETER_MEDIA_PIXELS_MAX") as refusal:
        sizes(tmp_path / "a")
    assert refusal.value.reason is Reason.OVER_LIMIT


def test_a_png_with_a_large_workflow(tmp_path):
    notes = PngImagePlugin.PngInfo()
    notes.add_text("workflow", "x" * 3_000_000, zip=True)
    Image.new("L", (30, 20)).save(tmp_path / "a.png", pnginfo=notes)
    assert sizes(tmp_path / "a.png") == [(1, "30×20")]


def test_first_means_the_first_output_that_is_an_image(tmp_path):
    (tmp_path / "notes.txt").write_text("a cat")
    (tmp_path / "a.png").write_bytes(png_of(2048, 1024))
    with files_in(tmp_path) as files:
        found = run(OutputPixels(), files, MeasureOptions(outputs="first"), outputs=["notes.txt", "a.png", "gone.png"])
    assert [(each.source, each.quantity) for each in found] == [("a.png", 2)]


def test_a_drawing_is_an_image_without_pixels(tmp_path):
    (tmp_path / "a").write_text('<?xml version="1.0"?>\n<svg xmlns="http://www.w3.org/2000/svg" width="9" height="9"/>')
    (tmp_path / "b.png").write_bytes(png_of(4096, 4096))
    (tmp_path / "c.npy").write_bytes(random.Random(3).randbytes(999))
    with files_in(tmp_path) as files:
        assert [each.quantity for each in run(OutputImages(), files, outputs=["a", "b.png", "c.npy"])] == [1, 1]
        with pytest.raises(Unmeasurable, match="SVG drawing, which has no pixels"):
            run(OutputPixels(), files, outputs=["b.png", "a"])
