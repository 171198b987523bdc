"""What can be counted, and the evidence that a measurer gives for a count."""

from dataclasses import dataclass
from decimal import Decimal
from typing import NotRequired

from typing_extensions import TypedDict

from pricing import money
from pricing.common.results import DecimalText

TIER_PIXELS = 1024 * 1024

CACHE_LIFETIMES = tuple(f"input_cache_write_{span}" for span in ("5_min", "30_min", "1_h", "12_h"))
CACHED_MEDIA = ("input_cache_read_audio", "input_cache_read_image")

# The kinds in which tokens are measured. They do not overlap, so they sum to the request's total.
INPUT_TOKENS = (
    "prompt",
    "input_cache_read",
    *CACHED_MEDIA,
    *CACHE_LIFETIMES,
    "audio_input",
    "image_input",
)
OUTPUT_TOKENS = ("completion", "internal_reasoning", "audio_output", "image_output")
TOKENS = INPUT_TOKENS + OUTPUT_TOKENS
FROM_USAGE = (*TOKENS, "citation", "web_search", "grounded_request", "tool_call")
"""The meters that are read from a provider's usage. One that it leaves out is zero."""

# A kind of token that has no price of its own is billed as its parent.
TOKEN_PARENTS = {
    **dict.fromkeys(CACHE_LIFETIMES, "input_cache_write"),
    **dict.fromkeys(CACHED_MEDIA, "input_cache_read"),
    "input_cache_write": "prompt",
    "input_cache_read": "prompt",
    "audio_input": "prompt",
    "image_input": "prompt",
    "internal_reasoning": "completion",
    "audio_output": "completion",
    "image_output": "completion",
}
TOKEN_ITEMS = frozenset(TOKENS) | frozenset(TOKEN_PARENTS)


def megapixel_tiers(width: int, height: int) -> Decimal:
    return Decimal(-(-width * height // TIER_PIXELS))


class MeasurementJson(TypedDict):
    """One measured quantity, with where it came from."""

    meter: str
    quantity: DecimalText
    source: str
    method: str
    claimed: NotRequired[DecimalText]
    detail: NotRequired[str]
    request: NotRequired[int]


@dataclass(frozen=True, slots=True)
class Measurement:
    """One quantity, with where it came from. A measurer gives one for each file."""

    meter: str
    quantity: Decimal | int
    source: str
    """The file or the field of the record."""
    method: str = "record"
    """How it was found, such as `index`, `packets`, `decode` or `header`."""
    claimed: Decimal | None = None
    """What the file's header says, where that differs."""
    detail: str | None = None
    """Anything else that a person needs to check it, such as `1024×1025`."""
    request: int | None = None
    """Which of the task's requests to a provider it belongs to, from 1, where there are several."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "quantity", money.number(self.quantity))

    def to_json(self) -> MeasurementJson:
        quantity = money.plain(Decimal(self.quantity))
        result: MeasurementJson = {
            "meter": self.meter,
            "quantity": quantity,
            "source": self.source,
            "method": self.method,
        }
        if self.claimed is not None:
            result["claimed"] = money.plain(self.claimed)
        if self.detail is not None:
            result["detail"] = self.detail
        if self.request is not None:
            result["request"] = self.request
        return result

    @classmethod
    def from_json(cls, stored: MeasurementJson) -> "Measurement":
        claimed = Decimal(stored["claimed"]) if "claimed" in stored else None
        quantity = Decimal(stored["quantity"])
        return cls(
            stored["meter"],
            quantity,
            stored["source"],
            stored["method"],
            claimed,
            stored.get("detail"),
            stored.get("request"),
        )
