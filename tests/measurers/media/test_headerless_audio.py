"""Checks that audio without a header is measured by its size, in the format that its type or the row states."""

import base64
import random
from decimal import Decimal

import pytest

from measurers import Unmeasurable
from measurers.lengths import InputAudio, OutputAudio
from pricing.task import MeasureOptions
from tests.support.measuring import (
    MEDIA,
    SILENT_MP3_FRAME,
    open_folder,
    run_measurer,
)

SAMPLES = random.Random(6).randbytes(48_000)
L16 = "audio/L16;rate=24000"


def measure_output(tmp_path, data, content_type="", row_type=None):
    (tmp_path / "a").write_bytes(data)
    with open_folder(tmp_path) as files:
        outputs = [{"url": "a", "contenttype": content_type}]
        measurements = run_measurer(OutputAudio(), files, MeasureOptions(raw_audio=row_type), outputs=outputs)
    return [measurement.quantity for measurement in measurements]


@pytest.mark.parametrize(
    ("content_type", "row_type", "seconds"),
    [
        ("audio/l16;codec=pcm;rate=24000", None, 1),
        ("audio/basic", L16, 6),
        ("", L16, 1),
        ("audio/wav", "audio/PCMA", 6),
        ("audio/L24", "audio/L16;rate=8000", 2),
    ],
)
def test_samples_are_read_by_their_own_type_or_else_by_the_rows(tmp_path, content_type, row_type, seconds):
    assert measure_output(tmp_path, SAMPLES, content_type, row_type) == [seconds]


OPENINGS = {
    "one mp3 frame": SILENT_MP3_FRAME,
    "five mp3 frames": SILENT_MP3_FRAME * 5,
    "adts header": b"\xff\xf1\x50\x80\x10\x1f\xfc",
    "ac3": b"\x0b\x77",
    "jpeg xl": b"\xff\x0a",
    "jpeg": b"\xff\xd8\xff",
    "ico": b"\0\0\1\0\2\0",
    "h264": b"\0\0\1\x09",
    "utf-16 mark": b"\xff\xfe",
    "all zeros": bytes(48_000),
    "all ones": b"\xff" * 48_000,
    "all one letter": b"\x55" * 48_000,
}


@pytest.mark.parametrize("opening", OPENINGS.values(), ids=list(OPENINGS))
def test_samples_may_begin_like_anything(tmp_path, opening):
    assert measure_output(tmp_path, opening + SAMPLES[len(opening) :], L16) == [1]


@pytest.mark.parametrize("data", [b"", b"Forbidden", b'{"error": "quota"}', "<p>Zugriff ungültig</p>".encode("utf-16")])
def test_an_error_page_is_no_samples(tmp_path, data):
    with pytest.raises(Unmeasurable, match="cannot be read as audio"):
        measure_output(tmp_path, data, L16)


def test_an_open_rate_is_not_guessed(tmp_path):
    with pytest.raises(Unmeasurable, match="does not state the rate"):
        measure_output(tmp_path, SAMPLES, "audio/pcm")


def test_the_rows_format_leaves_other_outputs_alone(tmp_path):
    assert measure_output(tmp_path, b"A transcript.", row_type=L16) == []
    assert measure_output(tmp_path, (MEDIA / "cover.jpg").read_bytes(), row_type=L16) == []
    assert measure_output(tmp_path, SAMPLES, "model/gltf-binary", L16) == []


def measure_data_uri(data, content_type):
    uri = f"data:{content_type};base64,{base64.b64encode(data).decode()}"
    with open_folder(MEDIA) as files:
        measurements = run_measurer(InputAudio(), files, parameters={"inputAudio": uri})
    return [measurement.quantity for measurement in measurements]


def test_an_input_is_read_by_the_type_in_its_data_uri():
    assert measure_data_uri(SAMPLES, "audio/L16;rate=8000;channels=2") == [Decimal("1.5")]


@pytest.mark.parametrize("name", ["piped.wav", "plain.m4a", "low-rate-padding.mp3", "recorded.webm", "piped.flac"])
@pytest.mark.parametrize("content_type", ["audio/L24;rate=192000;channels=8", "audio/L8;rate=1000", "audio/pcm"])
def test_a_label_does_not_change_a_real_file(name, content_type):
    assert measure_data_uri((MEDIA / name).read_bytes(), content_type) == [5]


def test_a_label_does_not_shorten_frames_among_junk():
    (seconds,) = measure_data_uri(bytes(30_000) + SILENT_MP3_FRAME * 100, "audio/L16;rate=48000")
    assert seconds == Decimal("7.2")
