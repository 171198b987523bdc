"""Tests how files are found in another platform's inputs and outputs."""

import pytest

from worker.records.mappings import files


@pytest.mark.parametrize(
    ("output", "urls"),
    [
        ("s3://bucket/my clip.mp4", ["s3://bucket/my clip.mp4"]),
        ({"a": [{"b": {"url": "https://x.example/1", "file_name": "one.png"}}]}, ["https://x.example/1"]),
        ({"mask": "m.png", "text": "notes.txt", "version": "1.2"}, ["m.png"]),
        (["a.png", None, "b.png"], ["a.png", "b.png"]),
        ({"filename": "/out/a.png"}, ["/out/a.png"]),
        (["Go", " to", " ", "https://x.example"], []),
        ("Saved as a.png", []),
    ],
)
def test_output_files_are_found_and_text_is_not_taken_for_them(output, urls):
    assert [entry["url"] for entry in files.convert_outputs(output) if "url" in entry] == urls


def test_an_input_file_gets_its_kind_from_its_field_or_else_from_its_extension():
    inputs = {
        "audio_file": "a.mp4",
        "refs": ["b.png", "c.zip"],
        "prompt": "d.png",
        "video": {"url": "https://x.example/e"},
    }
    assert files.convert_inputs(inputs) == {
        "inputAudio": ["a.mp4"],
        "inputImage": ["b.png"],
        "inputVideo": ["https://x.example/e"],
    }
