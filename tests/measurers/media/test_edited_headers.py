"""Checks that a header that is edited to claim less or more does not change the length."""

import struct
from fractions import Fraction
from typing import NamedTuple

import pytest

from tests.support.edits import repair_ogg_checksums
from tests.support.ffmpeg import (
    encode_file,
    needs_ffmpeg,
    noise_input,
    overwrite_bytes,
    video_input,
)
from tests.support.measuring import (
    measure_input,
    measure_seconds,
)

pytestmark = needs_ffmpeg

SECONDS = 3
SOUND = noise_input(SECONDS, 48000)
FILM = f"{video_input(SECONDS)} -c:v libx264"
FACTORS = (Fraction(1, 3), Fraction(10))


class Field(NamedTuple):
    """A number in a file, which lies at an offset from the first occurrence of a marker."""

    marker: bytes
    offset: int
    struct_format: str


class Case(NamedTuple):
    kind: str
    arguments: str
    length_fields: list[Field]


MP4_DURATIONS = [Field(b"mvhd", 20, ">I"), Field(b"tkhd", 24, ">I"), Field(b"mdhd", 20, ">I")]
MP4_TIMESCALE = Field(b"mdhd", 16, ">I")
MATROSKA_DURATION = Field(b"\x44\x89\x88", 3, ">d")
MATROSKA_DEFAULT_FRAME_DURATION = Field(b"\x23\xe3\x83\x84", 4, ">I")
WAV_DATA_SIZE = Field(b"data", 4, "<I")
CASES = {
    "mp4": Case("video", f"{FILM} -f mp4", MP4_DURATIONS),
    "mp4 without edits": Case("video", f"{FILM} -bf 0 -use_editlist 0 -f mp4", MP4_DURATIONS),
    "m4a": Case("audio", f"{SOUND} -f mp4", MP4_DURATIONS),
    "xing frames": Case("audio", f"{SOUND} -q:a 4 -f mp3", [Field(b"Xing", 8, ">I")]),
    "xing bytes": Case("audio", f"{SOUND} -q:a 4 -f mp3", [Field(b"Xing", 12, ">I")]),
    "streaminfo": Case("audio", f"{SOUND} -f flac", [Field(b"fLaC", 22, ">I")]),
    "wav": Case("audio", f"{SOUND} -f wav", [Field(b"RIFF", 4, "<I"), WAV_DATA_SIZE]),
    "wav byte rate": Case("audio", f"{SOUND} -f wav", [Field(b"fmt ", 16, "<I")]),
    "rf64": Case("audio", f"{SOUND} -rf64 always -f wav", [Field(b"ds64", 16, "<Q"), Field(b"ds64", 24, "<Q")]),
    "w64": Case("audio", f"{SOUND} -f w64", [Field(b"data", 16, "<Q")]),
    "aiff": Case(
        "audio", f"{SOUND} -f aiff", [Field(b"FORM", 4, ">I"), Field(b"COMM", 10, ">I"), Field(b"SSND", 4, ">I")]
    ),
    "caf": Case("audio", f"{SOUND} -f caf", [Field(b"data", 4, ">Q")]),
    "au": Case("audio", f"{SOUND} -f au", [Field(b".snd", 8, ">I")]),
    "webm": Case("audio", f"{SOUND} -c:a libopus -f webm", [MATROSKA_DURATION]),
    "matroska": Case("video", f"{FILM} -f matroska", [MATROSKA_DURATION]),
    "avi": Case("video", f"{FILM} -f avi", [Field(b"avih", 24, "<I"), Field(b"strh", 40, "<I")]),
    "flv": Case("video", f"{FILM} -f flv", [Field(b"duration", 9, ">d"), Field(b"framerate", 10, ">d")]),
    "apng": Case("video", f"{video_input(SECONDS)} -f apng", [Field(b"acTL", 4, ">I")]),
}


def scale_field(path, field, factor):
    data = path.read_bytes()
    (value,) = struct.unpack_from(field.struct_format, data, data.index(field.marker) + field.offset)
    scaled_value = type(value)(value * factor)
    overwrite_bytes(path, field.marker, field.offset, struct.pack(field.struct_format, scaled_value))


@pytest.mark.parametrize("case", CASES)
def test_edited_length_fields_do_not_change_the_length(tmp_path, engines, case):
    kind, arguments, fields = CASES[case]
    path = encode_file(tmp_path / "a", arguments)
    original = path.read_bytes()
    for factor in FACTORS:
        path.write_bytes(original)
        for field in fields:
            scale_field(path, field, factor)
        assert measure_seconds(path, kind, engines) == SECONDS


@pytest.mark.parametrize("case", ["mp4", "xing frames", "streaminfo", "wav", "matroska"])
def test_the_evidence_has_the_claim_only_where_it_differs(tmp_path, case):
    kind, arguments, fields = CASES[case]
    path = encode_file(tmp_path / "a", arguments)
    assert measure_input(path, kind).claimed is None
    for field in fields:
        scale_field(path, field, 10)
    assert measure_input(path, kind).claimed == pytest.approx(10 * SECONDS, abs=1)


def test_a_default_frame_duration_that_would_make_frames_overlap_is_ignored(tmp_path, engines):
    path = encode_file(tmp_path / "a", FILM, "-f matroska")
    scale_field(path, MATROSKA_DEFAULT_FRAME_DURATION, 100)
    assert measure_seconds(path, "video", engines) == SECONDS


def test_an_mp4_clock_that_disagrees_with_the_audio_is_ignored(tmp_path, engines):
    path = encode_file(tmp_path / "a", SOUND, "-use_editlist 0 -f mp4")
    scale_field(path, MP4_TIMESCALE, 4)
    assert abs(measure_seconds(path, "audio", engines) - SECONDS) <= Fraction(1, 20)


def test_compressed_samples_beyond_the_stated_size_count(tmp_path, engines):
    path = encode_file(tmp_path / "a", SOUND, "-c:a adpcm_ms -f wav")
    before = measure_seconds(path, "audio", engines)
    scale_field(path, WAV_DATA_SIZE, Fraction(1, 3))
    assert measure_seconds(path, "audio", engines) == before


@pytest.mark.parametrize("factor", [*FACTORS, 1, 0])
def test_a_blank_tag_after_wav_samples_is_no_sound(tmp_path, factor):
    path = encode_file(tmp_path / "a", SOUND, "-f wav")
    path.write_bytes(path.read_bytes() + b"id3 " + struct.pack("<I", 200_000) + bytes(200_000))
    scale_field(path, WAV_DATA_SIZE, factor)
    assert measure_input(path, "audio").quantity == SECONDS


@pytest.mark.parametrize("factor", FACTORS, ids=["less", "more"])
@pytest.mark.parametrize("codec", ["libopus", "libvorbis", "flac"])
def test_the_last_granule_position_decides_no_more_than_the_padding(tmp_path, engines, codec, factor):
    path = encode_file(tmp_path / "a", noise_input(2.9, 48000), f"-c:a {codec} -f ogg")
    data = bytearray(path.read_bytes())
    granule_position_offset = data.rindex(b"OggS") + 6
    (position,) = struct.unpack_from("<Q", data, granule_position_offset)
    struct.pack_into("<Q", data, granule_position_offset, int(position * factor))
    path.write_bytes(repair_ogg_checksums(bytes(data)))
    assert abs(measure_seconds(path, "audio", engines) - Fraction("2.9")) <= Fraction(25, 1000)
