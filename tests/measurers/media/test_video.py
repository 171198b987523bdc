"""Video lengths against a full decode by the ffmpeg program, or against the frames that the file was made with."""

import random
import re
import struct
from fractions import Fraction

import pytest
from PIL import Image

from measurers import Unmeasurable
from tests.support.ffmpeg import decoded_video, make, needs_ffmpeg, noise, pattern
from tests.support.measuring import ENGINES, measure, on_both

pytestmark = needs_ffmpeg

TOLERANCE = Fraction(2, 1000)  # Several containers keep time in whole milliseconds.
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
@pytest.mark.parametrize(("codec", "container"), FORMATS, ids=[f"{c.split()[0]}-{f}" for c, f in FORMATS])
def test_matrix(tmp_path, codec, container, damage):
    chance = random.Random(f"{codec} {container} {damage}")
    fps, frames = chance.choice(["24", "25", "30000/1001"]), chance.randrange(50, 70)
    layout = f"-movflags {'frag_keyframe' if damage == 'piped' else 'faststart'}" if container in ("mp4", "mov") else ""
    how = f"-frames:v {frames} -g 12 -c:v {codec} {layout} -f {container}"
    path = make(tmp_path / "a", pattern(9, fps), how, piped=damage == "piped")
    expected = frames / Fraction(fps)
    if damage == "cut":
        path.write_bytes(path.read_bytes()[: int(path.stat().st_size * chance.uniform(0.7, 0.9))])
        expected = decoded_video(path, Fraction(fps))
    assert abs(on_both(path, "video") - expected) <= TOLERANCE


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv", "a.ts", "a.flv"])
def test_a_late_start_and_a_longer_sound_track_do_not_count(tmp_path, name):
    path = make(tmp_path / name, "-itsoffset 1", pattern(2), noise(5), "-c:v libx264 -c:a aac -vsync passthrough")
    assert on_both(path, "video") == 2


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv", "a.ts"])
def test_a_frame_that_stays_on_screen_counts(tmp_path, name):
    path = make(tmp_path / name, pattern(4), "-vf select=not(between(t\\,1\\,3)) -vsync vfr -c:v libx264")
    assert on_both(path, "video") == 4


def test_frames_hidden_by_an_edit_list(tmp_path):
    whole = make(tmp_path / "whole.mp4", pattern(4), "-c:v libx264")
    path = make(tmp_path / "a.mp4", "-ss 1.4 -i", whole, "-c copy")
    assert on_both(path, "video") == decoded_video(path, 25) == Fraction("2.6")
    assert measure(path, "video").method == "index"


def test_a_clock_that_wraps(tmp_path):
    path = make(tmp_path / "a.ts", pattern(4), f"-c:v libx264 -output_ts_offset {2**33 // 90000 - 3}")
    assert on_both(path, "video") == 4


@pytest.mark.parametrize(("container", "offset"), [("mpegts", 0), ("mpegts", 500), ("matroska", 0)])
def test_joined_files_play_one_after_the_other(tmp_path, container, offset):
    first = make(tmp_path / "1", pattern(2), f"-c:v libx264 -f {container}")
    second = make(tmp_path / "2", pattern(1), f"-c:v libx264 -output_ts_offset {offset} -f {container}")
    first.write_bytes(first.read_bytes() + second.read_bytes())
    assert on_both(first, "video") == 3


def test_a_recording_that_starts_between_key_frames(tmp_path):
    path = make(tmp_path / "a.ts", pattern(4), "-c:v libx264 -g 25 -sc_threshold 0")
    path.write_bytes(path.read_bytes()[188 * 20 :])
    assert on_both(path, "video") == decoded_video(path, 25) == 3


def test_theora_repeats_a_frame_by_an_empty_packet(tmp_path):
    assert on_both(make(tmp_path / "a.ogv", pattern(3, 30), "-c:v libtheora"), "video") == 3


def test_a_picture_track_before_the_film_is_cover_art(tmp_path):
    tracks = "-map 0 -map 1 -c:v:0 mjpeg -c:v:1 libx264"
    assert on_both(make(tmp_path / "a.mkv", pattern(0.04), pattern(2), tracks), "video") == 2


@pytest.mark.parametrize("name", ["a.mp3", "a.m4a", "a.flac"])
def test_cover_art_is_no_video(tmp_path, name):
    path = make(tmp_path / name, noise(1), pattern(0.04), "-map 0 -map 1 -c:v png -disposition:v attached_pic")
    for engine in ENGINES:
        with pytest.raises(Unmeasurable, match=f"{name} cannot be read as video"):
            measure(path, "video", engine)
    assert on_both(path, "audio") == 1


@pytest.mark.parametrize("extension", ["gif", "png", "webp", "avif"])
def test_an_animation_is_a_video_and_a_still_is_not(tmp_path, extension):
    first, *others = (Image.new("RGB", (64, 64), (shade, 0, 0)) for shade in (0, 80, 160, 240))
    first.save(path := tmp_path / f"a.{extension}", save_all=True, append_images=others, duration=[20, 500, 70, 1200])
    assert on_both(path, "video") == Fraction("1.79")
    first.save(path)
    with pytest.raises(Unmeasurable, match="image"):
        measure(path, "video")


@pytest.mark.parametrize("extension", ["gif", "png", "webp"])
def test_an_animation_cut_in_its_last_frame(tmp_path, extension):
    chance = random.Random(2)
    first, *others = (Image.frombytes("L", (64, 64), chance.randbytes(4096)) for _ in range(4))
    first.save(path := tmp_path / f"a.{extension}", save_all=True, append_images=others, duration=500)
    path.write_bytes(path.read_bytes()[:-500])
    assert on_both(path, "video") == Fraction("1.5")


@pytest.mark.parametrize(
    ("edits", "seconds"),
    [([(1000, 1)], 1), ([(500, 0), (1000, 2)], Fraction("1.5"))],
    ids=["ends early", "two stretches"],
)
def test_edit_lists_that_ffmpeg_does_not_write(tmp_path, edits, seconds):
    path = make(tmp_path / "a.mp4", pattern(4, 20), noise(4, 48000), "-c:v libx264 -bf 0 -video_track_timescale 48000")
    data = bytearray(path.read_bytes())
    rows = b"".join(struct.pack(">III", length_ms, start * 48000, 1 << 16) for length_ms, start in edits)
    for at in reversed([match.start() for match in re.finditer(b"edts", data)]):
        for box in (data.rindex(b"moov", 0, at), data.rindex(b"trak", 0, at), at, at + 8):
            data[box - 4 : box] = (int.from_bytes(data[box - 4 : box]) + len(rows) - 12).to_bytes(4)
        data[at + 16 : at + 32] = len(edits).to_bytes(4) + rows
    path.write_bytes(data)
    assert on_both(path, "video") == seconds
    assert all(abs(Fraction(measure(path, "audio", engine).quantity) - seconds) <= 0.05 for engine in ENGINES)
