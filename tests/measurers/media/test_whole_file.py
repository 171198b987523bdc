"""A quick method stands only where it explains the whole file, and it does stand for honest ones."""

import io
import random
import re
import struct
from fractions import Fraction

import av
import pytest
from PIL import Image

from measurers import Unmeasurable
from tests.support.ffmpeg import decoded_audio, ffmpeg, make, needs_ffmpeg, noise, overwrite, pattern
from tests.support.measuring import ENGINES, measure, on_both

pytestmark = needs_ffmpeg

TOLERANCE = Fraction(1, 10)
COVER = b"\xff\xd8\xff\xe0" + random.Random(8).randbytes(300_000)
ID3V1 = b"TAG" + b"title".ljust(125, b"\0")
LYRICS3 = b"LYRICSBEGINLYR05000" + b"la la" * 1000 + b"005019LYRICS200"


def ape_tag(content, with_header=True):
    item = struct.pack("<II", len(content), 2) + b"Cover Art (Front)\0" + content
    frame = b"APETAGEX" + struct.pack("<IIII8x", 2000, len(item) + 32, 1, 0)
    return frame * with_header + item + frame


def id3_tag(content):
    return b"ID3\x04\0\0" + bytes(len(content) >> shift & 127 for shift in (21, 14, 7, 0)) + content


def chunk(name, content):
    return name + struct.pack("<I", len(content)) + content


def wav(*chunks):
    return chunk(b"RIFF", b"WAVE" + chunk(b"fmt ", struct.pack("<HHIIHH", 1, 1, 8000, 8000, 1, 8)) + b"".join(chunks))


def samples(seconds):
    return random.Random(seconds).randbytes(8000 * seconds)


def written(path, data):
    path.write_bytes(data)
    return path


@pytest.fixture(scope="module")
def mp3():
    return ffmpeg(noise(2, 48000), "-b:a 64k -write_xing 0 -id3v2_version 0 -f mp3 -")


@pytest.mark.parametrize(
    ("before", "after"),
    [
        (id3_tag(COVER), ID3V1),
        (id3_tag(b"") + bytes(900), b""),
        (b"", ape_tag(COVER) + ID3V1),
        (b"", ape_tag(COVER, with_header=False)),
        (b"", LYRICS3 + ID3V1),
        (b"", id3_tag(COVER)),
    ],
    ids=["cover", "padding", "ape", "ape footer", "lyrics3", "id3 last"],
)
def test_an_mp3_with_honest_tags_is_counted(tmp_path, mp3, before, after):
    found = measure(written(tmp_path / "a", before + mp3 + after), "audio")
    assert (Fraction(found.quantity), found.method) == (Fraction(len(mp3) * 8, 64000), "packets")


@pytest.mark.parametrize("wrap", [id3_tag, ape_tag, ID3V1.__add__, bytes], ids=["id3", "ape", "id3v1", "bare"])
@pytest.mark.parametrize("gap", [b"", b"\0\0\0"], ids=["close", "spaced"])
def test_frames_that_play_count_wherever_they_are(tmp_path, mp3, wrap, gap):
    hidden = gap.join(mp3[at : at + 192] for at in range(0, len(mp3), 192))
    path = written(tmp_path / "a", mp3 + wrap(hidden))
    assert abs(on_both(path, "audio") - Fraction(2 * len(mp3) * 8, 64000)) <= TOLERANCE


def test_an_adts_frame_whose_size_takes_in_the_next_ones(tmp_path):
    data = bytearray(ffmpeg(noise(3, 48000), "-f adts -"))
    assert measure(written(tmp_path / "a", data), "audio").method == "packets"
    starts = [match.start() for match in re.finditer(re.escape(data[:3]), data)]
    at, size = starts[20], starts[35] - starts[20]
    data[at + 3 : at + 6] = (int.from_bytes(data[at + 3 : at + 6]) & ~(0x1FFF << 5) | size << 5).to_bytes(3)
    assert abs(Fraction(measure(written(tmp_path / "a", data), "audio").quantity) - 3) <= TOLERANCE


def test_text_before_the_first_frame(tmp_path, mp3):
    path = written(tmp_path / "a", b"Content-Type: audio/mpeg\r\n" * 2000 + mp3)
    assert on_both(path, "audio") == Fraction(len(mp3) * 8, 64000)


def test_a_header_that_claims_more_is_checked_by_a_decode(tmp_path):
    path = make(tmp_path / "a.mp3", noise(3))
    path.write_bytes(path.read_bytes()[:12000])
    assert measure(path, "audio").method == "decode"
    assert abs(on_both(path, "audio") - decoded_audio(path)) <= TOLERANCE


@pytest.mark.parametrize(
    ("data", "seconds", "method"),
    [
        (
            wav(chunk(b"data", samples(1)), chunk(b"LIST", b"INFO" + b"metadata" * 500), chunk(b"id3 ", COVER)),
            1,
            "size",
        ),
        (wav(chunk(b"data", samples(1))) + bytes(100_000), 1, "size"),
        (wav(chunk(b"data", samples(1)), chunk(b"LIST", b"INFO")) + bytes(100_001), 1, "size"),
        (wav(b"data\0\0\0\0") + bytes(16000), 2, "size"),
        (wav(chunk(b"data", samples(1)), chunk(b"JUNK", bytes(10)), chunk(b"data", samples(3))), 3, "decode"),
        (wav(chunk(b"data", samples(3)), chunk(b"data", samples(1))), 3, "decode"),
        (wav(b"data\xff\xff\xff\x7f", samples(1), chunk(b"id3 ", samples(2)[8:])), 3, "size"),
        (wav(b"data\0\0\0\0", chunk(b"LIST", samples(2)[8:])), 2, "size"),
    ],
    ids=["tags", "zeros", "tag and zeros", "open silence", "second data", "first data", "false tag", "only a tag"],
)
def test_what_follows_the_samples_of_a_wav(tmp_path, data, seconds, method):
    path = written(tmp_path / "a", data)
    assert (on_both(path, "audio"), measure(path, "audio").method) == (seconds, method)


@pytest.mark.parametrize("container", ["aiff", "w64", "caf", "wav -rf64 always"])
def test_zeros_after_other_formats_whose_sizes_agree(tmp_path, container):
    path = make(tmp_path / "a", noise(1, 8000), "-f", container)
    assert on_both(written(path, path.read_bytes() + bytes(50_000)), "audio") == 1


@pytest.mark.parametrize(
    ("name", "codecs", "methods"),
    [
        ("a.mp4", "-c:v libx264 -c:a aac", ("index", "index")),
        ("a.mov", "-c:v mpeg4 -c:a alac", ("index", "index")),
        ("b.mp4", "-c:v libx264 -c:a libopus", ("index", "index")),
        ("a.webm", "-c:v libvpx -c:a libopus", ("packets", "packets")),
        ("a.ts", "-c:v libx264 -c:a mp2", ("packets", "packets")),
    ],
)
def test_the_longest_of_several_tracks_by_a_quick_method(tmp_path, name, codecs, methods):
    inputs = (pattern(1), pattern(3), pattern(2), noise(1, 48000), noise(4, 48000), noise(2, 48000))
    path = make(tmp_path / name, *inputs, *(f"-map {number}" for number in range(6)), codecs)
    assert on_both(path, "video") == 3
    assert abs(on_both(path, "audio") - 4) <= TOLERANCE
    assert (measure(path, "video").method, measure(path, "audio").method) == methods


@pytest.mark.parametrize(("name", "method"), [("a.m4a", "index"), ("a.mp3", "packets"), ("a.flac", "packets")])
def test_cover_art_keeps_the_quick_method(tmp_path, name, method):
    path = make(tmp_path / name, noise(3), pattern(0.04), "-map 0 -map 1 -c:v png -disposition:v attached_pic")
    found = measure(path, "audio")
    assert (found.quantity, found.method) == (3, method)


def test_a_track_whose_handler_is_disguised(tmp_path):
    path = make(tmp_path / "a.mp4", noise(3), noise(1), "-map 0 -map 1")
    overwrite(path, b"soun", 0, b"data")
    assert abs(on_both(path, "audio") - 3) <= TOLERANCE


def test_a_track_in_an_unknown_codec_matters_only_if_it_is_longer(tmp_path):
    def with_unknown_track(seconds):
        path = make(tmp_path / "a.mp4", noise(seconds), noise(2), "-map 0 -map 1")
        overwrite(path, b"esds", 0, b"free")
        overwrite(path, b"mp4a", 0, b"zzzz")
        return path

    assert on_both(with_unknown_track(2), "audio") == 2
    with pytest.raises(Unmeasurable, match="no known codec"):
        measure(with_unknown_track(5), "audio")


def packets_of(data):
    with av.open(io.BytesIO(data)) as container:
        return [bytes(packet) for packet in container.demux() if packet.size]


def restamped(path, container, template, payloads, ticks):
    """Every packet is stamped as one of the template's, whatever it holds."""
    with av.open(io.BytesIO(template)) as source, av.open(str(path), "w", container) as target:
        stream = target.add_stream_from_template(source.streams[0])
        for number, payload in enumerate(payloads):
            packet = av.Packet(payload)
            packet.stream, packet.time_base = stream, Fraction(1, 48000)
            packet.pts, packet.dts, packet.duration = number * ticks, number * ticks, ticks
            target.mux(packet)
    return path


@pytest.mark.parametrize("container", ["webm", "mp4", "ogg", "nut"])
def test_opus_frames_that_grow_but_take_fewer_bytes(tmp_path, container):
    short = ffmpeg(noise(1, 48000), "-c:a libopus -b:a 200k -frame_duration 10 -f ogg -")
    long = ffmpeg(noise(3, 48000), "-c:a libopus -b:a 8k -frame_duration 60 -f ogg -")
    path = restamped(tmp_path / "a", container, short, packets_of(short) + packets_of(long) + packets_of(short), 480)
    for engine in ENGINES:
        assert abs(Fraction(measure(path, "audio", engine).quantity) - decoded_audio(path)) <= TOLERANCE
    assert decoded_audio(path) > 5


@pytest.mark.parametrize("container", ["mp4", "matroska"])
@pytest.mark.parametrize("honest", [0, 30])
def test_several_frames_in_one_packet(tmp_path, container, honest):
    template = ffmpeg(noise(4, 48000), "-c:a ac3 -f matroska -")
    frames = packets_of(template)
    packed = frames[:honest] + [b"".join(frames[at : at + 5]) for at in range(honest, len(frames), 5)]
    path = restamped(tmp_path / "a", container, template, packed, 1536)
    assert abs(on_both(path, "audio") - 4) <= TOLERANCE


@pytest.mark.parametrize("codec", ["libvorbis", "libopus", "flac"])
def test_ogg_links_without_sound(tmp_path, codec):
    link = ffmpeg(noise(2, 48000), f"-c:a {codec} -f ogg -")
    headers = link[: [match.start() for match in re.finditer(b"OggS", link)][2]]
    assert on_both(written(tmp_path / "a", headers + link + headers + link + headers), "audio") == 4
    with pytest.raises(Unmeasurable, match="no audio"):
        measure(written(tmp_path / "a", headers), "audio")


def test_gifs_that_are_joined_or_damaged_between_frames(tmp_path):
    first, second = (Image.new("L", (8, 8), shade) for shade in (0, 255))
    first.save(path := tmp_path / "a.gif", save_all=True, append_images=[second], duration=500)
    gif = path.read_bytes()
    assert measure(written(path, gif * 2), "video").quantity == 2
    with pytest.raises(Unmeasurable, match="more frames behind damage"):
        measure(written(path, gif[:-1] + b"junk" + gif[gif.index(b"!\xf9") :]), "video")
