"""Measures a single media file as the measurers would, outside any task."""

from pathlib import Path

from measurers.media.probe import Finding, probe_file
from pricing.common.results import Quantity, Result, omit_when_none
from pricing.fileref import FileRef, strip_location_secrets
from worker.runtime import Runtime


class MeasuredLength(Result):
    """The length of a file's video or audio, beside the length that its header claims."""

    seconds: Quantity
    claimed_seconds: Quantity | None
    method: str
    engine: str


class MeasuredImage(Result):
    """The size of an image, in pixels and in megapixel tiers."""

    width: int | None
    height: int | None
    tiers: Quantity
    method: str
    engine: str


class MeasuredFile(Result):
    """Everything that a file is. A film is video and audio, and an animation is video and an image."""

    file: str
    video: MeasuredLength | None = omit_when_none()
    audio: MeasuredLength | None = omit_when_none()
    image: MeasuredImage | None = omit_when_none()


def measure_file(runtime: Runtime, location: str) -> MeasuredFile:
    """Measure the file at a path or URL. Raises `NeedsReview` if it is out of reach, or is no readable media."""
    is_url = "://" in location or location.startswith("data:")
    file = FileRef(location if is_url else str(Path(location).absolute()))
    with runtime.access.files(None) as files:
        findings = {finding.kind: finding for finding in probe_file(file, files)}
    return MeasuredFile(
        file=file.label if file.is_inline else strip_location_secrets(location),
        video=_describe_length(findings.get("video")),
        audio=_describe_length(findings.get("audio")),
        image=_describe_image(findings.get("image")),
    )


def _describe_length(finding: Finding | None) -> MeasuredLength | None:
    if finding is None:
        return None
    return MeasuredLength(
        seconds=finding.quantity, claimed_seconds=finding.claimed, method=finding.method, engine=finding.engine
    )


def _describe_image(finding: Finding | None) -> MeasuredImage | None:
    if finding is None:
        return None
    return MeasuredImage(
        width=finding.width, height=finding.height, tiers=finding.quantity, method=finding.method, engine=finding.engine
    )
