"""What the rules ask of an engine. An engine reports what it reads, and decides nothing."""

from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple, Protocol

from measurers.media.media_file import Part

# Formats that hold their own media. Playlists, concat scripts and image sequences are not among them.
FORMATS = (
    "aac,ac3,aiff,amr,ape,asf,au,avi,caf,dsf,dts,dv,eac3,flac,flv,iff,ivf,loas,matroska,mov,mp3,mpc,mpc8,"
    "mpeg,mpegts,mpegvideo,mxf,nut,ogg,rm,shn,tak,truehd,tta,w64,wav,wv,yuv4mpegpipe"
)
# Signatures that name their demuxer, for frames among so much junk that an engine does not recognise them.
FORCED = ("mp3", "aac")


@dataclass(frozen=True, slots=True)
class Track:
    index: int
    kind: str
    codec: str
    time_base: Fraction
    is_cover: bool
    sample_rate: int = 0
    channels: int = 0


class Packet(NamedTuple):
    """Times are in ticks of the track's time base."""

    pts: int | None
    dts: int | None
    duration: int
    """0 where it has none."""
    size_bytes: int
    offset: int | None
    is_key: bool
    is_hidden: bool
    """Left out by an edit list."""
    padding_samples: int
    """Declared at its end."""
    content: Any = None
    """Its bytes as a buffer, where they are at hand."""


class Frame(NamedTuple):
    pts: int | None
    samples: int = 0
    sample_rate: int = 0


class Demuxer(Protocol):
    """One part of a file, open in an engine. Every pass starts at the beginning."""

    @property
    def name(self) -> str: ...

    @property
    def part(self) -> Part: ...

    @property
    def format(self) -> str:
        """The first of FFmpeg's names for it, such as `mov` or `matroska`."""

    @property
    def claimed(self) -> Fraction | None: ...

    @property
    def tracks(self) -> Sequence[Track]: ...

    def packets(self, track: Track) -> Generator[Packet, None, None]: ...

    def frames(self, track: Track, packets_max: int | None = None) -> Generator[Frame, None, None]:
        """Decodes. A packet that does not decode gives no frame, as in a player."""

    def frames_in(self, track: Track, packet: Packet) -> list[Frame]:
        """Decodes one packet from anywhere in an audio track."""

    def sound(self, track: Track) -> Iterator[Frame]:
        """Decodes a whole audio track. The frames may be regrouped, but each is at its true sample rate."""
