"""Formats that no encoder at hand writes, built from their fields."""

import struct
from fractions import Fraction

import pytest

from measurers.pixels import OutputImages, OutputPixels
from pricing.errors import Unmeasurable
from tests.support.ffmpeg import decoded_audio, needs_ffmpeg
from tests.support.measuring import files_in, on_both, run

DSD_RATE = 2_822_400


def packed(bits):
    bits += "0" * (-len(bits) % 32)
    return int(bits, 2).to_bytes(len(bits) // 8)


def dsf():
    data = b"\x69" * (4096 * 87)
    layout = b"fmt " + struct.pack("<Q6IQII", 52, 1, 0, 1, 1, DSD_RATE, 1, DSD_RATE, 4096, 0)
    return (
        b"DSD "
        + struct.pack("<3Q", 28, 92 + len(data), 0)
        + layout
        + b"data"
        + struct.pack("<Q", 12 + len(data))
        + data
    )


def dsdiff():
    def chunk(name, content):
        return name + len(content).to_bytes(8) + content

    sound = chunk(b"FS  ", DSD_RATE.to_bytes(4)) + chunk(b"CHNL", b"\0\1C   ") + chunk(b"CMPR", b"DSD \1x")
    chunks = chunk(b"FVER", b"\1\5\0\0") + chunk(b"PROP", b"SND " + sound) + chunk(b"DSD ", b"\x69" * (DSD_RATE // 8))
    return chunk(b"FRM8", b"DSD " + chunks)


def shorten():
    def rice(value, bits):
        return "0" * (value >> bits) + "1" + (format(value % (1 << bits), f"0{bits}b") if bits else "")

    def number(value):
        return rice(value.bit_length(), 2) + rice(value, value.bit_length())

    wav = b"RIFF\0\0\0\0WAVEfmt " + struct.pack("<IHHIIHH", 16, 1, 1, 8000, 16000, 2, 16) + b"data\0\0\0\0"
    header = "".join(map(number, (5, 1, 250, 0, 0, 0)))  # 16 bits, one channel, blocks of 250 samples.
    verbatim = rice(9, 2) + rice(len(wav), 5) + "".join(rice(byte, 8) for byte in wav)
    block = rice(0, 2) + rice(3, 3) + "".join(rice(value % 7, 4) for value in range(250))
    return b"ajkg\2" + packed(header + verbatim + block * 32 + rice(4, 2))


def musepack():
    """Version 7, with 42 frames of 1,152 samples at 48 kHz in which every band is silent."""
    frames = packed((f"{8:020b}" + "0" * 8) * 42 + "0" * 64)
    body = packed("0" * 8 + "".join(f"{byte:08b}" for byte in frames))
    words = b"".join(body[at : at + 4][::-1] for at in range(0, len(body), 4))
    return b"MP+\x07" + struct.pack("<II12x", 42, 1 << 16) + words


@needs_ffmpeg
@pytest.mark.parametrize("build", [dsf, dsdiff, shorten, musepack])
def test_a_second_of_audio(tmp_path, build):
    (path := tmp_path / "a").write_bytes(build())
    assert abs(decoded_audio(path) - 1) <= Fraction(1, 20)
    assert abs(on_both(path, "audio") - 1) <= Fraction(1, 20)


def tiff(*directories, magic=b"II*\0", mark=b"", pages=1):
    """Directory n is at 256 × n, counted from 1. The first `pages` of them are chained."""
    order = "<" if magic.startswith(b"II") else ">"
    data = magic + struct.pack(f"{order}I", 256) + mark
    for number, tags in enumerate(directories, 1):
        entries = b"".join(struct.pack(f"{order}HHII", tag, 4, 1, value) for tag, value in sorted(tags.items()))
        following = struct.pack(f"{order}I", 256 * (number + 1) if number < pages else 0)
        data = data.ljust(256 * number, b"\0") + struct.pack(f"{order}H", len(tags)) + entries + following
    return data


def box(name, *content):
    return (8 + len(b"".join(content))).to_bytes(4) + name + b"".join(content)


def cr3_track(width, height):
    entry = box(b"stsd", bytes(8), box(b"CRAW", bytes(24), struct.pack(">HH", width, height)))
    return box(b"trak", box(b"mdia", box(b"minf", box(b"stbl", entry))))


THUMBNAIL, PICTURE = {254: 1, 256: 160, 257: 120}, {256: 6000, 257: 4000}
SENSOR, EXIF = {254: 0, 256: 6048, 257: 4024, 262: 32803}, {40962: 6000, 40963: 4000}
LOSSLESS_JPEG = b"\xff\xd8\xff\xc3\0\x0e\x0e" + struct.pack(">HHB", 4024, 3024, 2)
RAF_RECORDS = struct.pack(">I8H", 2, 0x100, 4, 4032, 6160, 0x111, 4, 4000, 6000)
RAWS = {
    "nef": tiff(THUMBNAIL | {330: 512}, SENSOR | PICTURE, magic=b"MM\0*"),
    "arw": tiff({254: 1, 330: 512, 34665: 768}, SENSOR, EXIF),
    "pef": tiff(SENSOR | PICTURE, THUMBNAIL, pages=2),
    "tif": tiff(THUMBNAIL, PICTURE, pages=2),
    "cr2": tiff({256: 1536, 257: 1024, 34665: 768}, {273: 1024}, EXIF, mark=b"CR\2\0", pages=2).ljust(1024)
    + LOSSLESS_JPEG,
    "orf": tiff(PICTURE, magic=b"IIRO"),
    "rw2": tiff({2: 6048, 3: 4016, 4: 8, 5: 8, 6: 4008, 7: 6008}, magic=b"IIU\0"),
    "raf": b"FUJIFILMCCD-RAW ".ljust(92, b"\0") + struct.pack(">II", 100, len(RAF_RECORDS)) + RAF_RECORDS,
    "cr3": box(b"ftyp", b"crx ") + box(b"moov", cr3_track(6000, 4000), cr3_track(1624, 1080), cr3_track(6288, 4056)),
}


def image(tmp_path, data, measurer):
    (tmp_path / "a").write_bytes(data)
    with files_in(tmp_path) as files:
        return [(each.quantity, each.detail) for each in run(measurer, files, outputs=["a"])]


@pytest.mark.parametrize("name", RAWS)
def test_camera_raw_is_its_picture(tmp_path, name):
    assert image(tmp_path, RAWS[name], OutputPixels()) == [(23, "6000×4000")]
    assert image(tmp_path, RAWS[name], OutputImages()) == [(1, "6000×4000")]


def test_a_stated_size_far_below_the_sensors_is_not_believed(tmp_path):
    data = tiff(THUMBNAIL | {330: 512, 34665: 768}, SENSOR | {254: 1}, {40962: 160, 40963: 120})
    assert image(tmp_path, data, OutputPixels()) == [(24, "6048×4024")]


@pytest.mark.parametrize("child", [256, 10**6], ids=["loop", "cut off"])
def test_a_thumbnail_alone_is_no_picture(tmp_path, child):
    with pytest.raises(Unmeasurable, match="no picture"):
        image(tmp_path, tiff(THUMBNAIL | {330: child}), OutputPixels())
