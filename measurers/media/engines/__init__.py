"""Defines the interface for reading media with FFmpeg, either in the process (`libav`) or as a program (`ffprobe`).

An engine reports the tracks, packets and frames that it reads, and decides nothing. The words are FFmpeg's: a packet is
a piece of compressed data, a frame is what a decoder makes of it, `pts` is when it is shown, and `dts` when it is
decoded. Times are whole ticks of a track's time base.
"""

from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple, Protocol

from measurers.media.media_file import Part

ALLOWED_FORMATS = (
    "aac,ac3,aiff,amr,ape,asf,au,avi,caf,dsf,dts,dv,eac3,flac,flv,iff,ivf,loas,matroska,mov,mp3,mpc,mpc8,"
    "mpeg,mpegts,mpegvideo,mxf,nut,ogg,rm,shn,tak,truehd,tta,w64,wav,wv,yuv4mpegpipe"
)
"""The formats that hold their own media. Playlists, concat scripts and image sequences are not among them."""

FORCED_FORMATS = ("mp3", "aac")
"""An engine that is given one of these uses that demuxer, for frames among so much junk that it would not find them."""


@dataclass(frozen=True, slots=True)
class Track:
    index: int
    kind: str
    """FFmpeg's media type, such as `audio`, `video` or `subtitle`."""
    codec: str
    """Empty if the engine does not know the codec."""
    time_base: Fraction
    """The seconds of one tick."""
    is_cover: bool
    """Whether the track is flagged as cover art or as chapter pictures."""
    sample_rate: int = 0
    channels: int = 0
    width: int = 0
    height: int = 0
    """The width and the height are what the header states. They are 0 unless the engine shows the packets' bytes."""
    settings: bytes = b""
    """What a video decoder is given before the first packet, if the engine shows the packets' bytes."""
    is_interlaced: bool = False


class Packet(NamedTuple):
    pts: int | None = None
    dts: int | None = None
    duration: int = 0
    """0 if the packet has none."""
    size_bytes: int = 0
    offset: int | None = None
    is_key: bool = True
    is_hidden: bool = False
    """Whether an edit list leaves the packet out."""
    padding_samples: int = 0
    """The padding that the file declares at the packet's end."""
    content: Any = None
    """The packet's bytes as a buffer, if they are at hand."""


class Frame(NamedTuple):
    pts: int | None
    samples: int = 0
    sample_rate: int = 0


class Demuxer(Protocol):
    """One part of a file, open in an engine. Every pass over a track starts at its beginning."""

    @property
    def name(self) -> str:
        """The name of the engine."""

    @property
    def part(self) -> Part: ...

    @property
    def format(self) -> str:
        """The first of FFmpeg's names for the container, such as `mov` or `matroska`."""

    @property
    def claimed(self) -> Fraction | None:
        """The seconds that FFmpeg reads or estimates from the header."""

    @property
    def tracks(self) -> Sequence[Track]: ...

    def iter_packets(self, track: Track) -> Generator[Packet, None, None]: ...

    def decode_frames(self, track: Track, packets_max: int | None = None) -> Generator[Frame, None, None]:
        """Decode a track, or its first packets. A packet that does not decode gives no frame, as in a player."""

    def decode_packet(self, track: Track, packet: Packet) -> list[Frame]:
        """Decode one packet from anywhere in an audio track."""

    def decode_audio(self, track: Track) -> Iterator[Frame]:
        """Decode a whole audio track. The frames may be regrouped, but each has its true sample rate."""

    def read_channels(self, track: Track) -> int:
        """Return the channels that a decoder gives at the start of an audio track, or 0 if it gives nothing."""

    def read_new_settings(self, packet: Packet) -> bytes:
        """Return the decoder's settings if they change at a packet whose bytes are at hand, and else nothing."""

    def decode_sizes(self, track: Track) -> set[tuple[int, int]]:
        """Decode the key frames of a video track, and return each width and height that is shown."""
