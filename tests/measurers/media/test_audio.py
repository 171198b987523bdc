"""Audio lengths against a full decode by the ffmpeg program, or against the length that the file was made with."""

import random
from fractions import Fraction

import pytest

from tests.support.ffmpeg import decoded_audio, ffmpeg, make, needs_ffmpeg, noise, pattern
from tests.support.measuring import measure, on_both

pytestmark = needs_ffmpeg

TOLERANCE = Fraction(1, 20)
RATES = (8000, 16000, 22050, 44100, 48000)
FORMATS = [
    ("pcm_s16le", "wav", RATES),
    ("adpcm_ima_wav", "wav", RATES),
    ("pcm_s24le", "w64", RATES),
    ("pcm_s16be", "aiff", RATES),
    ("pcm_f32le", "caf", RATES),
    ("flac", "flac", RATES),
    ("libmp3lame -q:a 4", "mp3", RATES),
    ("mp2", "mp2", RATES[1:]),
    ("aac", "adts", RATES),
    ("ac3", "ac3", RATES[3:]),
    ("libvorbis", "ogg", RATES),
    ("libopus", "ogg", (8000, 16000, 48000)),
    ("flac", "ogg", RATES),
    ("wmav2 -b:a 32k", "asf", RATES),
    ("aac", "mp4", RATES),
    ("aac", "matroska", RATES),
    ("libopus", "webm", (8000, 16000, 48000)),
    ("libvorbis", "webm", RATES),
    ("aac", "mpegts", RATES),
    ("mp2", "mpeg", RATES[1:]),
    ("libmp3lame", "avi", RATES),
    ("aac", "flv", RATES),
]
# Piped, these two cannot be read back by ffmpeg. Whole, an MP4 declares padding that ffmpeg's decode leaves in.
KNOWN_BY_MAKING = {("w64", "piped"), ("aiff", "piped"), ("mp4", "whole")}


@pytest.mark.parametrize("damage", ["whole", "piped", "cut"])
@pytest.mark.parametrize(("codec", "container", "rates"), FORMATS, ids=[f"{c.split()[0]}-{f}" for c, f, _ in FORMATS])
def test_matrix(tmp_path, codec, container, rates, damage):
    chance = random.Random(f"{codec} {container} {damage}")
    seconds, rate = chance.randrange(250, 400) / 100, chance.choice(rates)
    layout = f"-movflags {'empty_moov' if damage == 'piped' else 'faststart'}" if container == "mp4" else ""
    path = make(tmp_path / "a", noise(seconds, rate), f"-c:a {codec} {layout} -f {container}", piped=damage == "piped")
    if damage == "cut":
        path.write_bytes(path.read_bytes()[: int(path.stat().st_size * chance.uniform(0.7, 0.9))])
    expected = seconds if (container, damage) in KNOWN_BY_MAKING else decoded_audio(path)
    assert abs(on_both(path, "audio") - expected) <= TOLERANCE


@pytest.mark.parametrize(("codec", "name"), [("libmp3lame", "a.mp3"), ("aac", "a.m4a"), ("libopus", "a.webm")])
def test_declared_padding_is_left_out(tmp_path, codec, name):
    assert on_both(make(tmp_path / name, noise(2.5, 8000), "-c:a", codec), "audio") == Fraction("2.5")


def test_padding_declared_in_an_itunes_tag(tmp_path):
    tag = "00000000_00000840_000001C0_0000000000000000"
    path = make(tmp_path / "a.m4a", noise(2.56, 8000), f"-use_editlist 0 -metadata comment=iTunSMPB{'_' * 17}{tag}")
    path.write_bytes(path.read_bytes().replace(f"_{tag}".encode(), f"_{tag}".replace("_", " ").encode()))
    assert on_both(path, "audio") == decoded_audio(path) - Fraction(0x840 + 0x1C0, 8000)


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
def test_joined_files_play_one_after_the_other(tmp_path, parts):
    path = tmp_path / "joined"
    path.write_bytes(b"".join(make(tmp_path / "a", noise(2, rate), "-c:a", how).read_bytes() for rate, how in parts))
    assert abs(on_both(path, "audio") - decoded_audio(path)) <= TOLERANCE


def test_chained_ogg_with_a_codec_and_rate_for_each_link(tmp_path):
    links = [(2, 44100, "libvorbis"), (1.5, 48000, "libopus"), (1, 8000, "flac")]
    path = tmp_path / "chain.ogg"
    path.write_bytes(b"".join(ffmpeg(noise(length, rate), f"-c:a {codec} -f ogg -") for length, rate, codec in links))
    assert on_both(path, "audio") == Fraction("4.5")


def test_amr_frames_are_20_ms(tmp_path):
    path = tmp_path / "call.amr"
    path.write_bytes(b"#!AMR\n" + (b"\x3c" + bytes(31)) * 150)
    assert on_both(path, "audio") == 3


def test_a_gap_in_the_timestamps_is_no_sound(tmp_path):
    path = make(tmp_path / "a.mka", noise(3, 48000), "-af asetpts=PTS+gte(T\\,1)*20/TB -c:a libopus")
    assert abs(on_both(path, "audio") - 3) <= TOLERANCE
    assert measure(path, "audio").claimed > 20


def test_an_edit_list_hides_the_start(tmp_path):
    whole = make(tmp_path / "whole.m4a", noise(4))
    path = make(tmp_path / "a.m4a", "-itsoffset -1.5 -i", whole, "-c copy")
    assert on_both(path, "audio") == Fraction("2.5")


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv"])
def test_the_longest_audio_track_counts(tmp_path, name):
    tracks = "-map 0 -map 1 -map 2 -c:v mpeg4 -c:a aac -disposition:a:0 0 -disposition:a:1 default"
    assert abs(on_both(make(tmp_path / name, pattern(5), noise(2), noise(4), tracks), "audio") - 4) <= TOLERANCE


@pytest.mark.parametrize("name", ["a.flac", "a.wav", "a.mp3"])
def test_tags_that_are_not_utf8(tmp_path, name):
    path = make(tmp_path / name, noise(2), "-metadata title=XXXXXX")
    path.write_bytes(path.read_bytes().replace(b"XXXXXX", b"\xe7\xf6\xfe\xff\x80\xc3"))
    assert on_both(path, "audio") == 2


def test_junk_around_and_within_an_mp3(tmp_path):
    frames = ffmpeg(noise(2), "-id3v2_version 0 -f mp3 -")
    junk = random.Random(1).randbytes(30_000)
    (tmp_path / "clean").write_bytes(frames * 2)
    (tmp_path / "a").write_bytes(bytes(700) + frames + junk + frames + b"APETAGEX" + junk)
    assert abs(on_both(tmp_path / "a", "audio") - decoded_audio(tmp_path / "clean")) <= TOLERANCE
