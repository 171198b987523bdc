"""Which files count, which are passed over, and which stop the bill."""

import random
import shutil
from decimal import Decimal
from pathlib import Path

import pytest

from measurers import FileRef, Unmeasurable
from measurers.lengths import InputAudio, OutputAudio, OutputVideo
from measurers.media.probe import probe_file
from measurers.pixels import OutputPixels
from pricing.errors import Reason
from pricing.task import MeasureOptions
from tests.support.measuring import files_in, run

FIXTURES = Path(__file__).parents[3] / "fixtures"


@pytest.fixture
def files(tmp_path):
    for name in ("5s.mp4", "2500ms.wav", "1mp.png"):
        shutil.copy(FIXTURES / "methods" / name, tmp_path)
    for name in ("longer-sound.mp4", "plain.m4a", "loop.gif"):
        shutil.copy(FIXTURES / "media" / name, tmp_path)
    shutil.copy(tmp_path / "1mp.png", tmp_path / "thumbnail.mp4")
    (tmp_path / "subtitles").write_text("1\n00:00:01,000 --> 00:00:02,000\nHello\n", "utf-16")
    for name in ("log", "error.mp4"):
        (tmp_path / name).write_text("<html>403 Forbidden</html>")
    for name in ("latents.pt", "noise", "noise.mp4"):
        (tmp_path / name).write_bytes(random.Random(5).randbytes(5000))
    (tmp_path / "stump.txt").write_bytes((tmp_path / "5s.mp4").read_bytes()[:100])
    (tmp_path / "empty.mp4").touch()
    with files_in(tmp_path) as opened:
        yield opened


@pytest.mark.parametrize(
    "other",
    [
        *("1mp.png", "thumbnail.mp4", "2500ms.wav", "plain.m4a", "subtitles", "log", "latents.pt", "gone.jpg"),
        {"url": "gone", "contenttype": "text/vtt"},
    ],
    ids=str,
)
def test_an_output_of_another_kind_is_passed_over(files, other):
    assert [each.source for each in run(OutputVideo(), files, outputs=[other, "5s.mp4"])] == ["5s.mp4"]


@pytest.mark.parametrize(
    "other",
    [
        *("error.mp4", "noise.mp4", "noise", "empty.mp4", "stump.txt", "gone.mp4", "gone.gif", "gone"),
        {"url": "log", "contenttype": "video/mp4"},
        {"url": "gone.jpg", "contenttype": "video/mp4"},
    ],
    ids=str,
)
def test_an_unreadable_output_that_may_be_the_kind_stops_the_bill(files, other):
    with pytest.raises(Unmeasurable, match=other if isinstance(other, str) else other["url"]) as refusal:
        run(OutputVideo(), files, outputs=["5s.mp4", other])
    assert refusal.value.reason is Reason.UNREADABLE_FILE


def test_no_file_of_the_kind_gives_nothing(files):
    assert run(OutputAudio(), files, outputs=["5s.mp4", "1mp.png"]) == []
    assert run(OutputPixels(), files, outputs=["5s.mp4"]) == []
    assert run(InputAudio(), files) == []


def test_an_input_must_be_of_its_parameters_kind(files):
    with pytest.raises(Unmeasurable, match=r"1mp\.png cannot be read as audio: it is a PNG image"):
        run(InputAudio(), files, parameters={"inputAudio": ["2500ms.wav", "1mp.png"]})


def test_an_input_that_only_the_row_names_may_be_of_another_kind(files):
    options = MeasureOptions(input_parameters=("voice", "inputImage"))
    found = run(InputAudio(), files, options, parameters={"voice": ["5s.mp4", "2500ms.wav"], "inputImage": "1mp.png"})
    assert [(each.meter, each.quantity) for each in found] == [("input_audio_seconds", Decimal("2.5"))]


def test_a_survey_finds_everything_that_a_file_is(files):
    def found(name):
        return [(each.kind, each.quantity, each.claimed) for each in probe_file(FileRef(name), files)]

    assert found("longer-sound.mp4") == [("video", 5, 8), ("audio", 8, 8)]
    assert found("loop.gif") == [("video", 3, None), ("image", 1, None)]
    with pytest.raises(Unmeasurable, match="log cannot be read as audio, video or an image: it is text"):
        found("log")
