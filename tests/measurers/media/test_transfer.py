"""How little of a remote file is fetched to measure it."""

import random
from contextlib import closing

import pytest
from PIL import Image

from measurers.files.access import FileAccess
from measurers.lengths import OutputAudio, OutputVideo
from measurers.pixels import OutputPixels
from pricing.limits import MIB, Limits
from tests.support.ffmpeg import make, needs_ffmpeg, noise, pattern
from tests.support.fileserver import FileServer
from tests.support.measuring import run


def fetched(measurer, path):
    """The quantity, and the bytes that it took."""
    with FileServer(path.parent) as server, closing(FileAccess([], [server.host], Limits())) as access:
        with access.files(None) as files:
            (found,) = run(measurer, files, outputs=[server.url(path.name)])
        return found.quantity, server.bytes_sent


@needs_ffmpeg
@pytest.mark.parametrize("layout", ["", "-movflags faststart"], ids=["index last", "index first"])
def test_a_twentieth_of_an_mp4(tmp_path, layout):
    filled = "-c:v libx264 -preset ultrafast -b:v 40M -minrate 40M -maxrate 40M -bufsize 2M -x264-params nal-hrd=cbr"
    path = make(tmp_path / "a.mp4", pattern(20), noise(20, 8000), filled, layout)
    assert path.stat().st_size > 95_000_000
    for measurer in (OutputVideo(), OutputAudio()):
        seconds, size_bytes = fetched(measurer, path)
        assert seconds == 20
        assert size_bytes <= path.stat().st_size // 20


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("PNG", {"compress_level": 0}),
        ("JPEG", {"quality": 100}),
        ("WEBP", {"lossless": True, "method": 0, "quality": 0}),
        ("TIFF", {"compression": "packbits"}),
        ("BMP", {}),
        ("GIF", {}),
        ("AVIF", {"quality": 100, "speed": 10}),
    ],
)
def test_only_the_header_of_an_image(tmp_path, name, options):
    image = Image.frombytes("L", (1400, 1400), random.Random(4).randbytes(1400 * 1400))
    image.save(path := tmp_path / "a", name, **options)
    assert path.stat().st_size > 1.5 * MIB
    tiers, size_bytes = fetched(OutputPixels(), path)
    assert tiers == 2
    assert size_bytes <= (192 if name == "TIFF" else 128) * 1024  # This TIFF has its directory at the end.
