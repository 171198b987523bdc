"""Defines the meters (billable quantities such as seconds or tokens) and the measurements taken of them."""

from dataclasses import dataclass
from decimal import Decimal
from enum import Enum, auto
from typing import NotRequired

from typing_extensions import TypedDict

from pricing import money
from pricing.common.results import DecimalText
from pricing.file_facts import FileFacts, FileFactsJson

TIER_PIXELS = 1024 * 1024
"""The pixels in one megapixel tier. Images are billed in whole tiers."""


class Side(Enum):
    """Whether a meter counts what went into a run, what came out of it, or the run itself."""

    INPUT = auto()
    OUTPUT = auto()
    RUN = auto()


class Unit(Enum):
    COUNT = auto()
    SECOND = auto()
    MEGAPIXEL_TIER = auto()
    PAGE = auto()
    CHARACTER = auto()
    TOKEN = auto()
    MONEY = auto()


class Basis(Enum):
    """Where a meter's quantity is read from."""

    FILES = auto()
    PROMPT = auto()
    USAGE = auto()
    """The usage that the provider reported."""
    RECORD = auto()
    """Any other field of the task record."""


@dataclass(frozen=True, slots=True)
class Meter:
    name: str
    side: Side
    unit: Unit
    basis: Basis
    label: str
    """The words that follow a quantity. A "(s)" or "(es)" in them is left out after the number 1."""

    @property
    def reads_input_files(self) -> bool:
        return self.basis is Basis.FILES and self.side is Side.INPUT

    @property
    def reads_output_files(self) -> bool:
        return self.basis is Basis.FILES and self.side is Side.OUTPUT


_TABLE = (
    Meter("request", Side.RUN, Unit.COUNT, Basis.RECORD, "run(s)"),
    Meter("run_seconds", Side.RUN, Unit.SECOND, Basis.RECORD, "s of run time"),
    Meter("turn", Side.RUN, Unit.COUNT, Basis.RECORD, "turn(s)"),
    Meter("turn_cost", Side.RUN, Unit.MONEY, Basis.RECORD, "reported by the turns"),
    Meter("reported_price", Side.RUN, Unit.MONEY, Basis.RECORD, "reported by the model"),
    Meter("result", Side.OUTPUT, Unit.COUNT, Basis.RECORD, "result(s)"),
    Meter("characters", Side.INPUT, Unit.CHARACTER, Basis.PROMPT, "character(s) of prompt"),
    Meter("han_characters", Side.INPUT, Unit.CHARACTER, Basis.PROMPT, "Han character(s) of prompt"),
    Meter("markup_characters", Side.INPUT, Unit.CHARACTER, Basis.PROMPT, "markup character(s) of prompt"),
    # Media and documents.
    Meter("input_document_pages", Side.INPUT, Unit.PAGE, Basis.FILES, "page(s) of input document"),
    Meter("output_document_pages", Side.OUTPUT, Unit.PAGE, Basis.FILES, "page(s) of output document"),
    Meter("input_audio_seconds", Side.INPUT, Unit.SECOND, Basis.FILES, "s of input audio"),
    Meter("input_video_seconds", Side.INPUT, Unit.SECOND, Basis.FILES, "s of input video"),
    Meter("input_megapixels", Side.INPUT, Unit.MEGAPIXEL_TIER, Basis.FILES, "megapixel tier(s) of input image"),
    Meter("output_audio_seconds", Side.OUTPUT, Unit.SECOND, Basis.FILES, "s of output audio"),
    Meter("output_video_seconds", Side.OUTPUT, Unit.SECOND, Basis.FILES, "s of output video"),
    Meter("output_megapixels", Side.OUTPUT, Unit.MEGAPIXEL_TIER, Basis.FILES, "megapixel tier(s) of output image"),
    Meter("output_file", Side.OUTPUT, Unit.COUNT, Basis.FILES, "output file(s)"),
    Meter("image", Side.OUTPUT, Unit.COUNT, Basis.FILES, "output image(s)"),
    # The kinds of token. They do not overlap, so they sum to a request's total.
    Meter("prompt", Side.INPUT, Unit.TOKEN, Basis.USAGE, "prompt token(s)"),
    Meter("input_cache_read", Side.INPUT, Unit.TOKEN, Basis.USAGE, "cache-read token(s)"),
    Meter("input_cache_read_audio", Side.INPUT, Unit.TOKEN, Basis.USAGE, "cache-read audio token(s)"),
    Meter("input_cache_read_image", Side.INPUT, Unit.TOKEN, Basis.USAGE, "cache-read image token(s)"),
    Meter("input_cache_write_5_min", Side.INPUT, Unit.TOKEN, Basis.USAGE, "5-minute cache-write token(s)"),
    Meter("input_cache_write_30_min", Side.INPUT, Unit.TOKEN, Basis.USAGE, "30-minute cache-write token(s)"),
    Meter("input_cache_write_1_h", Side.INPUT, Unit.TOKEN, Basis.USAGE, "1-hour cache-write token(s)"),
    Meter("input_cache_write_12_h", Side.INPUT, Unit.TOKEN, Basis.USAGE, "12-hour cache-write token(s)"),
    Meter("audio_input", Side.INPUT, Unit.TOKEN, Basis.USAGE, "audio input token(s)"),
    Meter("image_input", Side.INPUT, Unit.TOKEN, Basis.USAGE, "image input token(s)"),
    Meter("completion", Side.OUTPUT, Unit.TOKEN, Basis.USAGE, "completion token(s)"),
    Meter("internal_reasoning", Side.OUTPUT, Unit.TOKEN, Basis.USAGE, "reasoning token(s)"),
    Meter("audio_output", Side.OUTPUT, Unit.TOKEN, Basis.USAGE, "audio output token(s)"),
    Meter("image_output", Side.OUTPUT, Unit.TOKEN, Basis.USAGE, "image output token(s)"),
    # Other counters in a provider's usage. Citation tokens are not part of a request's total.
    Meter("citation", Side.RUN, Unit.COUNT, Basis.USAGE, "citation token(s)"),
    Meter("web_search", Side.RUN, Unit.COUNT, Basis.USAGE, "web search(es)"),
    Meter("grounded_request", Side.RUN, Unit.COUNT, Basis.USAGE, "request(s) that searched"),
    Meter("tool_call", Side.RUN, Unit.COUNT, Basis.USAGE, "tool call(s)"),
)
METERS = {meter.name: meter for meter in _TABLE}
"""The built-in meters, by name."""

INPUT_TOKENS = tuple(meter.name for meter in _TABLE if meter.unit is Unit.TOKEN and meter.side is Side.INPUT)
OUTPUT_TOKENS = tuple(meter.name for meter in _TABLE if meter.unit is Unit.TOKEN and meter.side is Side.OUTPUT)
TOKENS = INPUT_TOKENS + OUTPUT_TOKENS
FROM_USAGE = tuple(meter.name for meter in _TABLE if meter.basis is Basis.USAGE)
"""The meters that are read from a provider's usage. A counter that the usage leaves out is zero."""

CACHE_LIFETIMES = tuple(f"input_cache_write_{lifetime}" for lifetime in ("5_min", "30_min", "1_h", "12_h"))
CACHED_MEDIA = ("input_cache_read_audio", "input_cache_read_image")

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
"""A kind of token that has no price of its own is billed as its parent."""

TOKEN_ITEMS = frozenset(TOKENS) | frozenset(TOKEN_PARENTS)
"""The names under which a price row may charge for tokens."""


def get_meter(name: str) -> Meter:
    """Return the description of a meter.

    A plug-in gives its meters only names. Those that follow the built-in naming of media meters are taken to read
    the same files.
    """
    if name in METERS:
        return METERS[name]
    if name.startswith("output_"):
        return Meter(name, Side.OUTPUT, Unit.COUNT, Basis.FILES, name)
    if name.startswith("input_") and name.endswith(("_seconds", "_megapixels")):
        return Meter(name, Side.INPUT, Unit.COUNT, Basis.FILES, name)
    return Meter(name, Side.RUN, Unit.COUNT, Basis.RECORD, name)


def is_zero_when_absent(name: str) -> bool:
    """Check whether having no measurement of a meter means zero, rather than a missing quantity.

    That holds for a counter that the usage leaves out, and for the size of the input images when there are none.
    """
    return name in FROM_USAGE or name in TOKEN_ITEMS or name == "input_megapixels"


def megapixel_tiers(width: int, height: int) -> Decimal:
    """Return the size of an image in megapixel tiers, rounded up."""
    return Decimal((width * height + TIER_PIXELS - 1) // TIER_PIXELS)


class MeasurementJson(TypedDict):
    """One measured quantity, with where it came from."""

    meter: str
    quantity: DecimalText
    source: str
    method: str
    claimed: NotRequired[DecimalText]
    detail: NotRequired[str]
    request: NotRequired[int]
    facts: NotRequired[FileFactsJson]


@dataclass(frozen=True, slots=True)
class Measurement:
    """One quantity of a meter, with where it came from. A measurer gives one for each file."""

    meter: str
    quantity: Decimal | int
    source: str
    """The file, or the field of the record, that was measured."""
    method: str = "record"
    """How the quantity was found, such as `index`, `packets`, `decode` or `header`."""
    claimed: Decimal | None = None
    """What the file's header says, if that differs from the quantity."""
    detail: str | None = None
    """Anything else that a person needs to check the quantity, such as `1024×1025`."""
    request: int | None = None
    """If the task made several requests to a provider, the number of the one that this belongs to, from 1."""
    facts: FileFacts | None = None
    """What else is known about the file, such as its size and frame rate."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "quantity", money.number(self.quantity))

    def to_json(self) -> MeasurementJson:
        result: MeasurementJson = {
            "meter": self.meter,
            "quantity": money.plain(Decimal(self.quantity)),
            "source": self.source,
            "method": self.method,
        }
        if self.claimed is not None:
            result["claimed"] = money.plain(self.claimed)
        if self.detail is not None:
            result["detail"] = self.detail
        if self.request is not None:
            result["request"] = self.request
        if self.facts is not None:
            result["facts"] = self.facts.to_json()
        return result

    @classmethod
    def from_json(cls, stored: MeasurementJson) -> "Measurement":
        return cls(
            meter=stored["meter"],
            quantity=Decimal(stored["quantity"]),
            source=stored["source"],
            method=stored["method"],
            claimed=Decimal(stored["claimed"]) if "claimed" in stored else None,
            detail=stored.get("detail"),
            request=stored.get("request"),
            facts=FileFacts(**stored["facts"]) if "facts" in stored else None,
        )
