"""Outputs as services give them: without a header, as HLS, or in an archive."""

import base64
import bz2
import gzip
import io
import lzma
import random
import shutil
import tarfile
import zipfile
from contextlib import closing
from decimal import Decimal
from pathlib import Path

import pytest

from measurers import Unmeasurable
from measurers.files.access import FileAccess
from measurers.lengths import InputAudio, OutputAudio, OutputVideo
from measurers.pixels import OutputImages, OutputPixels
from pricing.limits import Limits
from pricing.task import MeasureOptions
from tests.support.ffmpeg import ffmpeg, needs_ffmpeg, noise, pattern
from tests.support.fileserver import FileServer
from tests.support.measuring import ENGINES, files_in, run

MEDIA = Path(__file__).parents[3] / "fixtures" / "media"
SAMPLES = random.Random(6).randbytes(48_000)
L16 = "audio/L16;rate=24000"
MP3_FRAME = b"\xff\xe3\x18\xc0" + bytes(68)


def spoken(tmp_path, data, content_type="", row=None):
    (tmp_path / "a").write_bytes(data)
    with files_in(tmp_path) as files:
        outputs = [{"url": "a", "contenttype": content_type}]
        return [each.quantity for each in run(OutputAudio(), files, MeasureOptions(raw_audio=row), outputs=outputs)]


@pytest.mark.parametrize(
    ("content_type", "row", "seconds"),
    [
        ("audio/l16;codec=pcm;rate=24000", None, 1),
        ("audio/basic", L16, 6),
        ("", L16, 1),
        ("audio/wav", "audio/PCMA", 6),
        ("audio/L24", "audio/L16;rate=8000", 2),
    ],
)
def test_samples_by_their_type_or_the_row(tmp_path, content_type, row, seconds):
    assert spoken(tmp_path, SAMPLES, content_type, row) == [seconds]


@pytest.mark.parametrize(
    "opening",
    [
        *(MP3_FRAME, MP3_FRAME * 5, b"\xff\xf1\x50\x80\x10\x1f\xfc", b"\x0b\x77", b"\xff\x0a", b"\xff\xd8\xff"),
        *(b"\0\0\1\0\2\0", b"\0\0\1\x09", b"\xff\xfe", bytes(48_000), b"\xff" * 48_000, b"\x55" * 48_000),
    ],
    ids=lambda opening: f"{opening[:4].hex()}-{len(opening)}",
)
def test_samples_may_begin_like_anything(tmp_path, opening):
    assert spoken(tmp_path, opening + SAMPLES[len(opening) :], L16) == [1]


@pytest.mark.parametrize("data", [b"", b"Forbidden", b'{"error": "quota"}', "<p>Zugriff ungültig</p>".encode("utf-16")])
def test_an_error_page_is_no_samples(tmp_path, data):
    with pytest.raises(Unmeasurable, match="cannot be read as audio"):
        spoken(tmp_path, data, L16)


def test_an_open_rate_is_not_guessed(tmp_path):
    with pytest.raises(Unmeasurable, match="does not state the rate"):
        spoken(tmp_path, SAMPLES, "audio/pcm")


def test_the_rows_format_leaves_other_outputs_alone(tmp_path):
    assert spoken(tmp_path, b"A transcript.", row=L16) == []
    assert spoken(tmp_path, (MEDIA / "cover.jpg").read_bytes(), row=L16) == []
    assert spoken(tmp_path, SAMPLES, "model/gltf-binary", L16) == []


def heard(data, content_type):
    uri = f"data:{content_type};base64,{base64.b64encode(data).decode()}"
    with files_in(MEDIA) as files:
        return [each.quantity for each in run(InputAudio(), files, parameters={"inputAudio": uri})]


def test_an_input_in_a_data_uri():
    assert heard(SAMPLES, "audio/L16;rate=8000;channels=2") == [Decimal("1.5")]


@pytest.mark.parametrize("name", ["piped.wav", "plain.m4a", "low-rate-padding.mp3", "recorded.webm", "piped.flac"])
@pytest.mark.parametrize("content_type", ["audio/L24;rate=192000;channels=8", "audio/L8;rate=1000", "audio/pcm"])
def test_a_label_does_not_change_a_real_file(name, content_type):
    assert heard((MEDIA / name).read_bytes(), content_type) == [5]


def test_a_label_does_not_shorten_frames_among_junk():
    (seconds,) = heard(bytes(30_000) + MP3_FRAME * 100, "audio/L16;rate=48000")
    assert seconds == Decimal("7.2")


FILM = f"{pattern(4)} {noise(4, 48000)} -c:v libx264 -g 25 -sc_threshold 0"
VARIANTS = "-map 0 -map 0 -map 1 -master_pl_name master.m3u8"
LAYOUTS = {
    "ts": "",
    "ts in ranges": "-hls_flags single_file",
    "fmp4": "-hls_segment_type fmp4",
    "fmp4 in ranges": "-hls_segment_type fmp4 -hls_flags single_file",
}


def hls(folder, how, *more, name="list.m3u8"):
    """The outputs, with the playlists last."""
    ffmpeg(how, *more, "-f hls -hls_time 1 -hls_list_size 0", folder / name)
    made = (str(path.relative_to(folder)) for path in folder.rglob("*.*"))
    return sorted(made, key=lambda name: (name.endswith("m3u8"), name))


def streamed(folder, measurer, outputs, engine="libav"):
    with files_in(folder, engine) as files:
        return [(each.source, float(each.quantity)) for each in run(measurer, files, outputs=outputs)]


@needs_ffmpeg
@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_playlist_and_its_parts_are_one_recording(tmp_path, layout):
    outputs = hls(tmp_path, FILM, LAYOUTS[layout])
    for engine in ENGINES:
        assert streamed(tmp_path, OutputVideo(), outputs, engine) == [("list.m3u8", 4)]
        assert streamed(tmp_path, OutputAudio(), outputs, engine) == [("list.m3u8", pytest.approx(4, abs=0.06))]
    assert streamed(tmp_path, OutputImages(), outputs) == []


@needs_ffmpeg
@pytest.mark.parametrize("layout", ["ts", "fmp4"])
def test_renditions_count_once(tmp_path, layout):
    streams = Path("v:0,agroup:a v:1,agroup:a a:0,agroup:a")  # A path, so that it is not split.
    outputs = hls(tmp_path, FILM, VARIANTS, LAYOUTS[layout], "-var_stream_map", streams, name="v%v/list.m3u8")
    assert streamed(tmp_path, OutputVideo(), outputs) == [("master.m3u8", 4)]
    assert streamed(tmp_path, OutputAudio(), outputs) == [("master.m3u8", pytest.approx(4, abs=0.06))]
    with pytest.raises(Unmeasurable, match="not one of the task's outputs"):
        streamed(tmp_path, OutputVideo(), [name for name in outputs if name != "v1/list.m3u8"])


@needs_ffmpeg
def test_audio_only_beside_another_output(tmp_path):
    outputs = [*hls(tmp_path, noise(3, 48000)), Path(shutil.copy(MEDIA / "plain.m4a", tmp_path)).name]
    assert streamed(tmp_path, OutputAudio(), outputs) == [("list.m3u8", pytest.approx(3, abs=0.06)), ("plain.m4a", 5)]
    assert streamed(tmp_path, OutputVideo(), outputs) == []


@needs_ffmpeg
def test_the_parts_decide_and_all_must_be_there(tmp_path):
    outputs = hls(tmp_path, FILM)
    text = (playlist := tmp_path / "list.m3u8").read_text()
    playlist.write_text(text.replace("#EXTINF:1.", "#EXTINF:9.").replace("list2.ts", "#EXT-X-DISCONTINUITY\nlist2.ts"))
    assert streamed(tmp_path, OutputVideo(), outputs) == [("list.m3u8", 4)]
    with pytest.raises(Unmeasurable, match=r"list1\.ts' is not one of the task's outputs"):
        streamed(tmp_path, OutputVideo(), [name for name in outputs if name != "list1.ts"])
    (tmp_path / "list1.ts").write_text("<html>404</html>")
    with pytest.raises(Unmeasurable, match=r"list1\.ts is text"):
        streamed(tmp_path, OutputVideo(), outputs)
    playlist.write_text(text.replace("#EXTINF", '#EXT-X-KEY:METHOD=AES-128,URI="key"\n#EXTINF', 1))
    with pytest.raises(Unmeasurable, match="encrypted"):
        streamed(tmp_path, OutputVideo(), outputs)


@needs_ffmpeg
def test_parts_by_address_or_by_name_and_nothing_else_is_fetched(tmp_path):
    names = hls(tmp_path, FILM)
    text = (playlist := tmp_path / "list.m3u8").read_text()
    (tmp_path / "list3.ts").rename(tmp_path / "stored")
    with FileServer(tmp_path) as server, FileServer(tmp_path) as elsewhere:
        outputs = [f"{server.url(name)}?signature=1" for name in names if name != "list3.ts"]
        outputs.append({"url": server.url("stored"), "name": "list3.ts"})
        with closing(FileAccess([], [server.host, elsewhere.host], Limits())) as access:
            playlist.write_text(text.replace("list1.ts", server.url("list1.ts")))
            with access.files(None) as files:
                assert [each.quantity for each in run(OutputVideo(), files, outputs=outputs)] == [4]
            playlist.write_text(text.replace("list1.ts", elsewhere.url("list1.ts")))
            with access.files(None) as files, pytest.raises(Unmeasurable, match="never followed"):
                run(OutputVideo(), files, outputs=outputs)
        assert elsewhere.connections == 0


def zipped(data):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("a", data)
    return buffer.getvalue()


def tarred(data):
    member = tarfile.TarInfo("a")
    member.size = len(data)
    return member.tobuf() + data


@pytest.mark.parametrize(
    "pack", [zipped, tarred, gzip.compress, bz2.compress, lzma.compress, b"Rar!\x1a\x07\0".__add__]
)
@pytest.mark.parametrize("measurer", [OutputAudio(), OutputVideo(), OutputPixels(), OutputImages()])
def test_an_archive_under_any_name_stops_the_bill(tmp_path, pack, measurer):
    (tmp_path / "notes.txt").write_bytes(pack(SAMPLES))
    with pytest.raises(Unmeasurable, match=r"notes\.txt is an archive"):
        streamed(tmp_path, measurer, ["notes.txt"])


def test_an_archive_that_is_missing_stops_the_bill(tmp_path):
    with pytest.raises(Unmeasurable, match=r"gone\.zip"):
        streamed(tmp_path, OutputImages(), ["gone.zip"])
