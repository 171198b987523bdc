"""Defines the result type and limits shared by the Opus packet counters, `opus_ogg` and `opus_webm`.

A scanner counts packets in a fraction of the time that an engine takes to hand them over. Plain means one stream of
equally long packets, with nothing around or between them that could play. A scanner never repairs or skips damage. At
the first surprise it gives up, and the engine reads every packet.
"""

from typing import NamedTuple

OPENING_PACKETS = 12
"""How many packets at the start of an audio track are decoded, to learn its padding and the length of its frames."""
FILE_BYTES_MAX = 16 * 1024 * 1024
"""A scanner takes the whole file in one piece."""
PACKETS_MAX = 200_000
"""This bounds the memory, and the time between two checks of the deadline."""


class NotPlainOpus(Exception):
    """The file has something that a scanner does not expect."""


class OpusScan(NamedTuple):
    """The packets of a plain Opus stream. Ticks are samples in Ogg, and milliseconds in WebM."""

    packet_count: int
    opening_packets: list[bytes]
    """The first packets, by which the caller can see that an engine reads the same stream."""
    largest_packet: bytes
    packet_ticks: int
    """The duration of each packet but the last."""
    ticks_until_last: int
    """The time from the first packet to the last, by their timestamps."""
    last_packet_ticks: int
    end_padding_samples: int = 0
