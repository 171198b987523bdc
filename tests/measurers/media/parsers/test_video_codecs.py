"""Damages the headers from which the facts of a video are read. A fact may be lost, but nothing may crash."""

import random
from contextlib import suppress

import pytest

from measurers import Unmeasurable
from measurers.lengths import OutputVideo
from measurers.media.parsers.frame_sizes import SizeTracker, UnknownSize
from measurers.media.parsers.video_codecs import SIZE_READERS
from pricing.task import MeasureOptions
from tests.support.ffmpeg import encode_file, needs_ffmpeg, noise_input, video_input, write_file
from tests.support.measuring import open_folder, run_measurer

OPENINGS = (
    b"\0\0\1\x67",
    b"\0\0\1\x42\x01",
    b"\0\0\1\x20",
    b"\0\0\1\xb3",
    b"\x0a\x20",
    b"\x82\x49\x83\x42",
    b"\0\0\0\x9d\x01\x2a",
    b"\0\0\0\0icpf",
    b"\x01",
)
WANTED = MeasureOptions(facts=frozenset({"output_video.width", "output_video.channels"}))


@pytest.mark.parametrize("codec", SIZE_READERS)
def test_random_headers_give_a_size_or_none(codec):
    rng = random.Random(codec)
    sizes = []
    for _ in range(1000):
        settings, frame = (rng.choice(OPENINGS) + rng.randbytes(rng.randrange(60)) for _ in range(2))
        with suppress(UnknownSize):
            sizes.append(SizeTracker(codec, rng.choice([b"", settings]), (0, 0)).read_key_frame(memoryview(frame)))
    assert sizes
    assert min(map(min, sizes)) > 0


@pytest.mark.slow
@needs_ffmpeg
@pytest.mark.parametrize(
    ("name", "codec", "markers"),
    [
        ("a.mp4", "libx264", (b"avcC", b"esds", b"stss", b"mdat")),
        ("a.mp4", "libx265 -x265-params log-level=0", (b"hvcC", b"mdat")),
        ("a.mp4", "libaom-av1 -cpu-used 8 -usage realtime", (b"av1C", b"mdat")),
        ("a.mp4", "mpeg4", (b"esds", b"mdat")),
        ("a.mkv", "libx264", (b"V_MPEG4", b"A_VORBIS")),
        ("a.webm", "libvpx-vp9", (b"V_VP9", b"A_OPUS", b"\x82\x49\x83\x42")),
    ],
)
def test_damage_to_a_codecs_settings_crashes_nothing_and_keeps_the_length(tmp_path, name, codec, markers):
    path = encode_file(tmp_path / name, video_input(1), noise_input(1, 48000), f"-g 10 -c:v {codec}")
    original = path.read_bytes()
    rng = random.Random(codec)
    lengths = []
    for _ in range(150):
        data = bytearray(original)
        start = data.index(rng.choice(markers)) + 4
        for _ in range(rng.randint(1, 3)):
            data[start + rng.randrange(20)] = rng.choice([0, 1, 255, rng.randrange(256)])
        write_file(path, data)
        quantities = []
        for options in (None, WANTED):
            with open_folder(tmp_path) as files, suppress(Unmeasurable):
                quantities += [found.quantity for found in run_measurer(OutputVideo(), files, options, outputs=[name])]
        assert quantities[:1] == quantities[1:]
        lengths += quantities[:1]
    assert len(lengths) > 50
