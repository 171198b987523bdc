"""Checks video lengths against a full decode by the ffmpeg program, or against the frames that a file was made of."""

import os
import random
import re
import struct
from fractions import Fraction

import pytest
from PIL import Image

from measurers import Unmeasurable
from tests.support.ffmpeg import (
    decode_video_seconds,
    encode_file,
    needs_ffmpeg,
    noise_input,
    video_input,
)
from tests.support.measuring import (
    measure_input,
    measure_seconds,
)

pytestmark = needs_ffmpeg

TOLERANCE = Fraction(2, 1000)  # Several containers keep time in whole milliseconds.
TS_PACKET_BYTES = 188
FORMATS = [
    ("libx264", "mp4"),
    ("libx265 -x265-params log-level=0", "mov"),
    ("libx264", "matroska"),
    ("libvpx", "webm"),
    ("libx264", "mpegts"),
    ("mpeg2video -bf 2", "vob"),
    ("mpeg4 -bf 2", "avi"),
    ("libx264", "flv"),
    ("wmv2", "asf"),
]


@pytest.mark.parametrize("damage", ["whole", "piped", "cut"])
@pytest.mark.parametrize(("codec", "container"), FORMATS, ids=lambda text: text.split()[0])
def test_every_format_is_as_long_as_it_plays(tmp_path, engines, codec, container, damage):
    rng = random.Random(f"{codec} {container} {damage}")
    fps = rng.choice(["24", "25", "30000/1001"])
    frame_count = rng.randrange(50, 70)
    is_piped = damage == "piped"
    arguments = f"-frames:v {frame_count} -g 12 -c:v {codec} -f {container}"
    if container in ("mp4", "mov"):
        arguments += " -movflags frag_keyframe" if is_piped else " -movflags faststart"
    path = encode_file(tmp_path / "a", video_input(9, fps), arguments, piped=is_piped)
    expected = frame_count / Fraction(fps)
    if damage == "cut":
        os.truncate(path, int(path.stat().st_size * rng.uniform(0.7, 0.9)))
        expected = decode_video_seconds(path, Fraction(fps))
    assert abs(measure_seconds(path, "video", engines) - expected) <= TOLERANCE


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv", "a.ts", "a.flv"])
def test_a_late_start_and_a_longer_sound_track_do_not_count(tmp_path, engines, name):
    path = encode_file(
        tmp_path / name, "-itsoffset 1", video_input(2), noise_input(5), "-c:v libx264 -c:a aac -vsync passthrough"
    )
    assert measure_seconds(path, "video", engines) == 2


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv", "a.ts"])
def test_a_frame_that_stays_on_screen_counts(tmp_path, engines, name):
    path = encode_file(tmp_path / name, video_input(4), "-vf select=not(between(t\\,1\\,3)) -vsync vfr -c:v libx264")
    assert measure_seconds(path, "video", engines) == 4


def test_frames_hidden_by_an_edit_list_do_not_count(tmp_path, engines):
    whole = encode_file(tmp_path / "whole.mp4", video_input(4), "-c:v libx264")
    path = encode_file(tmp_path / "a.mp4", "-ss 1.4 -i", whole, "-c copy")
    assert measure_seconds(path, "video", engines) == decode_video_seconds(path, 25) == Fraction("2.6")
    assert measure_input(path, "video").method == "index"


def test_a_clock_that_wraps_does_not_change_the_length(tmp_path, engines):
    wrap_seconds = 2**33 // 90000  # A transport stream counts 90 kHz in 33 bits.
    path = encode_file(tmp_path / "a.ts", video_input(4), f"-c:v libx264 -output_ts_offset {wrap_seconds - 3}")
    assert measure_seconds(path, "video", engines) == 4


@pytest.mark.parametrize(("container", "offset"), [("mpegts", 0), ("mpegts", 500), ("matroska", 0)])
def test_joined_files_play_one_after_the_other(tmp_path, engines, container, offset):
    first = encode_file(tmp_path / "1", video_input(2), f"-c:v libx264 -f {container}")
    second = encode_file(tmp_path / "2", video_input(1), f"-c:v libx264 -output_ts_offset {offset} -f {container}")
    first.write_bytes(first.read_bytes() + second.read_bytes())
    assert measure_seconds(first, "video", engines) == 3


def test_a_recording_that_starts_between_key_frames_counts_from_the_next_one(tmp_path):
    path = encode_file(tmp_path / "a.ts", video_input(4), "-c:v libx264 -g 25 -sc_threshold 0")
    path.write_bytes(path.read_bytes()[20 * TS_PACKET_BYTES :])
    assert measure_seconds(path, "video") == decode_video_seconds(path, 25) == 3


def test_theora_repeats_a_frame_by_an_empty_packet(tmp_path):
    path = encode_file(tmp_path / "a.ogv", video_input(3, 30), "-c:v libtheora")
    assert measure_seconds(path, "video") == 3


def test_a_picture_track_before_the_film_is_cover_art(tmp_path, engines):
    tracks = "-map 0 -map 1 -c:v:0 mjpeg -c:v:1 libx264"
    path = encode_file(tmp_path / "a.mkv", video_input(0.04), video_input(2), tracks)
    assert measure_seconds(path, "video", engines) == 2


@pytest.mark.parametrize("name", ["a.mp3", "a.m4a", "a.flac"])
def test_cover_art_is_no_video(tmp_path, engines, name):
    path = encode_file(
        tmp_path / name, noise_input(1), video_input(0.04), "-map 0 -map 1 -c:v png -disposition:v attached_pic"
    )
    for engine in engines:
        with pytest.raises(Unmeasurable, match=f"{name} cannot be read as video"):
            measure_input(path, "video", engine)
    assert measure_seconds(path, "audio", engines) == 1


@pytest.mark.parametrize("extension", ["gif", "png", "webp", "avif"])
def test_an_animation_is_a_video_and_a_still_is_not(tmp_path, extension):
    first, *others = (Image.new("RGB", (64, 64), (shade, 0, 0)) for shade in (0, 80, 160, 240))
    path = tmp_path / f"a.{extension}"
    first.save(path, save_all=True, append_images=others, duration=[20, 500, 70, 1200])
    assert measure_seconds(path, "video") == Fraction("1.79")
    first.save(path)
    with pytest.raises(Unmeasurable, match="image"):
        measure_input(path, "video")


@pytest.mark.parametrize("extension", ["gif", "png", "webp"])
def test_an_animation_cut_in_its_last_frame_counts_only_the_complete_ones(tmp_path, extension):
    rng = random.Random(2)
    first, *others = (Image.frombytes("L", (64, 64), rng.randbytes(4096)) for _ in range(4))
    path = tmp_path / f"a.{extension}"
    first.save(path, save_all=True, append_images=others, duration=500)
    path.write_bytes(path.read_bytes()[:-500])
    assert measure_seconds(path, "video") == Fraction("1.5")


def replace_edit_lists(path, edits):
    """Give each track of an MP4 these edits in place of its one. An edit is a length in ms and a start in seconds."""
    data = bytearray(path.read_bytes())
    entry = struct.Struct(">III")
    normal_speed = 1 << 16
    entries = b"".join(entry.pack(length_ms, start * 48000, normal_speed) for length_ms, start in edits)
    growth = len(entries) - entry.size
    for edts in reversed([match.start() for match in re.finditer(b"edts", data)]):
        elst = edts + 8
        # These are the offsets of the boxes' names, each of which follows its box's size.
        for name in (data.rindex(b"moov", 0, edts), data.rindex(b"trak", 0, edts), edts, elst):
            data[name - 4 : name] = (int.from_bytes(data[name - 4 : name]) + growth).to_bytes(4)
        data[elst + 8 : elst + 12 + entry.size] = len(edits).to_bytes(4) + entries
    path.write_bytes(data)


@pytest.mark.parametrize(
    ("edits", "seconds"),
    [([(1000, 1)], 1), ([(500, 0), (1000, 2)], Fraction("1.5"))],
    ids=["ends early", "two stretches"],
)
def test_edit_lists_that_ffmpeg_does_not_write_are_followed(tmp_path, engines, edits, seconds):
    path = encode_file(
        tmp_path / "a.mp4", video_input(4, 20), noise_input(4, 48000), "-c:v libx264 -bf 0 -video_track_timescale 48000"
    )
    replace_edit_lists(path, edits)
    assert measure_seconds(path, "video", engines) == seconds
    for engine in engines:
        assert abs(Fraction(measure_input(path, "audio", engine).quantity) - seconds) <= 0.05
