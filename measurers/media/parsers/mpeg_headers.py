"""Parses the headers in a bare MP3, MP2 or ADTS (AAC) stream: frame headers, encoder summaries and ID3v2 tags.

Such a stream is a row of frames, each of which begins with the byte 0xFF. The next bytes hold these fields, with their
widths in bits:

    byte   MPEG audio                                       ADTS
    1      sync 3, version 2, layer 2, protection 1         sync 4, version 1, layer 2 (always 0), protection 1
    2      bit rate 4, sample rate 2, padding 1, private 1  profile 2, sample rate 4, private 1, channels 1
    3      channel mode 2, ...                              channels 2, ..., the top 2 bits of the frame's size
    4, 5                                                    the other 11 bits of the size, ...
    6                                                       ..., the number of blocks less one 2

The first frame of an MP3 may hold no sound but an encoder's summary of the stream: a VBRI header, or a Xing header
that may be followed by a LAME tag with the encoder's padding.
"""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

from measurers.media.parsers import audio_codecs

TICKS_PER_SECOND = 28_224_000
"""Every sample rate below divides this, so that the lengths of frames add up exactly."""
HEADER_BYTES = 7
SYNC_BYTE = 0xFF
SUMMARY_BYTES = 256
"""An encoder's summary lies within this many bytes of the start of its frame."""

_MPEG_SYNC_BITS = 0xE0
_ADTS_SYNC_BITS = 0xF0
_LAYER_MASK = 0x06
_LAYERS_BY_BITS = {0b110: 1, 0b100: 2, 0b010: 3}
_MPEG1 = 0b11
_MPEG2 = 0b10
_MPEG2_5 = 0b00
_MONO_CHANNEL_MODE = 0b11

_ADTS_BLOCK_SAMPLES = 1024
_ADTS_SAMPLE_RATES = (96000, 88200, 64000, 48000, 44100, 32000, 24000, 22050, 16000, 12000, 11025, 8000, 7350)
_MPEG_SAMPLE_RATES = {_MPEG1: (44100, 48000, 32000), _MPEG2: (22050, 24000, 16000), _MPEG2_5: (11025, 12000, 8000)}
_RESERVED_SAMPLE_RATE_INDEX = 3
_BIT_RATE_INDEXES = range(1, 15)  # 0 means a free bit rate, and 15 is forbidden.
_MPEG1_KBPS_BY_LAYER = {
    1: (32, 64, 96, 128, 160, 192, 224, 256, 288, 320, 352, 384, 416, 448),
    2: (32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384),
    3: (32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320),
}
_MPEG2_KBPS_BY_LAYER = {
    1: (32, 48, 56, 64, 80, 96, 112, 128, 144, 160, 176, 192, 224, 256),
    2: (8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160),
    3: (8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160),
}
_MPEG1_SAMPLES_BY_LAYER = {1: 384, 2: 1152, 3: 1152}
_MPEG2_SAMPLES_BY_LAYER = {1: 384, 2: 1152, 3: 576}
_SLOT_BYTES_BY_LAYER = {1: 4, 2: 1, 3: 1}
_BYTES_PER_KILOBIT = 125

_VBRI_OFFSET = 36
_VBRI_STREAM_BYTES = slice(46, 50)
_VBRI_FRAME_COUNT = slice(50, 54)

# A Xing header follows the frame's header and side information. Its name and flags are followed by optional fields.
_MPEG_HEADER_BYTES = 4
_XING_NUMBER_BYTES = 4
_XING_FRAME_COUNT_FLAG = 0x1
_XING_STREAM_BYTES_FLAG = 0x2
_XING_SEEK_TABLE_FLAG = 0x4
_XING_QUALITY_FLAG = 0x8
_XING_FIELD_BYTES = {
    _XING_FRAME_COUNT_FLAG: 4,
    _XING_STREAM_BYTES_FLAG: 4,
    _XING_SEEK_TABLE_FLAG: 100,
    _XING_QUALITY_FLAG: 4,
}
_LAME_ENCODER_NAMES = (b"LAME", b"Lavf", b"Lavc")
_LAME_DELAY_AND_PADDING = slice(21, 24)
_LAME_PADDING_BITS = 12
_DECODER_DELAY_SAMPLES = 529

_ID3_HEADER_BYTES = 10
_ID3_FOOTER_BYTES = 10
_ID3_VERSION_OFFSET = 3
_ID3_VERSION_MAX = 4
_ID3_FLAGS_OFFSET = 5
_ID3_FOOTER_FLAG = 0x10
_ID3_SIZE = slice(6, 10)  # Each of these bytes holds seven bits.


@dataclass(slots=True)
class FrameHeader:
    size_bytes: int
    """The size of the whole frame."""
    ticks: int
    sample_rate: int


class EncoderSummary(NamedTuple):
    """What an encoder wrote into a first frame that holds no sound. A number that it left out is 0."""

    frame_count: int
    stream_bytes: int
    start_padding_samples: int = 0
    end_padding_samples: int = 0


@cache
def get_header_table() -> list[FrameHeader | None]:
    """Return what each value of a header's bytes 1 and 2, read as one number, says about the frame.

    An ADTS frame has size 0 and the ticks of one block here, because its later bytes state its size and blocks.
    """
    table: list[FrameHeader | None] = [None] * (1 << 16)
    for byte1 in range(_MPEG_SYNC_BITS, 256):
        decode = _decode_mpeg_bytes if byte1 & _LAYER_MASK else _decode_adts_bytes
        for byte2 in range(256):
            table[byte1 << 8 | byte2] = decode(byte1, byte2)
    return table


def _decode_adts_bytes(byte1: int, byte2: int) -> FrameHeader | None:
    rate_index = byte2 >> 2 & 0b1111
    if byte1 < _ADTS_SYNC_BITS or rate_index >= len(_ADTS_SAMPLE_RATES):
        return None
    sample_rate = _ADTS_SAMPLE_RATES[rate_index]
    return FrameHeader(0, _ADTS_BLOCK_SAMPLES * TICKS_PER_SECOND // sample_rate, sample_rate)


def _decode_mpeg_bytes(byte1: int, byte2: int) -> FrameHeader | None:
    version = _read_version(byte1)
    bit_rate_index = byte2 >> 4
    rate_index = byte2 >> 2 & 0b11
    if version not in _MPEG_SAMPLE_RATES or bit_rate_index not in _BIT_RATE_INDEXES:
        return None
    if rate_index == _RESERVED_SAMPLE_RATE_INDEX:
        return None
    layer = _LAYERS_BY_BITS[byte1 & _LAYER_MASK]
    sample_rate = _MPEG_SAMPLE_RATES[version][rate_index]
    if version == _MPEG1:
        kbps = _MPEG1_KBPS_BY_LAYER[layer][bit_rate_index - 1]
        samples = _MPEG1_SAMPLES_BY_LAYER[layer]
    else:
        kbps = _MPEG2_KBPS_BY_LAYER[layer][bit_rate_index - 1]
        samples = _MPEG2_SAMPLES_BY_LAYER[layer]
    slot_bytes = _SLOT_BYTES_BY_LAYER[layer]
    padding_slots = byte2 >> 1 & 1
    slots = samples * kbps * _BYTES_PER_KILOBIT // sample_rate // slot_bytes + padding_slots
    return FrameHeader(slots * slot_bytes, samples * TICKS_PER_SECOND // sample_rate, sample_rate)


def _read_version(byte1: int) -> int:
    return byte1 >> 3 & 0b11


def is_adts(header: bytes) -> bool:
    """Return whether a valid frame header is one of ADTS rather than of MPEG audio."""
    return not header[1] & _LAYER_MASK


def read_channels(header: bytes) -> int | None:
    """Return the channels that a valid frame header states, or None if only a decoder can tell."""
    if not is_adts(header):
        return 1 if header[3] >> 6 == _MONO_CHANNEL_MODE else 2
    configuration = (header[2] & 1) << 2 | header[3] >> 6
    return audio_codecs.count_aac_channels(configuration=configuration, rate_index=header[2] >> 2 & 0b1111)


def parse_frame_header(data: bytes) -> FrameHeader | None:
    """Parse the frame header with which the data begins, or return None if there is none."""
    if len(data) < HEADER_BYTES or data[0] != SYNC_BYTE:
        return None
    header = get_header_table()[data[1] << 8 | data[2]]
    if header is None or header.size_bytes:
        return header
    size_bytes = (data[3] & 0b11) << 11 | data[4] << 3 | data[5] >> 5
    if size_bytes < HEADER_BYTES:
        return None
    block_count = (data[6] & 0b11) + 1
    return FrameHeader(size_bytes, header.ticks * block_count, header.sample_rate)


def parse_encoder_summary(frame: bytes) -> EncoderSummary | None:
    """Parse the VBRI or Xing header in the first `SUMMARY_BYTES` of a frame, or return None if it has neither."""
    if frame.startswith(b"VBRI", _VBRI_OFFSET):
        return EncoderSummary(int.from_bytes(frame[_VBRI_FRAME_COUNT]), int.from_bytes(frame[_VBRI_STREAM_BYTES]))
    if _LAYERS_BY_BITS.get(frame[1] & _LAYER_MASK) != 3:  # Only layer III has a Xing header.
        return None
    xing_offset = _MPEG_HEADER_BYTES + _side_information_bytes(frame)
    if not frame.startswith((b"Xing", b"Info"), xing_offset):
        return None
    return _parse_xing_fields(frame[xing_offset + len(b"Xing") :])


def _side_information_bytes(frame: bytes) -> int:
    is_mono = frame[3] >> 6 == _MONO_CHANNEL_MODE
    if _read_version(frame[1]) == _MPEG1:
        return 17 if is_mono else 32
    return 9 if is_mono else 17


def _parse_xing_fields(data: bytes) -> EncoderSummary:
    flags = int.from_bytes(data[:_XING_NUMBER_BYTES])
    offset = _XING_NUMBER_BYTES
    numbers = {}
    for flag, field_bytes in _XING_FIELD_BYTES.items():
        if flags & flag:
            numbers[flag] = int.from_bytes(data[offset : offset + _XING_NUMBER_BYTES])
            offset += field_bytes
    frame_count = numbers.get(_XING_FRAME_COUNT_FLAG, 0)
    stream_bytes = numbers.get(_XING_STREAM_BYTES_FLAG, 0)
    lame_tag = data[offset:]
    if not lame_tag.startswith(_LAME_ENCODER_NAMES):
        return EncoderSummary(frame_count, stream_bytes)
    delay, padding = divmod(int.from_bytes(lame_tag[_LAME_DELAY_AND_PADDING]), 1 << _LAME_PADDING_BITS)
    return EncoderSummary(
        frame_count,
        stream_bytes,
        start_padding_samples=delay + _DECODER_DELAY_SAMPLES,
        end_padding_samples=max(0, padding - _DECODER_DELAY_SAMPLES),
    )


def read_id3_tag_size(data: bytes) -> int:
    """Return the size in bytes of the ID3v2 tag with which the data begins, or 0 if there is none."""
    if len(data) < _ID3_HEADER_BYTES or not data.startswith(b"ID3"):
        return 0
    if data[_ID3_VERSION_OFFSET] > _ID3_VERSION_MAX or max(data[_ID3_SIZE]) > 0x7F:
        return 0
    content_bytes = 0
    for byte in data[_ID3_SIZE]:
        content_bytes = content_bytes << 7 | byte
    footer_bytes = _ID3_FOOTER_BYTES if data[_ID3_FLAGS_OFFSET] & _ID3_FOOTER_FLAG else 0
    return _ID3_HEADER_BYTES + content_bytes + footer_bytes
