"""Checks the size of JPEG XL images, on the openings of codestreams that libjxl's `cjxl` made at known sizes."""

import pytest

from measurers import FileFacts, Unmeasurable
from measurers.pixels import OutputPixels
from tests.support.measuring import open_folder, run_measurer

DISPLAYED_SIZES = {
    # Small sides, with and without a ratio.
    "ff0a4140525c080012080100b000": (8, 8),
    "ff0a050e488a0b010012080100e8": (64, 24),
    "ff0a6341525c080012080100fc00": (256, 144),
    # Each ratio, rounded down.
    "ff0a1813901417020012080100e8": (100, 100),
    "ff0a2023901417020012080100f8": (121, 101),
    "ff0a2033901417020012080100f8": (134, 101),
    "ff0a2043901417020012080100f8": (151, 101),
    "ff0a2053901417020012080100f8": (179, 101),
    "ff0a2063901417020012080100f8": (126, 101),
    "ff0a2073901417020012080100f8": (202, 101),
    # Sides of 13, 18 and 30 bits.
    "ff0a10800004488a0b0100120801": (513, 3),
    "ff0a040001080049712100120801": (3, 8193),
    "ff0a008001000800901417020012": (262145, 1),
    # 30×17 with the orientations 2, 4, 5, 6 and 8.
    "ff0a80500304c52d01000001076a": (30, 17),
    "ff0a80500704c52d01000001076a": (30, 17),
    "ff0a80500904c52d01000001076a": (17, 30),
    "ff0a80500b04c52d01000001076a": (17, 30),
    "ff0a80500f04c52d01000001076a": (17, 30),
}


def build_box(box_type, content):
    return (8 + len(content)).to_bytes(4) + box_type + content


CONTAINER_OPENING = build_box(b"JXL ", b"\r\n\x87\n") + build_box(b"ftyp", b"jxl \0\0\0\0jxl ")


def list_layouts(codestream):
    first_part = build_box(b"jxlp", bytes(4) + codestream[:3])
    last_part = build_box(b"jxlp", b"\x80\0\0\1" + codestream[3:])
    metadata = build_box(b"xml ", bytes(5000))
    return [
        codestream,
        CONTAINER_OPENING + metadata + build_box(b"jxlc", codestream),
        CONTAINER_OPENING + b"\0\0\0\0jxlc" + codestream,
        CONTAINER_OPENING + b"\0\0\0\1jxlc" + (16 + len(codestream)).to_bytes(8) + codestream,
        CONTAINER_OPENING + first_part + metadata + last_part,
    ]


def measure(tmp_path, data, content_type=""):
    (tmp_path / "a").write_bytes(data)
    with open_folder(tmp_path) as files:
        (measurement,) = run_measurer(OutputPixels(), files, outputs=[{"url": "a", "contenttype": content_type}])
    return measurement


@pytest.mark.parametrize(("codestream", "size"), DISPLAYED_SIZES.items())
def test_every_size_header_is_read_in_every_layout(tmp_path, codestream, size):
    for data in list_layouts(bytes.fromhex(codestream)):
        assert measure(tmp_path, data).facts == FileFacts(*size, pages=1)


@pytest.mark.parametrize(
    "data",
    [
        b"\xff\x0a\x04\x00",
        CONTAINER_OPENING,
        CONTAINER_OPENING + build_box(b"jxlc", bytes(20)),
        CONTAINER_OPENING + b"\0\0\0\4jxlc\xff\x0a" + bytes(20),
    ],
    ids=["cut off", "no codestream", "no signature", "impossible box"],
)
def test_a_damaged_header_is_refused(tmp_path, data):
    with pytest.raises(Unmeasurable, match="JPEG XL image, but its header is damaged"):
        measure(tmp_path, data)


def test_bare_samples_that_begin_with_the_signature_are_not_billed_as_an_image(tmp_path):
    with pytest.raises(Unmeasurable, match="bare audio samples"):
        measure(tmp_path, b"\xff\x0a" + bytes(999), "audio/L16;rate=8000")
