"""The chunks of a PNG file."""

from collections.abc import Iterator

from measurers.media.reading import MediaFile, Unreadable

_HEADER_BYTES = 33


def chunks(file: MediaFile) -> Iterator[tuple[bytes, int, int]]:
    """The name, offset and end of each chunk after the one that holds the size."""
    offset = _HEADER_BYTES
    while len(header := file.read(offset, 8)) == 8 and header[4:].isalpha():
        end = offset + 12 + int.from_bytes(header[:4])
        yield header[4:], offset, end
        offset = end


def essentials(file: MediaFile) -> bytes:
    """Leaves out the chunks between size and pixels. Generators put megabytes of workflow and provenance there."""
    for name, offset, _ in chunks(file):
        if name == b"IDAT":
            return file.read(0, _HEADER_BYTES) + file.read(offset, 8)
    raise Unreadable("it starts as a PNG image, but is damaged or cut off before its pixels")
