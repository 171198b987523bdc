"""Tests the parsing of content types that describe headerless audio."""

import pytest

from pricing.errors import BadValue
from pricing.record import raw_audio
from pricing.record.raw_audio import RawFormat


@pytest.mark.parametrize(
    ("content_type", "bits", "rate", "channels"),
    [
        ("audio/L16;rate=24000", 16, 24000, 1),
        ('Audio/L24; rate="48000"; channels=2', 24, 48000, 2),
        ("audio/L8;rate=11025", 8, 11025, 1),
        ("audio/l16;codec=pcm;rate=24000", 16, 24000, 1),
        ("audio/pcm;rate=16000", 16, 16000, 1),
        ("audio/pcm;rate=44100;encoding=pcm_f32le", 32, 44100, 1),
        ("audio/lpcm; sample-rate=8000; sample-size-bits=16; channel-count=1; is-big-endian=false", 16, 8000, 1),
        ("audio/basic", 8, 8000, 1),
        ("audio/PCMU", 8, 8000, 1),
        ("audio/PCMA;rate=16000", 8, 16000, 1),
        ("audio/x-mulaw;rate=8000", 8, 8000, 1),
    ],
)
def test_a_content_type_that_states_a_whole_format_is_parsed(content_type, bits, rate, channels):
    assert raw_audio.parse_format(content_type) == RawFormat(bits, rate, channels)
    assert raw_audio.validate_content_type(content_type) == content_type


@pytest.mark.parametrize(
    "content_type",
    [
        "",
        "pcm",
        "audio/mpeg;rate=8000",
        "audio/L16",
        "audio/x-alaw",
        "audio/raw;rate=8000",
        "audio/L16;rate=0",
        "audio/L16;rate=24k",
        "audio/L16;rate=8000;channels=0",
        "audio/L16;rate=8000;bits=8",
        "audio/L16;rate=8000;rate=16000",
        "audio/pcm;rate=8000;codec=opus",
        "audio/pcm;rate=8000;width=3",
    ],
)
def test_an_incomplete_or_contradictory_content_type_is_refused(content_type):
    with pytest.raises(BadValue):
        raw_audio.validate_content_type(content_type)


def test_the_fallback_fills_in_only_what_the_type_leaves_open():
    fallback = "audio/L24;rate=48000;channels=2"
    assert raw_audio.parse_format("audio/pcm", fallback) == RawFormat(bits=24, rate=48000, channels=2)
    assert raw_audio.parse_format("audio/L16;channels=1", fallback) == RawFormat(bits=16, rate=48000, channels=1)
    assert raw_audio.parse_format("audio/basic", fallback) == RawFormat(bits=8, rate=8000, channels=1)
    assert raw_audio.parse_format("audio/L16;rate=8000", fallback) == RawFormat(bits=16, rate=8000, channels=1)
