"""Checks outputs that are several WAV files in a row, against the samples that their parts were made of."""

import base64
import random
import struct
from decimal import Decimal

import pytest

from measurers.lengths import OutputAudio
from tests.support.ffmpeg import write_file
from tests.support.measuring import measure_input, open_folder, run_measurer

TAG = b"LIST\x04\0\0\0INFO"


def build_part(seconds, rate=8000, channels=1, stated_bytes=None, tags=b""):
    samples = random.Random(1).randbytes(round(seconds * rate) * channels * 2)
    sample_format = struct.pack("<4sIHHIIHH", b"fmt ", 16, 1, channels, rate, rate * channels * 2, channels * 2, 16)
    data_bytes = len(samples) if stated_bytes is None else stated_bytes
    file_bytes = min(36 + data_bytes + len(tags), 0xFFFFFFFF)
    header = struct.pack("<4sI4s", b"RIFF", file_bytes, b"WAVE") + sample_format
    return header + struct.pack("<4sI", b"data", data_bytes) + samples + tags


def measure_output(folder, output, engine="libav"):
    with open_folder(folder, engine) as files:
        (measurement,) = run_measurer(OutputAudio(), files, outputs=[output])
    return measurement


@pytest.mark.parametrize(
    ("parts", "channels"),
    [
        pytest.param([build_part(0.5), build_part(1), build_part(1.5)], 1, id="plain"),
        pytest.param([build_part(1, tags=TAG), build_part(2, tags=TAG)], 1, id="tags"),
        pytest.param([build_part(1), bytes(7), build_part(2)], 1, id="padding"),
        pytest.param([build_part(1, 24000), build_part(1.5), build_part(0.5, 24000)], 1, id="rates"),
        pytest.param([build_part(1, channels=2), build_part(2)], None, id="channels"),
        pytest.param([build_part(1, stated_bytes=0xFFFFFFFF)] * 3, 1, id="largest size"),
        pytest.param([build_part(1, stated_bytes=0x7FFFFFDB)] * 3, 1, id="largest signed size"),
        pytest.param([build_part(1, stated_bytes=0)] * 3, 1, id="size zero"),
        pytest.param([build_part(1, stated_bytes=20000), build_part(2)], 1, id="cut part"),
        pytest.param([build_part(0), build_part(3), build_part(0)], 1, id="empty parts"),
        pytest.param([build_part(1), build_part(2), build_part(1)[:20]], 1, id="cut header"),
        pytest.param([build_part(0.000125), build_part(2.999875)], 1, id="one sample"),
        pytest.param([build_part(0.01)] * 300, 1, id="many"),
    ],
)
def test_every_part_of_an_output_counts(tmp_path, engines, parts, channels):
    write_file(tmp_path / "a.wav", b"".join(parts))
    for engine in engines:
        measurement = measure_output(tmp_path, "a.wav", engine)
        assert (measurement.quantity, measurement.method, measurement.facts.channels) == (3, "size", channels)


@pytest.mark.parametrize("samples", range(32760, 32770))
def test_a_header_is_found_where_two_reads_meet(tmp_path, samples):
    write_file(tmp_path / "a.wav", build_part(samples / 1000, 1000, stated_bytes=0xFFFFFFFF) + build_part(1))
    assert measure_output(tmp_path, "a.wav").quantity == Decimal(samples) / 1000 + 1


def test_the_parts_of_an_inline_output_count(tmp_path, engines):
    uri = "data:audio/wav;base64," + base64.b64encode(build_part(1) + build_part(2)).decode()
    assert {measure_output(tmp_path, uri, engine).quantity for engine in engines} == {3}


def test_a_wav_file_within_a_tag_is_no_part(tmp_path):
    preview = build_part(2)
    write_file(tmp_path / "a.wav", build_part(1, tags=struct.pack("<4sI", b"id3 ", len(preview)) + preview))
    assert measure_output(tmp_path, "a.wav").quantity == 1


def test_an_input_counts_as_far_as_a_model_can_read_it(tmp_path):
    path = write_file(tmp_path / "a.wav", build_part(1) + build_part(2))
    assert measure_input(path, "audio").quantity == 1
