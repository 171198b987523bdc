"""Checks the facts of video and audio against ffprobe's full decode, or against what a file was made of."""

import json
import math
import random
import shutil
import struct
import subprocess
from contextlib import closing
from fractions import Fraction

import av
import pytest
from PIL import Image

from measurers.files.access import FileAccess
from measurers.lengths import OutputAudio, OutputVideo
from pricing.file_facts import FileFacts
from pricing.limits import Limits
from pricing.task import MeasureOptions
from tests.support.ffmpeg import (
    encode_file,
    needs_ffmpeg,
    noise_input,
    overwrite_bytes,
    video_input,
    write_file,
)
from tests.support.fileserver import FileServer
from tests.support.measuring import open_folder, run_measurer

pytestmark = needs_ffmpeg

H264 = "-c:v libx264 -preset veryfast"
HEVC = "-c:v libx265 -preset ultrafast -x265-params log-level=0"
VP9 = "-c:v libvpx-vp9 -cpu-used 8"
AV1 = "-c:v libaom-av1 -cpu-used 8 -usage realtime"
CLIP = video_input(1, 24, "100x70")  # Neither side is whole macroblocks, so the stream has to crop.
ALL_FACTS = MeasureOptions(facts=frozenset(f"output_video.{fact}" for fact in ("width", "fps", "channels")))
ONE = 1 << 16
MATRICES = {
    "upright": (ONE, 0, 0, ONE),
    "90": (0, ONE, -ONE, 0),
    "180": (-ONE, 0, 0, -ONE),
    "270": (0, -ONE, ONE, 0),
    "mirrored": (-ONE, 0, 0, ONE),
    "mirrored 90": (0, ONE, ONE, 0),
}


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def measure(path, engines, measurer=None, options=None, others=()):
    """Return the measurement of an output, on whose facts the engines must agree."""
    measurements = []
    for engine in engines:
        with open_folder(path.parent, engine) as files:
            measurements += run_measurer(measurer or OutputVideo(), files, options, outputs=[path.name, *others])
    assert [measurement.facts for measurement in measurements] == [measurements[0].facts] * len(engines)
    return measurements[0]


def list_decoded_frames(path, stream):
    entries = "frame=width,height,channels"
    command = ["ffprobe", "-v", "quiet", "-select_streams", stream, "-show_entries", entries, "-of", "json", path]
    return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)["frames"]


def assert_matches_decode(path, engines, options=None):
    frames = list_decoded_frames(path, "V:0")
    ((width, height),) = {(frame["width"], frame["height"]) for frame in frames}
    measurement = measure(path, engines, options=options)
    fps = math.floor(len(frames) / Fraction(measurement.quantity) + Fraction(1, 2))
    assert measurement.facts[:4] == (width, height, len(frames), fps)
    assert measurement.facts.size_changes is None
    return measurement


def join_clips(folder, name, codec, sizes=("100x70", "160x90")):
    """Join clips of one second without encoding them again."""
    extension = "ts" if codec == HEVC else name.partition(".")[2]
    for number, size in enumerate(sizes):
        encode_file(folder / f"{number}.{extension}", video_input(1, 24, size), codec)
    listing = "".join(f"file {number}.{extension}\n" for number in range(len(sizes)))
    return encode_file(folder / name, "-f concat -i", write_file(folder / "list", listing.encode()), "-c copy")


def get_size(measurement):
    return measurement.facts.width, measurement.facts.height


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("a.mp4", H264),
        ("a.webm", VP9),
        slow("a.mp4", f"{H264} -g 1"),
        slow("a.mp4", f"{H264} -g 5 -movflags frag_keyframe+empty_moov"),
        slow("a.mp4", f"{H264} -profile:v baseline"),
        slow("a.mp4", f"{H264} -pix_fmt yuv444p -x264-params cqm=jvt"),
        slow("a.mp4", f"{H264} -pix_fmt yuv422p10le"),
        slow("a.mp4", f"{H264} -pix_fmt gray"),
        slow("a.mp4", f"{H264} -s 100x76 -flags +ildct+ilme"),
        slow("a.mp4", f"{H264} -s 1920x1080 -frames:v 3"),
        slow("a.mp4", f"{H264} -vf setsar=4/3"),
        slow("a.mp4", f"{H264} -r 60000/1001"),
        slow("a.mp4", f"{H264} -vf select=lt(n\\,9)+gt(n\\,19) -vsync vfr"),
        slow("a.mkv", f"{H264} -vf select=lt(n\\,9)+gt(n\\,19) -vsync vfr"),
        slow("a.mp4", HEVC),
        slow("a.mov", f"{HEVC}:temporal-layers=1 -tag:v hvc1 -pix_fmt yuv420p10le"),
        slow("a.mp4", VP9),
        slow("a.mp4", AV1),
        slow("a.mp4", "-c:v mpeg4 -bf 2"),
        slow("a.mp4", "-c:v mpeg2video"),
        slow("a.mov", "-c:v prores"),
        slow("a.mkv", H264),
        slow("a.mkv", HEVC),
        slow("a.mkv", AV1),
        slow("a.webm", "-c:v libvpx"),
        slow("a.webm", f"{VP9} -pix_fmt yuv444p10le"),
        slow("a.ts", H264),
        slow("a.ts", HEVC),
        slow("a.flv", H264),
        slow("a.avi", H264),
        slow("a.avi", "-c:v mpeg4"),
        slow("a.vob", "-c:v mpeg2video -flags +ildct+ilme"),
        slow("a.gif", "-r 25"),
        slow("a.apng", "-r 25"),
    ],
)
def test_common_formats_have_all_facts_without_being_asked(tmp_path, engines, name, arguments):
    measurement = assert_matches_decode(encode_file(tmp_path / name, CLIP, arguments), engines)
    assert (measurement.facts.has_audio, measurement.facts.channels) == (False, 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("a.mov", "-c:v mjpeg"),
        ("a.mov", "-c:v qtrle"),
        ("a.ogv", "-c:v libtheora"),
        ("a.wmv", "-c:v wmv2"),
        ("a.ts", f"{H264} -s 100x76 -flags +ildct+ilme"),
    ],
)
def test_rare_formats_are_decoded_for_the_facts_that_a_price_names(tmp_path, engines, name, arguments):
    path = encode_file(tmp_path / name, CLIP, arguments)
    named = assert_matches_decode(path, engines, ALL_FACTS)
    unnamed = measure(path, engines)
    assert unnamed.quantity == named.quantity
    assert None in (unnamed.facts.width, unnamed.facts.frames)


@pytest.mark.slow
@pytest.mark.parametrize("codec", ["-c:v libvpx", VP9])
def test_frames_that_are_only_references_are_not_counted(tmp_path, engines, codec):
    arguments = (video_input(3, 24), codec, "-b:v 50k -auto-alt-ref 1 -lag-in-frames 16 -passlogfile", tmp_path / "log")
    encode_file(tmp_path / "a.webm", *arguments, "-pass 1")
    path = encode_file(tmp_path / "a.webm", *arguments, "-pass 2")
    assert assert_matches_decode(path, engines).facts.frames == 72


@pytest.mark.slow
@pytest.mark.parametrize("start", [0.25, 0.3, 0.61])
def test_frames_that_an_edit_list_hides_are_not_counted(tmp_path, engines, start):
    whole = encode_file(tmp_path / "whole.mp4", CLIP, H264)
    path = encode_file(tmp_path / "a.mp4", f"-ss {start} -i", whole, "-c copy")
    assert assert_matches_decode(path, engines).facts.frames < 24


def test_half_a_frame_a_second_is_rounded_up(tmp_path):
    path = encode_file(tmp_path / "a.mp4", video_input(2, "25/2"), H264)
    assert measure(path, ["libav"]).facts[2:4] == (25, 13)


@pytest.mark.parametrize("layout", ["", slow("-movflags frag_keyframe+empty_moov")])
def test_the_matrices_of_the_track_and_the_movie_turn_the_picture(tmp_path, engines, layout):
    path = encode_file(tmp_path / "a.mp4", CLIP, H264, layout)
    for track, movie, size in [
        ("90", "upright", (70, 100)),
        ("180", "upright", (100, 70)),
        ("270", "upright", (70, 100)),
        ("mirrored", "upright", (100, 70)),
        ("mirrored 90", "upright", (70, 100)),
        ("upright", "270", (70, 100)),
        ("90", "90", (100, 70)),
    ]:
        overwrite_bytes(path, b"tkhd", 44, struct.pack(">ii4xii", *MATRICES[track]))
        overwrite_bytes(path, b"mvhd", 40, struct.pack(">ii4xii", *MATRICES[movie]))
        assert get_size(measure(path, engines)) == size, (track, movie)


@pytest.mark.parametrize(("degrees", "size"), [(90, (70, 100)), slow(180, (100, 70)), slow(-90, (70, 100))])
def test_a_matroska_projection_turns_the_picture(tmp_path, engines, degrees, size):
    path = tmp_path / "a.mkv"
    with av.open(str(path), "w") as container:
        stream = container.add_stream("mpeg4", rate=24, width=100, height=70)
        stream.set_display_rotation(degrees)
        for _ in range(3):
            container.mux(stream.encode(av.VideoFrame.from_image(Image.new("RGB", (100, 70)))))
        container.mux(stream.encode())
    assert get_size(measure(path, engines)) == size


@pytest.mark.slow
def test_a_clean_aperture_crops_the_picture_before_it_is_turned(tmp_path, engines):
    path = encode_file(tmp_path / "a.mp4", CLIP, H264, "-write_btrt 0")
    data = bytearray(path.read_bytes())
    aperture = struct.pack(">I4s8I", 40, b"clap", 180, 2, 60, 1, 0, 1, 0, 1)
    movie_start = data.rindex(b"moov")
    for box in (b"moov", b"trak", b"mdia", b"minf", b"stbl", b"stsd", b"avc1"):
        offset = data.index(box, movie_start) - 4
        struct.pack_into(">I", data, offset, int.from_bytes(data[offset : offset + 4]) + len(aperture))
    offset = data.index(b"avcC", movie_start) - 4
    write_file(path, data[:offset] + aperture + data[offset:])
    assert get_size(measure(path, engines)) == (90, 60)
    overwrite_bytes(path, b"tkhd", 44, struct.pack(">ii4xii", *MATRICES["90"]))
    assert get_size(measure(path, engines)) == (60, 90)


@pytest.mark.slow
def test_a_matroska_crop_is_applied(tmp_path, engines):
    path = encode_file(tmp_path / "a.mkv", CLIP, H264, "-aspect 2:1 -write_crc32 0")
    # The display's width and height make room for a crop at the bottom and one at the left.
    overwrite_bytes(path, b"\x54\xb0\x81", 0, b"\x54\xaa\x81\x0a\x54\xcc\x81\x04")
    assert get_size(measure(path, engines)) == (96, 60)


@pytest.mark.slow
@pytest.mark.parametrize(("codec", "description"), [(H264, b"avc1"), (HEVC, b"hev1"), (VP9, b"vp09"), (AV1, b"av01")])
def test_the_size_in_an_mp4_header_has_no_say(tmp_path, engines, codec, description):
    path = encode_file(tmp_path / "a.mp4", CLIP, codec)
    overwrite_bytes(path, b"tkhd", 80, struct.pack(">II", 1920 * ONE, 1080 * ONE))
    overwrite_bytes(path, description + bytes(6), 28, struct.pack(">HH", 1920, 1080))
    assert get_size(assert_matches_decode(path, engines)) == (100, 70)


@pytest.mark.slow
def test_a_container_may_crop_the_last_macroblock_of_h264(tmp_path, engines):
    path = encode_file(tmp_path / "a.mp4", video_input(1, 24, "96x80"), H264)
    overwrite_bytes(path, b"avc1" + bytes(6), 28, struct.pack(">HH", 96, 72))
    assert get_size(assert_matches_decode(path, engines)) == (96, 72)


@pytest.mark.parametrize(
    ("name", "codec"),
    [
        ("a.mp4", H264),
        slow("a.ts", H264),
        slow("a.mkv", H264),
        slow("a.mp4", HEVC),
        slow("a.webm", "-c:v libvpx"),
        slow("a.webm", VP9),
        slow("a.mp4", VP9),
        slow("a.mp4", AV1),
        slow("a.avi", "-c:v mjpeg"),
    ],
)
def test_a_stream_whose_size_changes_has_no_size(tmp_path, engines, name, codec):
    path = join_clips(tmp_path, name, codec)
    facts = measure(path, engines, options=ALL_FACTS if "mjpeg" in codec else None).facts
    assert (facts.width, facts.height, facts.size_changes, facts.frames) == (None, None, True, 48)


@pytest.mark.slow
def test_several_sample_descriptions_may_change_the_size(tmp_path, engines):
    path = tmp_path / "a.mp4"
    clips = [encode_file(tmp_path / f"{size}.mp4", video_input(1, 24, size), H264) for size in ("100x70", "160x90")]
    with av.open(str(path), "w") as output, av.open(str(clips[0])) as first, av.open(str(clips[1])) as second:
        stream = output.add_stream_from_template(first.streams.video[0])
        for seconds, clip in enumerate((first, second)):
            packets = [packet for packet in clip.demux() if packet.size]
            settings = clip.streams.video[0].codec_context.extradata
            side_data = av.packet.PacketSideData(
                av.packet.packet_sidedata_type_from_literal("new_extradata"), len(settings)
            )
            side_data.update(settings)
            packets[0].set_sidedata(side_data)
            for packet in packets:
                packet.pts += int(seconds / packet.time_base)
                packet.dts += int(seconds / packet.time_base)
                packet.stream = stream
                output.mux(packet)
    assert path.read_bytes().count(b"avcC") == 2
    assert measure(path, engines).facts == FileFacts(frames=48, fps=24, has_audio=False, channels=0, size_changes=True)


@pytest.mark.slow
def test_a_size_that_an_edit_list_hides_is_no_change(tmp_path, engines):
    path = join_clips(tmp_path, "a.mp4", H264)
    overwrite_bytes(path, b"elst", 12, struct.pack(">I", 500))
    assert get_size(assert_matches_decode(path, engines)) == (100, 70)


@pytest.mark.parametrize(
    ("name", "arguments", "channels"),
    [
        ("a.mp4", "-ac 1", 1),
        slow("a.mp4", "-ac 1 -ar 16000", 1),
        slow("a.mp4", "-ac 2", 2),
        slow("a.mp4", "-ac 6", 6),
        slow("a.mp4", "-ac 8", 8),
        slow("a.mp4", "-channel_layout quad", 4),
        slow("a.mp4", "-ac 1 -c:a libopus", 1),
        slow("a.mp4", "-ac 6 -c:a ac3", 6),
        slow("a.mp4", "-ac 1 -c:a libmp3lame", 1),
        slow("a.mp4", "-ac 1 -movflags frag_keyframe+empty_moov", 1),
        slow("a.mov", "-ac 1", 1),
        slow("a.mov", "-ac 2 -c:a pcm_s16le", 2),
        slow("a.mkv", "-ac 6 -c:a libvorbis", 6),
        slow("a.mkv", "-ac 2 -c:a libopus", 2),
        slow("a.ts", "-ac 1 -c:a aac", 1),
        slow("a.flv", "-ac 1 -c:a aac", 1),
    ],
)
def test_a_film_has_the_channels_of_its_sound(tmp_path, engines, name, arguments, channels):
    path = encode_file(tmp_path / name, CLIP, noise_input(1, 48000), H264, arguments)
    assert measure(path, engines).facts == FileFacts(100, 70, 24, 24, has_audio=True, channels=channels)
    assert measure(path, engines, OutputAudio()).facts == FileFacts(has_audio=True, channels=channels)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["a.mp4", "a.mkv"])
def test_the_longest_tracks_give_the_facts_and_cover_art_none(tmp_path, engines, name):
    Image.new("RGB", (300, 300)).save(tmp_path / "cover.png")
    inputs = (video_input(0.5, 30, "160x90"), CLIP, noise_input(1), noise_input(2), "-i", tmp_path / "cover.png")
    tracks = "-map 0 -map 1 -map 2 -map 3 -map 4 -c:a aac -ac:a:0 2 -ac:a:1 6 -c:v:2 png -disposition:v:2 attached_pic"
    path = encode_file(tmp_path / name, *inputs, H264, tracks)
    assert measure(path, engines).facts == FileFacts(100, 70, 24, 24, has_audio=True, channels=6)
    assert measure(path, engines, OutputAudio()).facts.channels == 6


@pytest.mark.slow
@pytest.mark.parametrize(("name", "layout"), [("a.mkv", ""), ("a.ts", ""), ("a.mp4", "-movflags empty_moov")])
def test_an_audio_track_without_samples_is_no_sound(tmp_path, engines, name, layout):
    path = encode_file(tmp_path / name, CLIP, noise_input(1), H264, "-c:a aac -af atrim=start=5", layout)
    assert measure(path, engines).facts == FileFacts(100, 70, 24, 24, has_audio=False, channels=0)


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("a.mp3", "-ac 1"),
        ("a.wav", "-ac 6"),
        slow("a.mp3", "-ac 2"),
        slow("a.mp2", "-ac 1"),
        slow("a.aac", "-ac 1"),
        slow("a.aac", "-ac 1 -ar 16000"),
        slow("a.aac", "-ac 6"),
        slow("a.aac", "-channel_layout quad"),
        slow("a.wav", "-ac 2 -c:a adpcm_ms"),
        slow("a.aiff", "-ac 2"),
        slow("a.flac", "-ac 4"),
        slow("a.opus", "-ac 1"),
        slow("a.webm", "-ac 2"),
        slow("a.ogg", "-ac 2"),
        slow("a.m4a", "-ac 1 -c:a alac"),
        slow("a.ac3", "-ac 6"),
    ],
)
def test_audio_has_the_channels_that_a_decoder_gives(tmp_path, engines, name, arguments):
    path = encode_file(tmp_path / name, noise_input(1, 48000), arguments)
    (channels,) = {frame["channels"] for frame in list_decoded_frames(path, "a:0")}
    assert measure(path, engines, OutputAudio()).facts == FileFacts(has_audio=True, channels=channels)


def test_audio_without_a_header_has_the_channels_of_its_type(tmp_path):
    path = write_file(tmp_path / "a", bytes(32000))
    options = MeasureOptions(raw_audio="audio/L16;rate=8000;channels=2")
    assert measure(path, ["libav"], OutputAudio(), options).facts == FileFacts(has_audio=True, channels=2)


@pytest.mark.parametrize("image_format", ["GIF", "PNG", "WEBP"])
def test_an_animation_has_the_size_of_its_canvas(tmp_path, image_format):
    first, *others = (Image.new("L", (30, 20), 40 * shade) for shade in range(5))
    first.save(tmp_path / "a", image_format, save_all=True, append_images=others, duration=50)
    assert measure(tmp_path / "a", ["libav"]).facts == FileFacts(30, 20, 5, 20, has_audio=False, channels=0)


@pytest.mark.slow
def test_an_hls_recording_has_the_facts_of_its_largest_rendition(tmp_path, engines):
    inputs = (video_input(2, 24, "100x70"), video_input(2, 30, "160x90"), noise_input(2))
    streams = ["-var_stream_map", "v:0,agroup:a v:1,agroup:a a:0,agroup:a", "-master_pl_name", "master.m3u8"]
    arguments = " ".join(
        (*inputs, H264, "-map 0 -map 1 -map 2 -ac 2 -g 12 -f hls -hls_time 1 -hls_list_size 0")
    ).split()
    subprocess.run([shutil.which("ffmpeg"), "-v", "error", *arguments, *streams, "r%v.m3u8"], cwd=tmp_path, check=True)
    others = [path.name for path in tmp_path.glob("r*")]
    named = measure(tmp_path / "master.m3u8", engines, options=ALL_FACTS, others=others)
    assert named.facts == FileFacts(160, 90, 60, 30, has_audio=True, channels=2)
    assert measure(tmp_path / "master.m3u8", engines, others=others).facts == FileFacts(160, 90, 60, 30)


@pytest.mark.slow
def test_the_key_frames_of_a_remote_file_are_fetched_only_for_a_price_that_needs_them(tmp_path):
    noise = write_file(tmp_path / "noise", random.Random(1).randbytes(320 * 240 * 96))
    path = encode_file(tmp_path / "a.mp4", "-f rawvideo -pix_fmt gray -s 320x240 -i", noise, H264, "-g 24 -qp 1")
    sizes = []
    bytes_sent = []
    for options in (None, ALL_FACTS):
        with FileServer(tmp_path) as server, closing(FileAccess([], [server.host], Limits())) as access:
            with access.files(None) as files:
                (measurement,) = run_measurer(OutputVideo(), files, options, outputs=[server.url(path.name)])
            assert measurement.facts[2:6] == (96, 25, False, 0)
            sizes.append(get_size(measurement))
            bytes_sent.append(server.bytes_sent)
    assert sizes == [(None, None), (320, 240)]
    assert bytes_sent[0] <= 3 * 64 * 1024 < bytes_sent[1] < path.stat().st_size / 10
