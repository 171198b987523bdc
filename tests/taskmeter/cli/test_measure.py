"""The facts that `taskmeter measure` shows."""

import re

from PIL import Image

from tests.support.ffmpeg import encode_file, needs_ffmpeg

ORIENTATION = 274


def write_files(folder):
    """Write a photo that is turned, a PDF of three pages, and a film of two seconds. Return their names."""
    picture = Image.new("RGB", (48, 32))
    exif = Image.Exif()
    exif[ORIENTATION] = 6
    picture.save(folder / "a.jpg", exif=exif)
    picture.save(folder / "a.pdf", save_all=True, append_images=[picture, picture])
    encode_file(folder / "a.mp4", "-f lavfi -i color=s=64x48:r=10:d=2", "-f lavfi -i sine=d=2", "-ac 2")
    return ["a.jpg", "a.pdf", "a.mp4"]


@needs_ffmpeg
def test_measure_shows_every_fact_as_json_and_as_text(system):
    names = write_files(system.folder)

    photo, document, film = system.json("measure", *names)
    assert photo["image"].items() >= {"width": 32, "height": 48, "pages": 1}.items()
    assert document["document"] == {"pages": 3, "method": "page tree", "engine": "pypdf"}
    video_facts = {"width": 64, "height": 48, "frames": 20, "fps": 10, "hasAudio": True, "channels": 2}
    assert film["video"].items() >= video_facts.items()
    assert film["audio"]["channels"] == 2

    text = system.run("measure", *names).stdout
    assert re.search(r"a\.jpg +image +32×48, 1 tier .* 1 page", text)
    assert re.search(r"a\.pdf +document +3 pages", text)
    assert "64×48, 20 frames, 10 fps, 2 audio channels" in text
