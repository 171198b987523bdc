"""A header that is edited to claim less or more does not change the length."""

import struct
from fractions import Fraction

import pytest

from tests.support.ffmpeg import make, needs_ffmpeg, noise, overwrite, pattern
from tests.support.measuring import measure, on_both

pytestmark = needs_ffmpeg

SECONDS = 3
SOUND, FILM = noise(SECONDS, 48000), f"{pattern(SECONDS)} -c:v libx264"
MP4_DURATIONS = [(b"mvhd", 20, ">I"), (b"tkhd", 24, ">I"), (b"mdhd", 20, ">I")]

# Each field is a marker, an offset from it and a `struct` format.
CASES = {
    "mp4": ("video", f"{FILM} -f mp4", MP4_DURATIONS),
    "mp4 without edits": ("video", f"{FILM} -bf 0 -use_editlist 0 -f mp4", MP4_DURATIONS),
    "m4a": ("audio", f"{SOUND} -f mp4", MP4_DURATIONS),
    "xing frames": ("audio", f"{SOUND} -q:a 4 -f mp3", [(b"Xing", 8, ">I")]),
    "xing bytes": ("audio", f"{SOUND} -q:a 4 -f mp3", [(b"Xing", 12, ">I")]),
    "streaminfo": ("audio", f"{SOUND} -f flac", [(b"fLaC", 22, ">I")]),
    "wav": ("audio", f"{SOUND} -f wav", [(b"RIFF", 4, "<I"), (b"data", 4, "<I")]),
    "wav byte rate": ("audio", f"{SOUND} -f wav", [(b"fmt ", 16, "<I")]),
    "rf64": ("audio", f"{SOUND} -rf64 always -f wav", [(b"ds64", 16, "<Q"), (b"ds64", 24, "<Q")]),
    "w64": ("audio", f"{SOUND} -f w64", [(b"data", 16, "<Q")]),
    "aiff": ("audio", f"{SOUND} -f aiff", [(b"FORM", 4, ">I"), (b"COMM", 10, ">I"), (b"SSND", 4, ">I")]),
    "caf": ("audio", f"{SOUND} -f caf", [(b"data", 4, ">Q")]),
    "au": ("audio", f"{SOUND} -f au", [(b".snd", 8, ">I")]),
    "webm": ("audio", f"{SOUND} -c:a libopus -f webm", [(b"\x44\x89\x88", 3, ">d")]),
    "matroska": ("video", f"{FILM} -f matroska", [(b"\x44\x89\x88", 3, ">d")]),
    "avi": ("video", f"{FILM} -f avi", [(b"avih", 24, "<I"), (b"strh", 40, "<I")]),
    "flv": ("video", f"{FILM} -f flv", [(b"duration", 9, ">d"), (b"framerate", 10, ">d")]),
    "apng": ("video", f"{pattern(SECONDS)} -f apng", [(b"acTL", 4, ">I")]),
}
FACTORS = (Fraction(1, 3), Fraction(10))


def scale(path, marker, offset, layout, factor):
    data = path.read_bytes()
    (value,) = struct.unpack_from(layout, data, data.index(marker) + offset)
    overwrite(path, marker, offset, struct.pack(layout, type(value)(value * factor)))


@pytest.mark.parametrize("case", CASES)
def test_edited_fields(tmp_path, case):
    kind, how, fields = CASES[case]
    original = make(path := tmp_path / "a", how).read_bytes()
    for factor in FACTORS:
        path.write_bytes(original)
        for field in fields:
            scale(path, *field, factor)
        assert on_both(path, kind) == SECONDS


@pytest.mark.parametrize("case", ["mp4", "xing frames", "streaminfo", "wav", "matroska"])
def test_the_evidence_has_the_claim_only_where_it_differs(tmp_path, case):
    kind, how, fields = CASES[case]
    path = make(tmp_path / "a", how)
    assert measure(path, kind).claimed is None
    for field in fields:
        scale(path, *field, 10)
    assert measure(path, kind).claimed == pytest.approx(10 * SECONDS, abs=1)


def test_a_default_frame_duration_that_would_make_frames_overlap(tmp_path):
    path = make(tmp_path / "a", FILM, "-f matroska")
    scale(path, b"\x23\xe3\x83\x84", 4, ">I", 100)
    assert on_both(path, "video") == SECONDS


def test_an_mp4_clock_that_disagrees_with_the_audio(tmp_path):
    path = make(tmp_path / "a", SOUND, "-use_editlist 0 -f mp4")
    scale(path, b"mdhd", 16, ">I", 4)
    assert abs(on_both(path, "audio") - SECONDS) <= Fraction(1, 20)


def test_samples_that_are_not_pcm_beyond_the_stated_size(tmp_path):
    path = make(tmp_path / "a", SOUND, "-c:a adpcm_ms -f wav")
    before = on_both(path, "audio")
    scale(path, b"data", 4, "<I", Fraction(1, 3))
    assert on_both(path, "audio") == before


@pytest.mark.parametrize("factor", [*FACTORS, 1, 0])
def test_a_blank_tag_after_wav_samples_is_no_sound(tmp_path, factor):
    path = make(tmp_path / "a", SOUND, "-f wav")
    path.write_bytes(path.read_bytes() + b"id3 " + struct.pack("<I", 200_000) + bytes(200_000))
    scale(path, b"data", 4, "<I", factor)
    assert measure(path, "audio").quantity == SECONDS


def ogg_checksum(page):
    checksum = 0
    for byte in page:
        checksum ^= byte << 24
        for _ in range(8):
            checksum = checksum << 1 ^ (0x104C11DB7 if checksum >> 31 else 0)
    return checksum


@pytest.mark.parametrize("factor", FACTORS, ids=["less", "more"])
@pytest.mark.parametrize("codec", ["libopus", "libvorbis", "flac"])
def test_the_last_granule_position_decides_no_more_than_the_padding(tmp_path, codec, factor):
    path = make(tmp_path / "a", noise(2.9, 48000), f"-c:a {codec} -f ogg")
    data = path.read_bytes()
    page = bytearray(data[data.rindex(b"OggS") :])
    struct.pack_into("<Q", page, 6, int(struct.unpack_from("<Q", page, 6)[0] * factor))
    struct.pack_into("<I", page, 22, 0)
    struct.pack_into("<I", page, 22, ogg_checksum(page))
    path.write_bytes(data[: -len(page)] + page)
    assert abs(on_both(path, "audio") - Fraction("2.9")) <= Fraction(25, 1000)
