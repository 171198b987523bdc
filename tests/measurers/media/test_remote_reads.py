"""Checks how little of a remote file is fetched to measure it."""

import random
from contextlib import closing

import pytest
from PIL import Image

from measurers.files.access import FileAccess
from measurers.lengths import OutputAudio, OutputVideo
from measurers.pixels import OutputPixels
from pricing.limits import MIB, Limits
from tests.support.ffmpeg import (
    encode_file,
    needs_ffmpeg,
    noise_input,
    video_input,
)
from tests.support.fileserver import FileServer
from tests.support.measuring import (
    run_measurer,
)


def measure_over_http(measurer, path):
    """Measure a file on a web server, and return the quantity and the number of bytes that were sent."""
    with FileServer(path.parent) as server, closing(FileAccess([], [server.host], Limits())) as access:
        with access.files(None) as files:
            (measurement,) = run_measurer(measurer, files, outputs=[server.url(path.name)])
        return measurement.quantity, server.bytes_sent


@pytest.mark.slow
@needs_ffmpeg
@pytest.mark.parametrize("layout", ["", "-movflags faststart"], ids=["index last", "index first"])
def test_at_most_a_twentieth_of_an_mp4_is_fetched(tmp_path, layout):
    constant_bit_rate = "-b:v 40M -minrate 40M -maxrate 40M -bufsize 2M -x264-params nal-hrd=cbr"
    path = encode_file(
        tmp_path / "a.mp4",
        video_input(20),
        noise_input(20, 8000),
        "-c:v libx264 -preset ultrafast",
        constant_bit_rate,
        layout,
    )
    assert path.stat().st_size > 95_000_000
    for measurer in (OutputVideo(), OutputAudio()):
        seconds, size_bytes = measure_over_http(measurer, path)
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
def test_only_the_header_of_an_image_is_fetched(tmp_path, name, options):
    image = Image.frombytes("L", (1400, 1400), random.Random(4).randbytes(1400 * 1400))
    path = tmp_path / "a"
    image.save(path, name, **options)
    assert path.stat().st_size > 1.5 * MIB
    tiers, size_bytes = measure_over_http(OutputPixels(), path)
    assert tiers == 2
    kibibytes_max = 192 if name == "TIFF" else 128  # This TIFF has its directory at the end.
    assert size_bytes <= kibibytes_max * 1024
