"""Checks that measuring is safe against references to other files, awkward names, failed reads and huge files."""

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
from tests.support.ffmpeg import (
    encode_file,
    needs_ffmpeg,
    noise_input,
    overwrite_bytes,
    video_input,
)
from tests.support.fileserver import FileServer
from tests.support.measuring import (
    ENGINES,
    MEDIA,
    SILENT_MP3_FRAME,
    measure_input,
    measure_seconds,
    open_folder,
)

ROOT = Path(__file__).parents[3]
# The fixtures that are real media. The small ones are error pages, playlists and the like.
FIXTURE_NAMES = sorted(path.name for path in MEDIA.iterdir() if path.stat().st_size > 600 and "json" not in path.suffix)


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
            measure_input(tmp_path / name, "audio", engine)
        assert server.connections == 0


def test_a_movie_that_refers_to_another_file_is_refused(tmp_path):
    path = Path(shutil.copy(MEDIA / "121-frames.mp4", tmp_path))
    overwrite_bytes(path, b"url ", 4, bytes(4))  # This clears the flag that says that the media is in the same file.
    with pytest.raises(Unmeasurable, match="references are never followed"):
        measure_input(path, "video")


@needs_ffmpeg
@pytest.mark.parametrize("name", ["-version", "concat:a|b.webm", "frame%03d.png"])
def test_a_name_is_never_taken_for_an_option_or_a_protocol(tmp_path, name):
    shutil.copy(MEDIA / "recorded.webm", tmp_path / name)
    assert measure_seconds(tmp_path / name, "audio") == 5


@needs_ffmpeg
def test_auto_asks_ffprobe_where_libav_fails(monkeypatch):
    def fail(*_):
        raise Unreadable("no such demuxer")

    monkeypatch.setattr(libav, "LibavDemuxer", fail)
    with open_folder(MEDIA, "auto") as files:
        findings = probe_file(FileRef("recorded.webm"), files)
    assert [(finding.quantity, finding.engine) for finding in findings] == [(5, "ffprobe")]
    with pytest.raises(Unmeasurable, match="no such demuxer"):
        measure_input(MEDIA / "recorded.webm", "audio", "libav")


def test_only_the_ffprobe_engine_needs_the_program(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert measure_input(MEDIA / "recorded.webm", "audio", "auto").quantity == 5
    with pytest.raises(Unmeasurable, match="ffprobe does not start"):
        measure_input(MEDIA / "plain.m4a", "audio", "ffprobe")


def test_an_ffprobe_that_hangs_is_ended(tmp_path, monkeypatch):
    program = tmp_path / "ffprobe"
    program.write_text(f"#!/bin/sh\necho $$ > '{tmp_path}/pid'\nexec sleep 60\n")
    program.chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    with pytest.raises(Unmeasurable, match="TASKMETER_MEASURE_SECONDS_MAX"):
        measure_input(MEDIA / "recorded.webm", "audio", "ffprobe", measure_seconds_max=1)
    assert not psutil.pid_exists(int((tmp_path / "pid").read_text()))


class FailingFiles:
    """Wraps `Files` so that every read after the first few fails, as when a host goes away."""

    def __init__(self, files, good_reads):
        self.limits = files.limits
        self.engine = files.engine
        self.read_count = 0
        self.error = TryLater("the host went away")
        self._files = files
        self._good_reads = good_reads

    @contextmanager
    def open(self, file):
        with self._files.open(file) as source:

            def read(size):
                self.read_count += 1
                if self.read_count > self._good_reads:
                    raise self.error
                return source.stream.read(size)

            stream = SimpleNamespace(read=read, seek=source.stream.seek)
            yield SimpleNamespace(stream=stream, size_bytes=source.size_bytes, check_time=source.check_time)


@pytest.mark.parametrize("name", FIXTURE_NAMES)
def test_an_error_at_any_read_comes_through_unchanged(name):
    with open_folder(MEDIA) as files:
        working_files = FailingFiles(files, good_reads=10**6)
        probe_file(FileRef(name), working_files)
        needed_reads = working_files.read_count
        for good_reads in {*range(min(needed_reads, 30)), needed_reads - 1}:
            failing_files = FailingFiles(files, good_reads)
            with pytest.raises(TryLater) as raised:
                probe_file(FileRef(name), failing_files)
            assert raised.value is failing_files.error


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", FIXTURE_NAMES)
def test_random_damage_gives_a_quantity_or_a_refusal(tmp_path, name):
    rng = random.Random(name)
    original = (MEDIA / name).read_bytes()
    with open_folder(tmp_path) as files:
        for _ in range(15):
            data = bytearray(original)
            for _ in range(4):
                data[rng.randrange(-600, 600)] = rng.choice([0, 255, rng.randrange(256)])
            (tmp_path / "a").write_bytes(data)
            with suppress(Unmeasurable):
                assert all(finding.quantity > 0 for finding in probe_file(FileRef("a"), files))


def test_threads_get_the_same_answers():
    def probe(name):
        with open_folder(MEDIA) as files:
            return probe_file(FileRef(name), files)

    with ThreadPoolExecutor(8) as threads:
        assert list(threads.map(probe, FIXTURE_NAMES * 3)) == list(map(probe, FIXTURE_NAMES)) * 3


@pytest.mark.parametrize(
    ("name", "kind"),
    [("piped.wav", "audio"), ("chained.ogg", "audio"), ("late-start.ts", "video"), ("loop.gif", "video")],
)
def test_a_file_longer_than_the_limit_is_refused(name, kind):
    with pytest.raises(Unmeasurable, match=f"{name} is longer than .*TASKMETER_MEDIA_SECONDS_MAX") as refusal:
        measure_input(MEDIA / name, kind, media_seconds_max=2)
    assert refusal.value.reason is Reason.OVER_LIMIT


PROBE_UNDER_MEMORY_CAP = """
import resource, sys
from pathlib import Path
from measurers import FileRef, Unmeasurable
from measurers.media.probe import probe_file
from tests.support.measuring import open_folder

resource.setrlimit(resource.RLIMIT_DATA, (200 << 20, 200 << 20))
with open_folder(Path(sys.argv[1])) as files:
    for name in sys.argv[2:]:
        try:
            print([(finding.kind, int(finding.quantity)) for finding in probe_file(FileRef(name), files)])
        except Unmeasurable as refusal:
            print(refusal)
"""


@pytest.mark.slow
@needs_ffmpeg
def test_enormous_files_are_measured_or_refused_in_little_memory(tmp_path):
    (tmp_path / "hour.mp3").write_bytes(SILENT_MP3_FRAME * 50_000)
    (tmp_path / "days.mp3").write_bytes(SILENT_MP3_FRAME * 1_300_000)
    wav = encode_file(tmp_path / "days.wav", noise_input(1, 8000), "-f wav", piped=True)
    os.truncate(wav, 2 << 30)
    encode_file(tmp_path / "days.mkv", video_input(90_000, "1/1000"), "-c:v mpeg4")
    crowded = encode_file(tmp_path / "crowded.mp4", video_input(1), "-c:v mpeg4")
    overwrite_bytes(crowded, b"stsz", 8, struct.pack(">II", 1, 80_000_000))
    first, second = (Image.new("L", (8, 8), shade) for shade in (0, 255))
    canvas = tmp_path / "canvas.gif"
    first.save(canvas, save_all=True, append_images=[second], duration=1000, disposal=2)
    overwrite_bytes(canvas, b"GIF8", 6, struct.pack("<HH", 32768, 32768))
    expected = {
        "hour.mp3": "[('audio', 3600)]",
        "days.mp3": "TASKMETER_MEDIA_SECONDS_MAX",
        "days.wav": "TASKMETER_MEDIA_SECONDS_MAX",
        "days.mkv": "TASKMETER_MEDIA_SECONDS_MAX",
        "crowded.mp4": "more frames than the file has bytes",
        "canvas.gif": "[('video', 2), ('image', 1024)]",
    }
    command = [sys.executable, "-c", PROBE_UNDER_MEMORY_CAP, tmp_path, *expected]
    lines = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True).stdout.splitlines()
    for line, part in zip(lines, expected.values(), strict=True):
        assert part in line
