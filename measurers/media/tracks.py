"""A file is as long as its longest track of a kind, since any of them may be the one that a model was given."""

from collections.abc import Callable, Sequence
from fractions import Fraction

from measurers.media.engines import Demuxer, Track
from measurers.media.media_file import Unreadable

_MARGIN_SECONDS = Fraction(3, 20)


def longest(
    demuxer: Demuxer, tracks: Sequence[Track], measure: Callable[[Track], tuple[Fraction, str]]
) -> tuple[Fraction, str]:
    """The length and the method. A track in an unknown codec stops the bill unless another lasts as long."""
    found = max((measure(track) for track in tracks if track.codec), key=lambda each: each[0], default=None)
    for track in tracks:
        if not track.codec and (found is None or not _ends_within(demuxer, track, found[0] + _MARGIN_SECONDS)):
            raise Unreadable(f"its {track.kind} is in no known codec")
    assert found is not None
    return found


def _ends_within(demuxer: Demuxer, track: Track, seconds: Fraction) -> bool:
    first = None
    for packet in demuxer.packets(track):
        if packet.pts is None:
            return False
        first = packet.pts if first is None else first
        if abs(packet.pts - first) * track.time_base > seconds:
            return False
    return True
