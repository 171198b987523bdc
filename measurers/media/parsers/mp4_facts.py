"""Finds the displayed size and the sound of an MP4 or MOV video without an engine.

- `stsd` lists a track's sample descriptions. Each is a box that is named for the codec, with fixed fields and then
  further boxes. These hold the codec's settings (`avcC`, `hvcC`, `esds`, `dOps`) and the clean aperture (`clap`), which
  is the size to which the frames are cropped.
- `tkhd` and `mvhd` each have a matrix, by which the track and then the whole movie are rotated or mirrored.
- `stss` lists the key frames. Their first bytes are read, since a key frame may state another size than the settings.
"""

import re
import struct
from bisect import bisect_right
from collections.abc import Iterable

from measurers.media.media_file import MediaFile
from measurers.media.parsers import audio_codecs, frame_sizes, mp4_boxes, mp4_samples
from measurers.media.parsers.frame_sizes import SIZE_FACTS, Display, SizeTracker, UnknownSize
from measurers.media.parsers.mp4_boxes import Boxes, UnusualLayout
from measurers.media.parsers.parameter_sets import Size
from pricing.file_facts import FileFacts

_LAYOUT_ERRORS = (UnusualLayout, LookupError, struct.error, ZeroDivisionError)
_OPENING_BYTES = 4096  # The headers of a key frame nearly always lie within this many bytes.

_VIDEO_FIELDS = struct.Struct(">24xHH50x")  # Of the fixed fields, only the width and the height are read.
_CLAP_SIZE = struct.Struct(">IIII")  # The width and the height, each as a fraction.
_CODECS_BY_DESCRIPTION = {
    **dict.fromkeys((b"avc1", b"avc3"), "h264"),
    **dict.fromkeys((b"hvc1", b"hev1", b"dvh1", b"dvhe"), "hevc"),
    **dict.fromkeys((b"apco", b"apcs", b"apcn", b"apch", b"ap4h", b"ap4x"), "prores"),
    b"vp08": "vp8",
    b"vp09": "vp9",
    b"av01": "av1",
}

# `esds` nests three descriptors, each a tag and a length. The second names the codec, and the third is its settings.
_ESDS_PATTERN = re.compile(
    rb"esds\0{4}\x03[\x80-\xff]{0,3}[\0-\x7f]..[\0-\x1f]\x04[\x80-\xff]{0,3}[\0-\x7f](?P<object_type>.).{12}"
    rb"(?:\x05\x80{0,3}(?P<length>[\0-\x7f])(?P<rest>.*))?",
    re.DOTALL,
)
_CODECS_BY_OBJECT_TYPE = {
    0x20: "mpeg4",
    0x40: "aac",
    0x6A: "mpeg1video",
    **dict.fromkeys(range(0x60, 0x66), "mpeg2video"),
}
_OPUS_CHANNELS_PATTERN = re.compile(rb"dOps\0([^\0])")

_MATRIX = struct.Struct(">ii4xii")  # The four of its nine numbers that rotate, mirror and scale.
_TKHD_MATRIX_OFFSETS_BY_VERSION = (40, 52)
_MVHD_MATRIX_OFFSETS_BY_VERSION = (36, 48)
_QUARTER_TURN_SLOPE_MIN = 57  # This is the tangent of 89°.


def read_size_facts(file: MediaFile, movie: Boxes, track: Boxes, shown_samples: Iterable[int]) -> FileFacts:
    """Return the size of a track with one sample description. It is left open if it is unsure or too costly to check.

    `shown_samples` has the numbers of the samples that no edit hides, and is used only if the key frames differ.
    """
    try:
        sizes_by_sample = _read_key_frame_sizes(file, track)
        sizes = set(sizes_by_sample.values())
        if len(sizes) > 1:
            key_samples = list(sizes_by_sample)
            positions = {bisect_right(key_samples, number) for number in shown_samples}
            sizes = {sizes_by_sample[key_samples[position - 1]] for position in positions if position}
        return frame_sizes.describe_sizes(sizes, _read_display(movie, track))
    except (UnknownSize, *_LAYOUT_ERRORS):
        return FileFacts()


def find_display(file: MediaFile, track_index: int) -> Display | None:
    """Return how a track is cropped and rotated, or None if the index cannot be read."""
    try:
        children = list(mp4_boxes.iter_children(mp4_boxes.read_movie_box(file)))
        tracks = [content for box_type, content in children if box_type == b"trak"]
        return _read_display(dict(children), mp4_boxes.flatten_track(tracks[track_index]))
    except _LAYOUT_ERRORS:
        return None


def read_sound_facts(audio_tracks: Iterable[Boxes]) -> FileFacts:
    """Return whether any of the tracks has samples, and their channels if the settings show them and all agree."""
    try:
        channel_counts = {_read_channels(track) for track in audio_tracks if mp4_samples.count_samples(track)}
    except _LAYOUT_ERRORS:
        return FileFacts()
    if not channel_counts:
        return FileFacts(has_audio=False, channels=0)
    return FileFacts(has_audio=True, channels=channel_counts.pop() if len(channel_counts) == 1 else None)


def _read_channels(track: Boxes) -> int | None:
    """Return the channels in the settings of AAC or Opus. The description's own field often says 2 regardless."""
    descriptions = track[b"stsd"]
    if opus_channels := _OPUS_CHANNELS_PATTERN.search(descriptions):
        return ord(opus_channels[1])
    codec, settings = _read_esds(descriptions)
    return audio_codecs.read_aac_channels(settings) if codec == "aac" else None


def _read_esds(description: memoryview) -> tuple[str, bytes]:
    """Return the codec and the settings in the `esds` box of a description. Either is empty if it is not known."""
    match = _ESDS_PATTERN.search(description)
    if not match:
        return "", b""
    settings = match["rest"][: ord(match["length"])] if match["length"] else b""
    return _CODECS_BY_OBJECT_TYPE.get(ord(match["object_type"]), ""), settings


def _read_key_frame_sizes(file: MediaFile, track: Boxes) -> dict[int, Size]:
    tracker = _create_tracker(track)
    may_fetch = file.wants_any(SIZE_FACTS)

    def read_size(offset: int, size_bytes: int) -> Size:
        if not (may_fetch or file.source.is_at_hand(offset, size_bytes)):
            raise UnknownSize
        return tracker.read_key_frame(memoryview(file.read(offset, size_bytes)))

    sizes = {}
    for sample in mp4_samples.iter_key_samples(track):
        try:
            sizes[sample.number] = read_size(sample.offset, min(sample.size_bytes, _OPENING_BYTES))
        except UnknownSize:
            sizes[sample.number] = read_size(sample.offset, min(sample.size_bytes, mp4_samples.SAMPLE_BYTES_MAX))
    return sizes


def _create_tracker(track: Boxes) -> SizeTracker:
    name, description = _list_descriptions(track)[0]
    if name == b"mp4v":
        codec, settings = _read_esds(description)
    else:
        boxes = _index_video_boxes(description)
        codec = _CODECS_BY_DESCRIPTION.get(name, "")
        settings = bytes(boxes.get(b"avcC") or boxes.get(b"hvcC") or b"")
    width, height = _VIDEO_FIELDS.unpack_from(description)
    return SizeTracker(codec, settings, container_size=(width, height))


def _list_descriptions(track: Boxes) -> list[tuple[bytes, memoryview]]:
    return list(mp4_boxes.iter_children(track[b"stsd"][mp4_boxes.TABLE_HEADER_BYTES :]))


def _index_video_boxes(description: memoryview) -> Boxes:
    return dict(mp4_boxes.iter_children(description[_VIDEO_FIELDS.size :]))


def _read_display(movie: Boxes, track: Boxes) -> Display | None:
    """Return how a track is cropped and rotated, or None if its descriptions crop differently."""
    apertures = {_read_aperture(description) for _, description in _list_descriptions(track)}
    if len(apertures) != 1:
        return None
    track_a, track_b, _, _ = _read_matrix(track[b"tkhd"], _TKHD_MATRIX_OFFSETS_BY_VERSION)
    movie_a, movie_b, movie_c, movie_d = _read_matrix(movie[b"mvhd"], _MVHD_MATRIX_OFFSETS_BY_VERSION)
    # This is the direction in which a row of pixels points after both matrices.
    across = track_a * movie_a + track_b * movie_c
    down = track_a * movie_b + track_b * movie_d
    return Display(apertures.pop(), is_turned=abs(down) > _QUARTER_TURN_SLOPE_MIN * abs(across))


def _read_matrix(header: memoryview, offsets_by_version: tuple[int, int]) -> tuple[int, ...]:
    return _MATRIX.unpack_from(header, offsets_by_version[mp4_boxes.read_version(header)])


def _read_aperture(description: memoryview) -> Size | None:
    if b"clap" not in bytes(description):
        return None
    clean_aperture = _index_video_boxes(description).get(b"clap")
    if clean_aperture is None:
        return None
    width, width_divisor, height, height_divisor = _CLAP_SIZE.unpack_from(clean_aperture)
    if not (width_divisor and height_divisor):
        return None
    return round(width / width_divisor), round(height / height_divisor)
