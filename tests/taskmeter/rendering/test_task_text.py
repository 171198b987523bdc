"""Checks how a receipt words the facts of a measured file."""

import pytest

from pricing.file_facts import FileFacts
from pricing.meters import Measurement
from taskmeter.rendering.task_text import describe_measurement

SILENT_FILM = FileFacts(width=1280, height=720, frames=1200, fps=24, has_audio=False, channels=0)


@pytest.mark.parametrize(
    ("meter", "detail", "facts", "note"),
    [
        ("image", "640×480", None, "640×480"),
        ("image", "640×480", FileFacts(width=640, height=480, pages=1), "640×480"),
        ("image", "64×64", FileFacts(width=64, height=64, pages=3), "64×64; 3 pages"),
        ("image", "640×480", FileFacts(width=480, height=640, pages=1), "640×480; displayed as 480×640"),
        ("image", "SVG", FileFacts(pages=1), "SVG"),
        ("input_document_pages", None, FileFacts(pages=3), ""),
        ("output_video_seconds", None, SILENT_FILM, "1280×720, 1,200 frames, 24 fps, no sound"),
        ("output_video_seconds", None, FileFacts(size_changes=True, has_audio=True), "changing size, with sound"),
        ("input_audio_seconds", None, FileFacts(has_audio=True, channels=2), "2 audio channels"),
    ],
)
def test_a_note_gives_the_facts_that_are_not_shown_already(meter, detail, facts, note):
    measurement = Measurement(meter, 3, "a", detail=detail, facts=facts)
    assert describe_measurement(measurement, "USD").note == note
