"""Checks audio lengths against a full decode by the ffmpeg program, or against the length that a file was given."""

import os
import random
from fractions import Fraction
from typing import NamedTuple

import pytest

from tests.support.ffmpeg import (
    decode_audio_seconds,
    encode_file,
    needs_ffmpeg,
    noise_input,
    run_ffmpeg,
    video_input,
    write_file,
)
from tests.support.measuring import (
    measure_input,
    measure_seconds,
)

pytestmark = needs_ffmpeg

TOLERANCE = Fraction(1, 20)
ALL_RATES = (8000, 16000, 22050, 44100, 48000)
MP2_RATES = (16000, 22050, 44100, 48000)
AC3_RATES = (44100, 48000)
OPUS_RATES = (8000, 16000, 48000)


class Format(NamedTuple):
    codec: str
    container: str
    rates: tuple[int, ...] = ALL_RATES

    def __str__(self):
        return f"{self.codec.split()[0]}-{self.container}"


FORMATS = [
    Format("pcm_s16le", "wav"),
    Format("adpcm_ima_wav", "wav"),
    Format("pcm_s24le", "w64"),
    Format("pcm_s16be", "aiff"),
    Format("pcm_f32le", "caf"),
    Format("flac", "flac"),
    Format("libmp3lame -q:a 4", "mp3"),
    Format("mp2", "mp2", MP2_RATES),
    Format("aac", "adts"),
    Format("ac3", "ac3", AC3_RATES),
    Format("libvorbis", "ogg"),
    Format("libopus", "ogg", OPUS_RATES),
    Format("flac", "ogg"),
    Format("wmav2 -b:a 32k", "asf"),
    Format("aac", "mp4"),
    Format("aac", "matroska"),
    Format("libopus", "webm", OPUS_RATES),
    Format("libvorbis", "webm"),
    Format("aac", "mpegts"),
    Format("mp2", "mpeg", MP2_RATES),
    Format("libmp3lame", "avi"),
    Format("aac", "flv"),
]
# ffmpeg cannot read back a piped Wave64 or AIFF, and its decode of a whole MP4 leaves the declared padding in.
CASES_WITHOUT_REFERENCE_DECODE = {("w64", "piped"), ("aiff", "piped"), ("mp4", "whole")}


@pytest.mark.parametrize("damage", ["whole", "piped", "cut"])
@pytest.mark.parametrize("audio_format", FORMATS, ids=str)
def test_every_format_is_as_long_as_it_plays(tmp_path, engines, audio_format, damage):
    codec, container, rates = audio_format
    rng = random.Random(f"{codec} {container} {damage}")
    seconds = rng.randrange(250, 400) / 100
    rate = rng.choice(rates)
    is_piped = damage == "piped"
    arguments = f"-c:a {codec} -f {container}"
    if container == "mp4":
        arguments += " -movflags empty_moov" if is_piped else " -movflags faststart"
    path = encode_file(tmp_path / "a", noise_input(seconds, rate), arguments, piped=is_piped)
    if damage == "cut":
        os.truncate(path, int(path.stat().st_size * rng.uniform(0.7, 0.9)))
    expected = seconds if (container, damage) in CASES_WITHOUT_REFERENCE_DECODE else decode_audio_seconds(path)
    assert abs(measure_seconds(path, "audio", engines) - expected) <= TOLERANCE


@pytest.mark.parametrize(("codec", "name"), [("libmp3lame", "a.mp3"), ("aac", "a.m4a"), ("libopus", "a.webm")])
def test_declared_padding_is_left_out(tmp_path, codec, name):
    path = encode_file(tmp_path / name, noise_input(2.5, 8000), "-c:a", codec)
    assert measure_seconds(path, "audio") == Fraction("2.5")


def test_padding_declared_in_an_itunes_tag_is_left_out(tmp_path, engines):
    tag = "00000000_00000840_000001C0_0000000000000000"
    path = encode_file(
        tmp_path / "a.m4a", noise_input(2.56, 8000), f"-use_editlist 0 -metadata comment=iTunSMPB{'_' * 17}{tag}"
    )
    # The tag needs spaces, which would have split ffmpeg's argument.
    path.write_bytes(path.read_bytes().replace(f"_{tag}".encode(), f"_{tag}".replace("_", " ").encode()))
    assert measure_seconds(path, "audio", engines) == decode_audio_seconds(path) - Fraction(0x840 + 0x1C0, 8000)


@pytest.mark.parametrize(
    "parts",
    [
        [(44100, "libmp3lame -f mp3"), (22050, "libmp3lame -f mp3")],
        [(44100, "aac -f adts"), (16000, "aac -f adts")],
        [(48000, "libopus -f webm")] * 2,
        [(48000, "aac -f mpegts"), (24000, "aac -f mpegts")],
    ],
    ids=["mp3", "adts", "webm", "ts"],
)
def test_joined_files_play_one_after_the_other(tmp_path, engines, parts):
    files = [
        encode_file(tmp_path / "a", noise_input(2, rate), "-c:a", arguments).read_bytes() for rate, arguments in parts
    ]
    path = write_file(tmp_path / "joined", b"".join(files))
    assert abs(measure_seconds(path, "audio", engines) - decode_audio_seconds(path)) <= TOLERANCE


def test_each_link_of_a_chained_ogg_has_its_own_codec_and_rate(tmp_path, engines):
    links = [
        run_ffmpeg(noise_input(2, 44100), "-c:a libvorbis -f ogg -"),
        run_ffmpeg(noise_input(1.5, 48000), "-c:a libopus -f ogg -"),
        run_ffmpeg(noise_input(1, 8000), "-c:a flac -f ogg -"),
    ]
    path = write_file(tmp_path / "chain.ogg", b"".join(links))
    assert measure_seconds(path, "audio", engines) == Fraction("4.5")


def test_amr_frames_are_20_ms(tmp_path, engines):
    frame = b"\x3c" + bytes(31)
    path = write_file(tmp_path / "call.amr", b"#!AMR\n" + frame * 150)
    assert measure_seconds(path, "audio", engines) == 3


def test_a_gap_in_the_timestamps_is_no_sound(tmp_path, engines):
    path = encode_file(tmp_path / "a.mka", noise_input(3, 48000), "-af asetpts=PTS+gte(T\\,1)*20/TB -c:a libopus")
    assert abs(measure_seconds(path, "audio", engines) - 3) <= TOLERANCE
    assert measure_input(path, "audio").claimed > 20


def test_an_edit_list_hides_the_start(tmp_path, engines):
    whole = encode_file(tmp_path / "whole.m4a", noise_input(4))
    path = encode_file(tmp_path / "a.m4a", "-itsoffset -1.5 -i", whole, "-c copy")
    assert measure_seconds(path, "audio", engines) == Fraction("2.5")


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv"])
def test_the_longest_audio_track_counts(tmp_path, engines, name):
    tracks = "-map 0 -map 1 -map 2 -c:v mpeg4 -c:a aac -disposition:a:0 0 -disposition:a:1 default"
    path = encode_file(tmp_path / name, video_input(5), noise_input(2), noise_input(4), tracks)
    assert abs(measure_seconds(path, "audio", engines) - 4) <= TOLERANCE


@pytest.mark.parametrize("name", ["a.flac", "a.wav", "a.mp3"])
def test_tags_that_are_not_utf8_do_no_harm(tmp_path, engines, name):
    path = encode_file(tmp_path / name, noise_input(2), "-metadata title=XXXXXX")
    path.write_bytes(path.read_bytes().replace(b"XXXXXX", b"\xe7\xf6\xfe\xff\x80\xc3"))
    assert measure_seconds(path, "audio", engines) == 2


def test_junk_around_and_within_an_mp3_is_not_counted(tmp_path):
    frames = run_ffmpeg(noise_input(2), "-id3v2_version 0 -f mp3 -")
    junk = random.Random(1).randbytes(30_000)
    clean = write_file(tmp_path / "clean", frames * 2)
    path = write_file(tmp_path / "a", bytes(700) + frames + junk + frames + b"APETAGEX" + junk)
    assert abs(measure_seconds(path, "audio") - decode_audio_seconds(clean)) <= TOLERANCE
