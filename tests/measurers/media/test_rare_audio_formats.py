"""Checks the audio formats for which ffmpeg has no encoder, on files that are built from their fields."""

import struct
from fractions import Fraction

import pytest

from tests.support.ffmpeg import decode_audio_seconds, needs_ffmpeg, write_file
from tests.support.measuring import measure_seconds

TOLERANCE = Fraction(1, 20)
DSD_RATE = 2_822_400
DSD_SILENCE = b"\x69"


def pack_bits(bits):
    """Turn a text of zeros and ones into bytes, padded to whole 32-bit words."""
    bits += "0" * (-len(bits) % 32)
    return int(bits, 2).to_bytes(len(bits) // 8)


def build_dsf():
    samples = DSD_SILENCE * (4096 * 87)
    header = b"DSD " + struct.pack("<3Q", 28, 92 + len(samples), 0)
    format_chunk = b"fmt " + struct.pack("<Q6IQII", 52, 1, 0, 1, 1, DSD_RATE, 1, DSD_RATE, 4096, 0)
    data_chunk = b"data" + struct.pack("<Q", 12 + len(samples)) + samples
    return header + format_chunk + data_chunk


def build_dsdiff_chunk(name, *content):
    data = b"".join(content)
    return name + len(data).to_bytes(8) + data


def build_dsdiff():
    version = build_dsdiff_chunk(b"FVER", b"\1\5\0\0")
    sample_rate = build_dsdiff_chunk(b"FS  ", DSD_RATE.to_bytes(4))
    channels = build_dsdiff_chunk(b"CHNL", b"\0\1C   ")
    compression = build_dsdiff_chunk(b"CMPR", b"DSD \1x")
    properties = build_dsdiff_chunk(b"PROP", b"SND ", sample_rate, channels, compression)
    samples = build_dsdiff_chunk(b"DSD ", DSD_SILENCE * (DSD_RATE // 8))
    return build_dsdiff_chunk(b"FRM8", b"DSD ", version, properties, samples)


def encode_rice(value, low_bits):
    """Return the Rice code of a number: its high part in unary, and then its low bits."""
    high, low = divmod(value, 1 << low_bits)
    code = "0" * high + "1"
    if low_bits:
        code += format(low, f"0{low_bits}b")
    return code


def encode_shorten_number(value):
    return encode_rice(value.bit_length(), 2) + encode_rice(value, value.bit_length())


def build_shorten():
    wav = b"RIFF\0\0\0\0WAVEfmt " + struct.pack("<IHHIIHH", 16, 1, 1, 8000, 16000, 2, 16) + b"data\0\0\0\0"
    header = "".join(map(encode_shorten_number, (5, 1, 250, 0, 0, 0)))  # 16 bits, one channel, blocks of 250 samples.
    wav_header = encode_rice(9, 2) + encode_rice(len(wav), 5) + "".join(encode_rice(byte, 8) for byte in wav)
    block = encode_rice(0, 2) + encode_rice(3, 3) + "".join(encode_rice(value % 7, 4) for value in range(250))
    quit_command = encode_rice(4, 2)
    return b"ajkg\2" + pack_bits(header + wav_header + block * 32 + quit_command)


def build_musepack():
    """Return a file of version 7, with 42 frames of 1,152 samples at 48 kHz in which every band is silent."""
    silent_frame = f"{8:020b}" + "0" * 8
    frames = pack_bits(silent_frame * 42 + "0" * 64)
    body = pack_bits("0" * 8 + "".join(f"{byte:08b}" for byte in frames))
    little_endian_words = b"".join(body[start : start + 4][::-1] for start in range(0, len(body), 4))
    return b"MP+\x07" + struct.pack("<II12x", 42, 1 << 16) + little_endian_words


@needs_ffmpeg
@pytest.mark.parametrize("build", [build_dsf, build_dsdiff, build_shorten, build_musepack])
def test_a_second_of_audio_measures_one_second(tmp_path, engines, build):
    path = write_file(tmp_path / "a", build())
    assert abs(decode_audio_seconds(path) - 1) <= TOLERANCE
    assert abs(measure_seconds(path, "audio", engines) - 1) <= TOLERANCE
