"""Measures an output that is several whole WAV files in a row, which is what streamed speech adds up to.

A player stops after the first, or takes the later headers for samples. But the customer was sent every part.
"""

from dataclasses import replace
from fractions import Fraction

from measurers.media import duration
from measurers.media.media_file import Length, MediaFile, Unreadable
from measurers.media.parsers import audio_chunks
from measurers.media.sniffing import Signature


def measure_parts(file: MediaFile, signature: Signature) -> Length | None:
    """Return the total length of the parts, or None if the file is not several WAV files."""
    if audio_chunks.find_next_wav(file) is None:
        return None
    total: Length | None = None
    # Parts nearly always share their format, so an engine is asked once how long one byte of it plays.
    byte_lengths_by_format: dict[bytes, Length] = {}
    start = 0
    while start < file.size_bytes:
        rest = file.slice(start, file.size_bytes)
        end = start + (audio_chunks.find_next_wav(rest) or rest.size_bytes)
        if length := _measure_part(file.slice(start, end), signature, byte_lengths_by_format):
            total = total.join(length) if total else length
            file.check_limits(total.seconds)
        start = end
    if total is None:
        raise Unreadable("it holds no samples")
    return total


def _measure_part(part: MediaFile, signature: Signature, byte_lengths_by_format: dict[bytes, Length]) -> Length | None:
    """Return the length of one WAV file, or None if it is only a header."""
    samples = audio_chunks.locate_samples(part)
    if samples is None or not samples.size_bytes:
        return None
    sample_format = audio_chunks.read_wav_format(part)
    byte_length = byte_lengths_by_format.get(sample_format)
    if byte_length and samples.explains_file:
        return replace(byte_length, seconds=byte_length.seconds * samples.size_bytes)
    length = duration.measure_part(part, signature, "audio")
    if sample_format and length.method == "size":
        byte_lengths_by_format[sample_format] = replace(length, seconds=Fraction(length.seconds, samples.size_bytes))
    return length
