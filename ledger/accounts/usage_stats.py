"""What the usage log tells of a run besides its cost. None of it is billed, so what cannot be read is left out."""

import re
from collections.abc import Sequence
from datetime import timedelta
from decimal import Decimal
from typing import NamedTuple

from pricing import money
from pricing.errors import BadValue
from pricing.meters import CACHED_MEDIA, OUTPUT_TOKENS, TOKENS, Measurement
from pricing.task import Task

_COUNT_MAX = 10**12
_IMAGE = re.compile(r"\.(png|jpe?g|webp|gif|avif|hei[cf]|bmp|tiff?|svg|jxl)($|[?#])", re.IGNORECASE)
_CACHED = {"input_cache_read", *CACHED_MEDIA}
# Each name, with the milliseconds of its unit.
_LATENCY = {"latencyseconds": 1000, "latencyMs": 1, "latency_ms": 1, "latency": 1}
_FIRST_TOKEN = {"firsttokenseconds": 1000, **dict.fromkeys(("firstTokenMs", "ttftMs", "ttft_ms", "ttft"), 1)}
_CLIENT = ("clientip", "clientIp", "client_ip", "clientAddress", "ip")
_STREAMED = ("streamed", "stream", "streaming", "is_stream")


class UsageCounts(NamedTuple):
    """These add up, so a correction posts their differences."""

    tokens: int = 0
    output_tokens: int = 0
    cached_tokens: int = 0
    images: int = 0
    made_ms: int = 0

    def less(self, other: "UsageCounts") -> "UsageCounts":
        return UsageCounts(*(mine - theirs for mine, theirs in zip(self, other, strict=True)))


class Timing(NamedTuple):
    latency_ms: int | None = None
    first_token_ms: int | None = None
    streamed: int | None = None


def count_usage(task: Task, measurements: Sequence[Measurement]) -> UsageCounts:
    """Images that were not measured count by their names and types."""
    tokens = output = cached = 0
    made: dict[str, list[Decimal | int]] = {}
    for each in measurements:
        if each.meter in TOKENS:
            tokens += (quantity := int(each.quantity))
            output += quantity * (each.meter in OUTPUT_TOKENS)
            cached += quantity * (each.meter in _CACHED)
        else:
            made.setdefault(each.meter, []).append(each.quantity)
    images = len(made.get("image") or made.get("output_megapixels") or ()) or sum(
        file.content_type.startswith("image/")
        or (not file.is_inline and bool(_IMAGE.search(file.name or file.location)))
        for file in task.output_files
    )
    made_ms = int(1000 * sum(made.get("output_video_seconds") or made.get("output_audio_seconds") or ()))
    found = UsageCounts(tokens, output, cached, images, made_ms)
    return found if max(found) <= _COUNT_MAX else UsageCounts(*(min(each, _COUNT_MAX) for each in found))


def read_timing(task: Task) -> Timing:
    record = task.record
    if "generationId" in record:  # There, `latency` is the time to the first token.
        latency, first = _milliseconds(task, {"generationTime": 1}), _milliseconds(task, {"latency": 1})
    else:
        latency, first = _milliseconds(task, _LATENCY), _milliseconds(task, _FIRST_TOKEN)
    if latency is None and task.ended_at and (began := task.created_at or task.started_at) and began <= task.ended_at:
        latency = (task.ended_at - began) // timedelta(milliseconds=1)
    said = next((record[name] for name in _STREAMED if name in record), task.parameters.get("stream"))
    return Timing(
        latency, first, None if said is None else {"true": 1, "1": 1, "false": 0, "0": 0}.get(str(said).lower())
    )


def read_client_address(task: Task) -> str | None:
    return next((found[:100] for name in _CLIENT if isinstance(found := task.record.get(name), str) and found), None)


def _milliseconds(task: Task, units: dict[str, int]) -> int | None:
    for name, unit in units.items():
        if (value := task.record.get(name)) is not None:
            try:
                span = round(money.number(value) * unit)
            except BadValue:
                return None
            return span if 0 <= span <= _COUNT_MAX else None
    return None
