"""Measures one file as audio, video or an image, or as every one of those kinds that applies to it."""

from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from measurers.files import Files
from measurers.media import duration, headerless_audio, images, joined_wav, sniffing
from measurers.media.media_file import NO_FACTS, Length, MediaFile, OtherKind, Unreadable
from measurers.media.sniffing import Signature
from pricing.errors import Reason, Unmeasurable
from pricing.file_facts import FileFacts
from pricing.fileref import FileRef
from pricing.meters import megapixel_tiers
from pricing.task import Kind

_KINDS: tuple[Kind, ...] = ("video", "audio", "image")
_ALL_FACTS = frozenset(FileFacts._fields)


class Finding(NamedTuple):
    """What a file measures as one kind."""

    kind: Kind
    quantity: Decimal
    """The seconds of audio or video, or the megapixel tiers of an image."""
    method: str
    claimed: Decimal | None
    """The seconds that the header claims, if it claims any."""
    width: int | None
    height: int | None
    """The width and height are None unless the kind is `image`."""
    engine: str
    """`libav`, `ffprobe`, `pillow`, or `builtin` if no library was needed."""
    facts: FileFacts = NO_FACTS

    @classmethod
    def from_length(cls, kind: Kind, length: Length) -> "Finding":
        """Return the finding for a length, rounded to the millisecond."""
        claimed = None
        if length.claimed is not None and length.claimed > 0:
            claimed = _round_to_millisecond(length.claimed)
        seconds = _round_to_millisecond(length.seconds)
        return cls(
            kind,
            seconds,
            length.method,
            claimed,
            width=None,
            height=None,
            engine=length.engine,
            facts=length.derive_facts(),
        )


def probe_file(file: FileRef, files: Files) -> list[Finding]:
    """Return a finding for every kind that a file is: a film is video and audio, an animation video and an image."""
    findings = []
    causes = []
    with files.open(file) as source:
        media = MediaFile(file.label, source, files.limits, files.engine)
        signature = sniffing.read_signature(media)
        for kind in _KINDS:
            try:
                findings.append(probe_as_kind(file, media, signature, kind, wanted_facts=_ALL_FACTS))
            except OtherKind:
                pass
            except Unreadable as error:
                causes.append(str(error))
    if not findings:
        cause = causes[0] if causes else f"it is {signature.description}"
        raise Unmeasurable(f"{file.label} cannot be read as audio, video or an image: {cause}", Reason.UNREADABLE_FILE)
    return findings


def probe_as_kind(
    file: FileRef,
    media: MediaFile,
    signature: Signature,
    kind: Kind,
    raw_audio: str | None = None,
    wanted_facts: frozenset[str] = frozenset(),
) -> Finding:
    """Measure an open file as one kind. Raise OtherKind or Unreadable if it is not one.

    `raw_audio` is the price row's content type for audio without a header. `wanted_facts` are found even if that is
    costly.
    """
    if wanted_facts:
        media = replace(media, wanted_facts=wanted_facts)
    if kind == "audio" and (raw_type := headerless_audio.find_raw_type(file, raw_audio)):
        length = headerless_audio.measure_raw_audio(
            media, signature, content_type=raw_type, row_type=raw_audio, is_input=bool(file.parameter)
        )
        if length:
            return Finding.from_length(kind, length)
    sniffing.check_kind(signature, kind)
    if kind == "image":
        return _probe_image(media, signature)
    may_be_streamed_speech = kind == "audio" and signature.format == "chunks" and not file.parameter
    if may_be_streamed_speech and (length := joined_wav.measure_parts(media, signature)):
        return Finding.from_length(kind, length)
    return Finding.from_length(kind, duration.measure_duration(media, signature, kind))


def _probe_image(media: MediaFile, signature: Signature) -> Finding:
    picture = images.read_image(media, signature)
    width, height = picture.stored_size
    tiers = megapixel_tiers(width, height)
    return Finding(
        "image",
        tiers,
        method="header",
        claimed=None,
        width=width,
        height=height,
        engine=picture.engine,
        facts=picture.facts,
    )


def _round_to_millisecond(seconds: Fraction) -> Decimal:
    return Decimal(f"{round(seconds * 1000)}e-3")
