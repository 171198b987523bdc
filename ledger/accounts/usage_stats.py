"""Extracts the statistics that the usage log shows beside a task's cost: tokens, images, latency and the client.

None of them is billed, so a value that cannot be read is left out and raises no error.
"""

import re
from collections.abc import Sequence
from datetime import timedelta
from decimal import Decimal
from typing import NamedTuple

from pricing import money
from pricing.errors import BadValue
from pricing.fileref import FileRef
from pricing.meters import CACHED_MEDIA, OUTPUT_TOKENS, TOKENS, Measurement
from pricing.task import Task

_COUNT_MAX = 10**12
"""The bound on each statistic, which keeps their sums within a 64-bit column."""
_CLIENT_ADDRESS_LENGTH_MAX = 100

_CACHED_TOKENS = {"input_cache_read", *CACHED_MEDIA}
_IMAGE_EXTENSION = re.compile(r"\.(png|jpe?g|webp|gif|avif|hei[cf]|bmp|tiff?|svg|jxl)($|[?#])", re.IGNORECASE)

# The fields that may hold a duration, each with the milliseconds in its unit.
_LATENCY_FIELDS = {"latencyseconds": 1000, "latencyMs": 1, "latency_ms": 1, "latency": 1}
_FIRST_TOKEN_FIELDS = {"firsttokenseconds": 1000, "firstTokenMs": 1, "ttftMs": 1, "ttft_ms": 1, "ttft": 1}
# In a ZenMux generation record, `latency` is the time to the first token.
_ZENMUX_LATENCY_FIELDS = {"generationTime": 1}
_ZENMUX_FIRST_TOKEN_FIELDS = {"latency": 1}

_CLIENT_ADDRESS_FIELDS = ("clientip", "clientIp", "client_ip", "clientAddress", "ip")
_STREAMED_FIELDS = ("streamed", "stream", "streaming", "is_stream")
_FLAG_VALUES = {"true": 1, "1": 1, "false": 0, "0": 0}


class UsageCounts(NamedTuple):
    """What a task used and made. Reports sum these counts, so a correction posts the difference to the old ones."""

    tokens: int = 0
    """All tokens, including the output and cached ones."""
    output_tokens: int = 0
    cached_tokens: int = 0
    images: int = 0
    made_ms: int = 0
    """The length of the video that the task made, or else of the audio."""

    def subtract(self, other: "UsageCounts") -> "UsageCounts":
        """Subtract other counts from these."""
        return UsageCounts._make(count - other_count for count, other_count in zip(self, other, strict=True))


class Timing(NamedTuple):
    """How quickly a task was answered. A field is None if the record does not say."""

    latency_ms: int | None = None
    first_token_ms: int | None = None
    streamed: int | None = None
    """1 if the response was streamed and 0 if not, so that reports can sum it."""


def count_usage(task: Task, measurements: Sequence[Measurement]) -> UsageCounts:
    """Count a task's tokens, images and media length from its measurements.

    If no image was measured, the output files whose names or types say that they are images are counted.
    """
    tokens = output_tokens = cached_tokens = 0
    quantities: dict[str, list[Decimal | int]] = {}
    for measurement in measurements:
        meter = measurement.meter
        if meter not in TOKENS:
            quantities.setdefault(meter, []).append(measurement.quantity)
            continue
        count = int(measurement.quantity)
        tokens += count
        if meter in OUTPUT_TOKENS:
            output_tokens += count
        if meter in _CACHED_TOKENS:
            cached_tokens += count

    # Both of these meters give one measurement for each image.
    images = len(quantities.get("image") or quantities.get("output_megapixels") or ())
    if not images:
        images = sum(map(_is_image, task.output_files))
    lengths = quantities.get("output_video_seconds") or quantities.get("output_audio_seconds") or ()
    made_ms = int(1000 * sum(lengths))

    counts = UsageCounts(tokens, output_tokens, cached_tokens, images, made_ms)
    if max(counts) > _COUNT_MAX:
        return UsageCounts._make(min(count, _COUNT_MAX) for count in counts)
    return counts


def _is_image(file: FileRef) -> bool:
    if file.content_type.startswith("image/"):
        return True
    return not file.is_inline and bool(_IMAGE_EXTENSION.search(file.name or file.location))


def read_timing(task: Task) -> Timing:
    """Read a task's timing from its record. If that states no latency, the task's own times give it."""
    if "generationId" in task.record:
        latency_ms = _read_milliseconds(task, _ZENMUX_LATENCY_FIELDS)
        first_token_ms = _read_milliseconds(task, _ZENMUX_FIRST_TOKEN_FIELDS)
    else:
        latency_ms = _read_milliseconds(task, _LATENCY_FIELDS)
        first_token_ms = _read_milliseconds(task, _FIRST_TOKEN_FIELDS)
    if latency_ms is None:
        began_at = task.created_at or task.started_at
        if began_at and task.ended_at and began_at <= task.ended_at:
            latency_ms = (task.ended_at - began_at) // timedelta(milliseconds=1)
    return Timing(latency_ms, first_token_ms, _read_streamed_flag(task))


def _read_milliseconds(task: Task, unit_ms_by_field: dict[str, int]) -> int | None:
    """Read the first of these fields that the record has, or return None if it is not a plausible duration."""
    for field, unit_ms in unit_ms_by_field.items():
        value = task.record.get(field)
        if value is None:
            continue
        try:
            milliseconds = round(money.number(value) * unit_ms)
        except BadValue:
            return None
        return milliseconds if 0 <= milliseconds <= _COUNT_MAX else None
    return None


def _read_streamed_flag(task: Task) -> int | None:
    value = task.parameters.get("stream")
    for field in _STREAMED_FIELDS:
        if field in task.record:
            value = task.record[field]
            break
    if value is None:
        return None
    return _FLAG_VALUES.get(str(value).lower())


def read_client_address(task: Task) -> str | None:
    for field in _CLIENT_ADDRESS_FIELDS:
        address = task.record.get(field)
        if isinstance(address, str) and address:
            return address[:_CLIENT_ADDRESS_LENGTH_MAX]
    return None
