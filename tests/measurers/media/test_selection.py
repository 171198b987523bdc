"""Checks which of a task's files count, which are passed over, and which stop the bill."""

import bz2
import gzip
import io
import lzma
import random
import shutil
import tarfile
import zipfile
from decimal import Decimal

import pytest

from measurers import FileRef, Unmeasurable
from measurers.lengths import InputAudio, OutputAudio, OutputVideo
from measurers.media.probe import probe_file
from measurers.pixels import OutputImages, OutputPixels
from pricing.errors import Reason
from pricing.task import MeasureOptions
from tests.support.measuring import (
    FIXTURES,
    MEDIA,
    open_folder,
    run_measurer,
)


@pytest.fixture
def files(tmp_path):
    """Open a folder of good files of each kind, and of files that are damaged or misnamed."""
    for name in ("5s.mp4", "2500ms.wav", "1mp.png"):
        shutil.copy(FIXTURES / "methods" / name, tmp_path)
    for name in ("longer-sound.mp4", "plain.m4a", "loop.gif"):
        shutil.copy(MEDIA / name, tmp_path)
    shutil.copy(tmp_path / "1mp.png", tmp_path / "thumbnail.mp4")
    (tmp_path / "subtitles").write_text("1\n00:00:01,000 --> 00:00:02,000\nHello\n", "utf-16")
    for name in ("log", "error.mp4"):
        (tmp_path / name).write_text("<html>403 Forbidden</html>")
    for name in ("latents.pt", "noise", "noise.mp4"):
        (tmp_path / name).write_bytes(random.Random(5).randbytes(5000))
    (tmp_path / "stump.txt").write_bytes((tmp_path / "5s.mp4").read_bytes()[:100])
    (tmp_path / "empty.mp4").touch()
    with open_folder(tmp_path) as folder_files:
        yield folder_files


@pytest.mark.parametrize(
    "other",
    [
        "1mp.png",
        "thumbnail.mp4",
        "2500ms.wav",
        "plain.m4a",
        "subtitles",
        "log",
        "latents.pt",
        "gone.jpg",
        {"url": "gone", "contenttype": "text/vtt"},
    ],
    ids=str,
)
def test_an_output_of_another_kind_is_passed_over(files, other):
    measurements = run_measurer(OutputVideo(), files, outputs=[other, "5s.mp4"])
    assert [measurement.source for measurement in measurements] == ["5s.mp4"]


@pytest.mark.parametrize(
    "other",
    [
        "error.mp4",
        "noise.mp4",
        "noise",
        "empty.mp4",
        "stump.txt",
        "gone.mp4",
        "gone.gif",
        "gone",
        {"url": "log", "contenttype": "video/mp4"},
        {"url": "gone.jpg", "contenttype": "video/mp4"},
    ],
    ids=str,
)
def test_an_unreadable_output_that_may_be_the_kind_stops_the_bill(files, other):
    name = other if isinstance(other, str) else other["url"]
    with pytest.raises(Unmeasurable, match=name) as refusal:
        run_measurer(OutputVideo(), files, outputs=["5s.mp4", other])
    assert refusal.value.reason is Reason.UNREADABLE_FILE


def test_no_file_of_the_kind_gives_nothing(files):
    assert run_measurer(OutputAudio(), files, outputs=["5s.mp4", "1mp.png"]) == []
    assert run_measurer(OutputPixels(), files, outputs=["5s.mp4"]) == []
    assert run_measurer(InputAudio(), files) == []


def test_an_input_must_be_of_its_parameters_kind(files):
    with pytest.raises(Unmeasurable, match=r"1mp\.png cannot be read as audio: it is a PNG image"):
        run_measurer(InputAudio(), files, parameters={"inputAudio": ["2500ms.wav", "1mp.png"]})


def test_an_input_that_only_the_row_names_may_be_of_another_kind(files):
    options = MeasureOptions(input_parameters=("voice", "inputImage"))
    parameters = {"voice": ["5s.mp4", "2500ms.wav"], "inputImage": "1mp.png"}
    measurements = run_measurer(InputAudio(), files, options, parameters=parameters)
    assert [(measurement.meter, measurement.quantity) for measurement in measurements] == [
        ("input_audio_seconds", Decimal("2.5"))
    ]


def test_a_probe_finds_every_kind_that_a_file_is(files):
    def probe(name):
        return [(finding.kind, finding.quantity, finding.claimed) for finding in probe_file(FileRef(name), files)]

    assert probe("longer-sound.mp4") == [("video", 5, 8), ("audio", 8, 8)]
    assert probe("loop.gif") == [("video", 3, None), ("image", 1, None)]
    with pytest.raises(Unmeasurable, match="log cannot be read as audio, video or an image: it is text"):
        probe("log")


def pack_zip(data):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("a", data)
    return buffer.getvalue()


def pack_tar(data):
    member = tarfile.TarInfo("a")
    member.size = len(data)
    return member.tobuf() + data


def add_rar_signature(data):
    return b"Rar!\x1a\x07\0" + data


@pytest.mark.parametrize("pack", [pack_zip, pack_tar, gzip.compress, bz2.compress, lzma.compress, add_rar_signature])
@pytest.mark.parametrize("measurer", [OutputAudio(), OutputVideo(), OutputPixels(), OutputImages()])
def test_an_archive_under_any_name_stops_the_bill(tmp_path, pack, measurer):
    (tmp_path / "notes.txt").write_bytes(pack(random.Random(6).randbytes(48_000)))
    with open_folder(tmp_path) as files, pytest.raises(Unmeasurable, match=r"notes\.txt is an archive"):
        run_measurer(measurer, files, outputs=["notes.txt"])


def test_an_archive_that_is_missing_stops_the_bill(files):
    with pytest.raises(Unmeasurable, match=r"gone\.zip"):
        run_measurer(OutputImages(), files, outputs=["gone.zip"])
