"""What a file is, as one kind or as all of them."""

from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from measurers.files import Files
from measurers.media import duration, headerless_audio, images, sniffing
from measurers.media.media_file import Length, MediaFile, OtherKind, Unreadable
from measurers.media.sniffing import Signature
from pricing.errors import Reason, Unmeasurable
from pricing.fileref import FileRef
from pricing.meters import megapixel_tiers
from pricing.task import Kind

_KINDS: tuple[Kind, ...] = ("video", "audio", "image")


class Finding(NamedTuple):
    kind: Kind
    quantity: Decimal
    """Seconds, or an image's tiers."""
    method: str
    claimed: Decimal | None
    """The length that the header claims, if it claims any."""
    width: int | None
    height: int | None
    """Of an image."""
    engine: str
    """`libav`, `ffprobe`, `pillow`, or `builtin` where no library was needed."""


def probe_file(file: FileRef, files: Files) -> list[Finding]:
    """Everything that the file is: a film is video and audio, an animation is video and an image."""
    findings, causes = [], []
    with files.open(file) as source:
        media = MediaFile(file.label, source, files.limits, files.engine)
        signature = sniffing.signature(media)
        for kind in _KINDS:
            try:
                findings.append(probe_as_kind(file, media, signature, kind))
            except OtherKind:
                pass
            except Unreadable as cause:
                causes.append(str(cause))
    if not findings:
        why = causes[0] if causes else f"it is {signature.description}"
        raise Unmeasurable(f"{file.label} cannot be read as audio, video or an image: {why}", Reason.UNREADABLE_FILE)
    return findings


def probe_as_kind(
    named: FileRef, file: MediaFile, signature: Signature, kind: Kind, raw_audio: str | None = None
) -> Finding:
    """Raises OtherKind or Unreadable where the file is not that. `raw_audio` is the row's option."""
    raw_type = headerless_audio.stated_type(named, raw_audio) if kind == "audio" else None
    if raw_type and (samples := headerless_audio.measure(file, signature, raw_type, raw_audio, bool(named.parameter))):
        return of_length(kind, samples)
    if signature.holds and kind not in signature.holds:
        raise OtherKind(f"it is {signature.description}")
    if signature.format == "text":
        raise Unreadable(f"it is {signature.description}")
    if kind == "image":
        width, height = images.size(file, signature)
        tiers = megapixel_tiers(width, height)
        return Finding(
            kind, tiers, "header", None, width, height, "builtin" if signature.format in ("png", "webp") else "pillow"
        )
    return of_length(kind, duration.length(file, signature, kind))


def of_length(kind: Kind, found: Length) -> Finding:
    claimed = _to_the_millisecond(found.claimed) if found.claimed and found.claimed > 0 else None
    return Finding(kind, _to_the_millisecond(found.seconds), found.method, claimed, None, None, found.reader)


def _to_the_millisecond(seconds: Fraction) -> Decimal:
    return Decimal(f"{round(seconds * 1000)}e-3")
