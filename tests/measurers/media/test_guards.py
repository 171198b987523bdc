"""References, awkward names, faults while reading, and the limits."""

import os
import random
import shutil
import struct
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest
from PIL import Image

from measurers import FileRef, Unmeasurable
from measurers.media.engines import libav
from measurers.media.media_file import Unreadable
from measurers.media.probe import probe_file
from pricing.errors import Reason, TryLater
from tests.support.ffmpeg import make, needs_ffmpeg, noise, overwrite, pattern
from tests.support.fileserver import FileServer
from tests.support.measuring import ENGINES, files_in, measure, on_both

ROOT = Path(__file__).parents[3]
MEDIA = ROOT / "fixtures" / "media"
SAMPLES = sorted(path.name for path in MEDIA.iterdir() if path.stat().st_size > 600 and "json" not in path.suffix)
MP3_FRAME = b"\xff\xe3\x18\xc0" + bytes(68)  # 72 ms of silence at 8 kHz.


@needs_ffmpeg
@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("prefix", [b"", b"ID3\x04\0\0\0\0\0\0"], ids=["bare", "behind a tag"])
@pytest.mark.parametrize("name", ["list.m3u8", "list.ffconcat"])
def test_a_playlist_is_not_followed(tmp_path, engine, prefix, name):
    shutil.copy(MEDIA / "adts.aac", tmp_path)
    with FileServer(tmp_path) as server:
        hls = f"#EXTM3U\n#EXT-X-TARGETDURATION:5\n#EXTINF:5,\n{server.url('adts.aac')}\n#EXT-X-ENDLIST\n"
        text = hls if name.endswith("m3u8") else "ffconcat version 1.0\nfile adts.aac\n"
        (tmp_path / name).write_bytes(prefix + text.encode())
        with pytest.raises(Unmeasurable, match="cannot be read" if prefix else "is a playlist"):
            measure(tmp_path / name, "audio", engine)
        assert server.connections == 0


def test_a_movie_that_refers_to_another_file(tmp_path):
    path = Path(shutil.copy(MEDIA / "121-frames.mp4", tmp_path))
    overwrite(path, b"url ", 4, bytes(4))
    with pytest.raises(Unmeasurable, match="references are never followed"):
        measure(path, "video")


@needs_ffmpeg
@pytest.mark.parametrize("name", ["-version", "concat:a|b.webm", "frame%03d.png"])
def test_a_name_is_only_a_name(tmp_path, name):
    assert on_both(Path(shutil.copy(MEDIA / "recorded.webm", tmp_path / name)), "audio") == 5


@needs_ffmpeg
def test_auto_asks_ffprobe_where_libav_fails(monkeypatch):
    def fail(*_):
        raise Unreadable("no such demuxer")

    monkeypatch.setattr(libav, "LibavDemuxer", fail)
    with files_in(MEDIA, "auto") as files:
        assert [(each.quantity, each.engine) for each in probe_file(FileRef("recorded.webm"), files)] == [
            (5, "ffprobe")
        ]
    with pytest.raises(Unmeasurable, match="no such demuxer"):
        measure(MEDIA / "recorded.webm", "audio", "libav")


def test_without_ffprobe(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert measure(MEDIA / "recorded.webm", "audio", "auto").quantity == 5
    with pytest.raises(Unmeasurable, match="ffprobe does not start"):
        measure(MEDIA / "plain.m4a", "audio", "ffprobe")


def test_an_ffprobe_that_hangs_is_ended(tmp_path, monkeypatch):
    (program := tmp_path / "ffprobe").write_text(f"#!/bin/sh\necho $$ > '{tmp_path}/pid'\nexec sleep 60\n")
    program.chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    with pytest.raises(Unmeasurable, match="TASKMETER_MEASURE_SECONDS_MAX"):
        measure(MEDIA / "recorded.webm", "audio", "ffprobe", measure_seconds_max=1)
    assert not psutil.pid_exists(int((tmp_path / "pid").read_text()))


class Failing:
    """Files whose reads fail from the nth on, as when a host goes away."""

    def __init__(self, files, reads):
        self.files, self.reads, self.limits, self.engine = files, reads, files.limits, files.engine
        self.fault = TryLater("the host went away")

    @contextmanager
    def open(self, file):
        with self.files.open(file) as source:

            def read(size):
                self.reads -= 1
                if self.reads < 0:
                    raise self.fault
                return source.stream.read(size)

            stream = SimpleNamespace(read=read, seek=source.stream.seek)
            yield SimpleNamespace(stream=stream, size_bytes=source.size_bytes, check_time=source.check_time)


@pytest.mark.parametrize("name", SAMPLES)
def test_a_fault_at_any_read_comes_through_unchanged(name):
    with files_in(MEDIA) as files:
        probe_file(FileRef(name), counting := Failing(files, 10**6))
        needed = 10**6 - counting.reads
        for reads in {*range(min(needed, 30)), needed - 1}:
            failing = Failing(files, reads)
            with pytest.raises(TryLater) as raised:
                probe_file(FileRef(name), failing)
            assert raised.value is failing.fault


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", SAMPLES)
def test_random_damage_gives_a_quantity_or_a_refusal(tmp_path, name):
    chance, original = random.Random(name), (MEDIA / name).read_bytes()
    with files_in(tmp_path) as files:
        for _ in range(15):
            data = bytearray(original)
            for _ in range(4):
                data[chance.randrange(-600, 600)] = chance.choice([0, 255, chance.randrange(256)])
            (tmp_path / "a").write_bytes(data)
            with suppress(Unmeasurable):
                assert all(each.quantity > 0 for each in probe_file(FileRef("a"), files))


def test_threads_get_the_same_answers():
    def found(name):
        with files_in(MEDIA) as files:
            return probe_file(FileRef(name), files)

    with ThreadPoolExecutor(8) as threads:
        assert list(threads.map(found, SAMPLES * 3)) == list(map(found, SAMPLES)) * 3


@pytest.mark.parametrize(
    ("name", "kind"),
    [("piped.wav", "audio"), ("chained.ogg", "audio"), ("late-start.ts", "video"), ("loop.gif", "video")],
)
def test_longer_than_the_limit(name, kind):
    with pytest.raises(Unmeasurable, match=f"{name} is longer than .*TASKMETER_MEDIA_SECONDS_MAX") as refusal:
        measure(MEDIA / name, kind, media_seconds_max=2)
    assert refusal.value.reason is Reason.OVER_LIMIT


UNDER_A_CAP = """
import resource, sys
from pathlib import Path
from measurers import FileRef, Unmeasurable
from measurers.media.probe import probe_file
from tests.support.measuring import files_in

resource.setrlimit(resource.RLIMIT_DATA, (200 << 20, 200 << 20))
with files_in(Path(sys.argv[1])) as files:
    for name in sys.argv[2:]:
        try:
            print([(each.kind, int(each.quantity)) for each in probe_file(FileRef(name), files)])
        except Unmeasurable as refusal:
            print(refusal)
"""


@needs_ffmpeg
def test_enormous_files_under_a_cap_on_memory(tmp_path):
    (tmp_path / "hour.mp3").write_bytes(MP3_FRAME * 50_000)
    (tmp_path / "days.mp3").write_bytes(MP3_FRAME * 1_300_000)
    os.truncate(make(tmp_path / "days.wav", noise(1, 8000), "-f wav", piped=True), 2 << 30)
    make(tmp_path / "days.mkv", pattern(90_000, "1/1000"), "-c:v mpeg4")
    crowded = make(tmp_path / "crowded.mp4", pattern(1), "-c:v mpeg4")
    overwrite(crowded, b"stsz", 8, struct.pack(">II", 1, 80_000_000))
    first, second = (Image.new("L", (8, 8), shade) for shade in (0, 255))
    first.save(canvas := tmp_path / "canvas.gif", save_all=True, append_images=[second], duration=1000, disposal=2)
    overwrite(canvas, b"GIF8", 6, struct.pack("<HH", 32768, 32768))
    expected = {
        "hour.mp3": "[('audio', 3600)]",
        "days.mp3": "TASKMETER_MEDIA_SECONDS_MAX",
        "days.wav": "TASKMETER_MEDIA_SECONDS_MAX",
        "days.mkv": "TASKMETER_MEDIA_SECONDS_MAX",
        "crowded.mp4": "more frames than the file has bytes",
        "canvas.gif": "[('video', 2), ('image', 1024)]",
    }
    command = [sys.executable, "-c", UNDER_A_CAP, tmp_path, *expected]
    lines = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True).stdout.splitlines()
    for line, part in zip(lines, expected.values(), strict=True):
        assert part in line
