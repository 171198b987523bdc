"""Measures what Chromium's MediaRecorder recorded from a canvas at ten frames a second."""

import base64
from fractions import Fraction
from pathlib import Path

import pytest

from measurers.files.inline import InlineFile
from pricing.fileref import FileRef
from pricing.limits import Limits
from pricing.record.outputs import parse_outputs
from tests.support.measuring import measure_seconds

RECORDINGS = Path(__file__).parents[3] / "fixtures" / "browser"
WEBM = (RECORDINGS / "chromium-vp8-opus.webm").read_bytes()
TYPES = [
    "video/webm;codecs=vp8,opus",
    'video/webm; codecs="vp8, opus"',
    "video/mp4;codecs=avc1.42001f,mp4a.40.2",
    "video/webm;codecs=vp8,opus;name=clip",
]


def build_uri(content_type):
    return f"data:{content_type};base64,{base64.b64encode(WEBM).decode()}"


def decode(uri):
    return InlineFile(FileRef(uri), Limits()).stream.read()


@pytest.mark.parametrize("content_type", TYPES)
def test_a_data_uri_may_list_codecs_with_commas(content_type):
    assert decode(build_uri(content_type)) == WEBM


def test_text_that_mentions_base64_stays_text():
    assert decode("data:text/plain;charset=utf-8,a;codecs=b,c;base64,QQ==") == b"a;codecs=b,c;base64,QQ=="


def test_an_embedded_recording_that_is_also_listed_is_one_output():
    embedded = {"contenttype": "raw", "content": {"video": build_uri(TYPES[0])}}
    listed = {"url": "clip.webm", "contenttype": "video/webm", "size": len(WEBM)}
    assert [file.content_type for file in parse_outputs([embedded]).files] == [TYPES[0]]
    assert [file.location for file in parse_outputs([embedded, listed]).files] == ["clip.webm"]


def test_the_last_frame_of_a_fragmented_vp9_mp4_lasts_as_long_as_the_others(engines):
    # By ffprobe, the last of its frames starts at tick 41,994 of 30,000 a second.
    seconds = measure_seconds(RECORDINGS / "chromium-vp9.mp4", "video", engines=engines)
    assert abs(seconds - Fraction(41_994, 30_000) - Fraction(1, 10)) < Fraction(2, 1000)
