"""Checks that a quick method stands only if it explains the whole file, and that it does stand for honest files."""

import io
import random
import re
import struct
from fractions import Fraction

import av
import pytest
from PIL import Image

from measurers import Unmeasurable
from tests.support.edits import encode_id3_header, list_ogg_pages
from tests.support.ffmpeg import (
    decode_audio_seconds,
    encode_file,
    needs_ffmpeg,
    noise_input,
    overwrite_bytes,
    run_ffmpeg,
    video_input,
    write_file,
)
from tests.support.measuring import (
    measure_input,
    measure_seconds,
)

pytestmark = needs_ffmpeg

TOLERANCE = Fraction(1, 10)
MP3_BITS_PER_SECOND = 64000
MP3_FRAME_BYTES = 192
COVER = b"\xff\xd8\xff\xe0" + random.Random(8).randbytes(300_000)
ID3V1 = b"TAG" + b"title".ljust(125, b"\0")
LYRICS3 = b"LYRICSBEGINLYR05000" + b"la la" * 1000 + b"005019LYRICS200"


def build_ape_tag(content, with_header=True):
    item = struct.pack("<II", len(content), 2) + b"Cover Art (Front)\0" + content
    footer = b"APETAGEX" + struct.pack("<IIII8x", 2000, len(item) + 32, 1, 0)
    header = footer if with_header else b""
    return header + item + footer


def build_id3_tag(content):
    return encode_id3_header(len(content)) + content


def build_chunk(name, content):
    return name + struct.pack("<I", len(content)) + content


def build_wav(*chunks):
    """Return a WAV file of 8-bit mono samples at 8 kHz, with these chunks after its format."""
    format_chunk = build_chunk(b"fmt ", struct.pack("<HHIIHH", 1, 1, 8000, 8000, 1, 8))
    return build_chunk(b"RIFF", b"WAVE" + format_chunk + b"".join(chunks))


def make_samples(seconds):
    return random.Random(seconds).randbytes(8000 * seconds)


def compute_mp3_seconds(frames):
    return Fraction(len(frames) * 8, MP3_BITS_PER_SECOND)


@pytest.fixture(scope="module")
def mp3():
    """Return two seconds of bare MP3 frames of one size, without a tag or a Xing header."""
    return run_ffmpeg(noise_input(2, 48000), f"-b:a {MP3_BITS_PER_SECOND} -write_xing 0 -id3v2_version 0 -f mp3 -")


@pytest.mark.parametrize(
    ("before", "after"),
    [
        (build_id3_tag(COVER), ID3V1),
        (build_id3_tag(b"") + bytes(900), b""),
        (b"", build_ape_tag(COVER) + ID3V1),
        (b"", build_ape_tag(COVER, with_header=False)),
        (b"", LYRICS3 + ID3V1),
        (b"", build_id3_tag(COVER)),
    ],
    ids=["cover", "padding", "ape", "ape footer", "lyrics3", "id3 last"],
)
def test_an_mp3_with_honest_tags_is_counted(tmp_path, mp3, before, after):
    measurement = measure_input(write_file(tmp_path / "a", before + mp3 + after), "audio")
    assert (Fraction(measurement.quantity), measurement.method) == (compute_mp3_seconds(mp3), "packets")


@pytest.mark.parametrize(
    "wrap", [build_id3_tag, build_ape_tag, lambda content: ID3V1 + content, bytes], ids=["id3", "ape", "id3v1", "bare"]
)
@pytest.mark.parametrize("gap", [b"", b"\0\0\0"], ids=["close", "spaced"])
def test_frames_that_play_count_wherever_they_are(tmp_path, engines, mp3, wrap, gap):
    hidden = gap.join(mp3[offset : offset + MP3_FRAME_BYTES] for offset in range(0, len(mp3), MP3_FRAME_BYTES))
    path = write_file(tmp_path / "a", mp3 + wrap(hidden))
    assert abs(measure_seconds(path, "audio", engines) - 2 * compute_mp3_seconds(mp3)) <= TOLERANCE


def test_adts_frames_within_the_size_of_another_count(tmp_path):
    data = bytearray(run_ffmpeg(noise_input(3, 48000), "-f adts -"))
    assert measure_input(write_file(tmp_path / "a", data), "audio").method == "packets"
    starts = [match.start() for match in re.finditer(re.escape(data[:3]), data)]
    size_field = slice(starts[20] + 3, starts[20] + 6)  # The frame's size is 13 bits of these, followed by 5 others.
    other_bits = int.from_bytes(data[size_field]) & ~(0x1FFF << 5)
    size_of_15_frames = starts[35] - starts[20]
    data[size_field] = (other_bits | size_of_15_frames << 5).to_bytes(3)
    assert abs(Fraction(measure_input(write_file(tmp_path / "a", data), "audio").quantity) - 3) <= TOLERANCE


def test_text_before_the_first_frame_is_skipped(tmp_path, mp3):
    path = write_file(tmp_path / "a", b"Content-Type: audio/mpeg\r\n" * 2000 + mp3)
    assert measure_seconds(path, "audio") == compute_mp3_seconds(mp3)


def test_a_header_that_claims_more_is_checked_by_a_decode(tmp_path, engines):
    path = encode_file(tmp_path / "a.mp3", noise_input(3))
    path.write_bytes(path.read_bytes()[:12000])
    assert measure_input(path, "audio").method == "decode"
    assert abs(measure_seconds(path, "audio", engines) - decode_audio_seconds(path)) <= TOLERANCE


ONE_SECOND_CHUNK = build_chunk(b"data", make_samples(1))
THREE_SECOND_CHUNK = build_chunk(b"data", make_samples(3))
DATA_HEADER_OF_SIZE_ZERO = b"data\0\0\0\0"
DATA_HEADER_OF_LARGEST_SIZE = b"data\xff\xff\xff\x7f"


@pytest.mark.parametrize(
    ("data", "seconds", "method"),
    [
        pytest.param(
            build_wav(ONE_SECOND_CHUNK, build_chunk(b"LIST", b"INFO" + b"metadata" * 500), build_chunk(b"id3 ", COVER)),
            1,
            "size",
            id="tags",
        ),
        pytest.param(build_wav(ONE_SECOND_CHUNK) + bytes(100_000), 1, "size", id="zeros"),
        pytest.param(
            build_wav(ONE_SECOND_CHUNK, build_chunk(b"LIST", b"INFO")) + bytes(100_001), 1, "size", id="tag and zeros"
        ),
        pytest.param(build_wav(DATA_HEADER_OF_SIZE_ZERO) + bytes(16000), 2, "size", id="open silence"),
        pytest.param(
            build_wav(ONE_SECOND_CHUNK, build_chunk(b"JUNK", bytes(10)), THREE_SECOND_CHUNK),
            3,
            "decode",
            id="second data",
        ),
        pytest.param(build_wav(THREE_SECOND_CHUNK, ONE_SECOND_CHUNK), 3, "decode", id="first data"),
        pytest.param(
            build_wav(DATA_HEADER_OF_LARGEST_SIZE, make_samples(1), build_chunk(b"id3 ", make_samples(2)[8:])),
            3,
            "size",
            id="false tag",
        ),
        pytest.param(
            build_wav(DATA_HEADER_OF_SIZE_ZERO, build_chunk(b"LIST", make_samples(2)[8:])), 2, "size", id="only a tag"
        ),
    ],
)
def test_what_follows_the_samples_of_a_wav_counts_only_if_it_plays(tmp_path, engines, data, seconds, method):
    path = write_file(tmp_path / "a", data)
    assert measure_seconds(path, "audio", engines) == seconds
    assert measure_input(path, "audio").method == method


@pytest.mark.parametrize("container", ["aiff", "w64", "caf", "wav -rf64 always"])
def test_zeros_after_other_formats_whose_sizes_agree_do_not_count(tmp_path, engines, container):
    path = encode_file(tmp_path / "a", noise_input(1, 8000), "-f", container)
    path.write_bytes(path.read_bytes() + bytes(50_000))
    assert measure_seconds(path, "audio", engines) == 1


@pytest.mark.parametrize(
    ("name", "codecs", "method"),
    [
        ("a.mp4", "-c:v libx264 -c:a aac", "index"),
        ("a.mov", "-c:v mpeg4 -c:a alac", "index"),
        ("b.mp4", "-c:v libx264 -c:a libopus", "index"),
        ("a.webm", "-c:v libvpx -c:a libopus", "packets"),
        ("a.ts", "-c:v libx264 -c:a mp2", "packets"),
    ],
)
def test_the_longest_of_several_tracks_is_found_by_a_quick_method(tmp_path, engines, name, codecs, method):
    inputs = (
        video_input(1),
        video_input(3),
        video_input(2),
        noise_input(1, 48000),
        noise_input(4, 48000),
        noise_input(2, 48000),
    )
    path = encode_file(tmp_path / name, *inputs, "-map 0 -map 1 -map 2 -map 3 -map 4 -map 5", codecs)
    assert measure_seconds(path, "video", engines) == 3
    assert abs(measure_seconds(path, "audio", engines) - 4) <= TOLERANCE
    assert measure_input(path, "video").method == method
    assert measure_input(path, "audio").method == method


@pytest.mark.parametrize(("name", "method"), [("a.m4a", "index"), ("a.mp3", "packets"), ("a.flac", "packets")])
def test_cover_art_keeps_the_quick_method(tmp_path, name, method):
    path = encode_file(
        tmp_path / name, noise_input(3), video_input(0.04), "-map 0 -map 1 -c:v png -disposition:v attached_pic"
    )
    measurement = measure_input(path, "audio")
    assert (measurement.quantity, measurement.method) == (3, method)


def test_a_track_whose_handler_is_disguised_still_counts(tmp_path, engines):
    path = encode_file(tmp_path / "a.mp4", noise_input(3), noise_input(1), "-map 0 -map 1")
    overwrite_bytes(path, b"soun", 0, b"data")
    assert abs(measure_seconds(path, "audio", engines) - 3) <= TOLERANCE


def test_a_track_in_an_unknown_codec_matters_only_if_it_is_longer(tmp_path, engines):
    def add_unknown_track(seconds):
        path = encode_file(tmp_path / "a.mp4", noise_input(seconds), noise_input(2), "-map 0 -map 1")
        overwrite_bytes(path, b"esds", 0, b"free")
        overwrite_bytes(path, b"mp4a", 0, b"zzzz")
        return path

    assert measure_seconds(add_unknown_track(2), "audio", engines) == 2
    with pytest.raises(Unmeasurable, match="no known codec"):
        measure_input(add_unknown_track(5), "audio")


def read_packets(data):
    with av.open(io.BytesIO(data)) as container:
        return [bytes(packet) for packet in container.demux() if packet.size]


def mux_with_even_timestamps(path, container, template, payloads, ticks):
    """Write packets in the template's codec, and stamp each as lasting `ticks`, whatever it really holds."""
    with av.open(io.BytesIO(template)) as source, av.open(str(path), "w", container) as target:
        stream = target.add_stream_from_template(source.streams[0])
        for number, payload in enumerate(payloads):
            packet = av.Packet(payload)
            packet.stream = stream
            packet.time_base = Fraction(1, 48000)
            packet.pts = number * ticks
            packet.dts = number * ticks
            packet.duration = ticks
            target.mux(packet)
    return path


@pytest.fixture(scope="module")
def opus_in_short_frames():
    return run_ffmpeg(noise_input(1, 48000), "-c:a libopus -b:a 200k -frame_duration 10 -f ogg -")


@pytest.fixture(scope="module")
def opus_in_long_frames():
    return run_ffmpeg(noise_input(3, 48000), "-c:a libopus -b:a 8k -frame_duration 60 -f ogg -")


@pytest.mark.parametrize("container", ["webm", "mp4", "ogg", "nut"])
def test_opus_frames_that_grow_but_take_fewer_bytes_count_in_full(
    tmp_path, engines, opus_in_short_frames, opus_in_long_frames, container
):
    short_packets = read_packets(opus_in_short_frames)
    packets = short_packets + read_packets(opus_in_long_frames) + short_packets
    path = mux_with_even_timestamps(tmp_path / "a", container, opus_in_short_frames, packets, ticks=480)
    played_seconds = decode_audio_seconds(path)
    assert played_seconds > 5
    for engine in engines:
        assert abs(Fraction(measure_input(path, "audio", engine).quantity) - played_seconds) <= TOLERANCE


@pytest.fixture(scope="module")
def ac3():
    return run_ffmpeg(noise_input(4, 48000), "-c:a ac3 -f matroska -")


@pytest.mark.parametrize("container", ["mp4", "matroska"])
@pytest.mark.parametrize("unpacked_frames", [0, 30])
def test_several_frames_in_one_packet_all_count(tmp_path, engines, ac3, container, unpacked_frames):
    frames = read_packets(ac3)
    groups_of_five = [b"".join(frames[start : start + 5]) for start in range(unpacked_frames, len(frames), 5)]
    path = mux_with_even_timestamps(
        tmp_path / "a", container, ac3, frames[:unpacked_frames] + groups_of_five, ticks=1536
    )
    assert abs(measure_seconds(path, "audio", engines) - 4) <= TOLERANCE


@pytest.mark.parametrize("codec", ["libvorbis", "libopus", "flac"])
def test_ogg_links_without_sound_add_nothing(tmp_path, engines, codec):
    link = run_ffmpeg(noise_input(2, 48000), f"-c:a {codec} -f ogg -")
    headers = link[: list_ogg_pages(link)[2]]
    path = write_file(tmp_path / "a", headers + link + headers + link + headers)
    assert measure_seconds(path, "audio", engines) == 4
    with pytest.raises(Unmeasurable, match="no audio"):
        measure_input(write_file(tmp_path / "a", headers), "audio")


def test_joined_gifs_add_up_but_frames_behind_damage_are_refused(tmp_path):
    first, second = (Image.new("L", (8, 8), shade) for shade in (0, 255))
    path = tmp_path / "a.gif"
    first.save(path, save_all=True, append_images=[second], duration=500)
    gif = path.read_bytes()
    assert measure_input(write_file(path, gif * 2), "video").quantity == 2
    without_trailer = gif[:-1]
    frames = gif[gif.index(b"!\xf9") :]
    path.write_bytes(without_trailer + b"junk" + frames)
    with pytest.raises(Unmeasurable, match="more frames behind damage"):
        measure_input(path, "video")
