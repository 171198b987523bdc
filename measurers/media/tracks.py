"""Picks the longest audio or video track of a file, since the model may have used any of the tracks."""

from collections.abc import Callable, Sequence
from fractions import Fraction

from measurers.media.engines import Demuxer, Track
from measurers.media.media_file import Length, Unreadable

# A track in an unknown codec may outlast the measured ones by this much.
_UNKNOWN_CODEC_MARGIN_SECONDS = Fraction("0.15")


def measure_longest_track(demuxer: Demuxer, tracks: Sequence[Track], measure: Callable[[Track], Length]) -> Length:
    """Return the length of the longest of one or more tracks, with the demuxer's name and claim.

    A track in an unknown codec makes the file unreadable, unless its timestamps show that another lasts as long.
    """
    lengths = (measure(track) for track in tracks if track.codec)
    longest = max(lengths, key=lambda length: length.seconds, default=None)
    for track in tracks:
        if track.codec:
            continue
        if longest is None or not _ends_within(demuxer, track, longest.seconds + _UNKNOWN_CODEC_MARGIN_SECONDS):
            raise Unreadable(f"its {track.kind} is in no known codec")
    assert longest is not None
    return Length(longest.seconds, longest.method, demuxer.claimed, demuxer.name, longest.facts)


def _ends_within(demuxer: Demuxer, track: Track, seconds: Fraction) -> bool:
    """Return whether every packet of a track has a timestamp within `seconds` of the first."""
    first_pts = None
    for packet in demuxer.iter_packets(track):
        if packet.pts is None:
            return False
        if first_pts is None:
            first_pts = packet.pts
        if abs(packet.pts - first_pts) * track.time_base > seconds:
            return False
    return True
