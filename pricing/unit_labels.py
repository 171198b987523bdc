"""The words for each meter and fee item."""

from decimal import Decimal

from pricing import money

# "(s)" falls away after the number 1.
_PHRASES = {
    "request": "run(s)",
    "run_seconds": "s of run time",
    "output_file": "output file(s)",
    "result": "result(s)",
    "image": "output image(s)",
    "characters": "character(s) of prompt",
    "input_audio_seconds": "s of input audio",
    "input_video_seconds": "s of input video",
    "output_audio_seconds": "s of output audio",
    "output_video_seconds": "s of output video",
    "output_megapixels": "megapixel tier(s) of output image",
    "output_megapixels_first": "first megapixel tier(s) of output image",
    "output_megapixels_extra": "further megapixel tier(s)",
    "input_megapixels": "megapixel tier(s) of input image",
    "turn": "turn(s)",
    "turn_cost": "reported by the turns",
    "reported_price": "reported by the model",
    "total_tokens": "token(s)",
    "prompt": "prompt token(s)",
    "completion": "completion token(s)",
    "input_cache_read": "cache-read token(s)",
    "input_cache_read_audio": "cache-read audio token(s)",
    "input_cache_read_image": "cache-read image token(s)",
    "input_cache_write": "cache-write token(s)",
    "input_cache_write_5_min": "5-minute cache-write token(s)",
    "input_cache_write_30_min": "30-minute cache-write token(s)",
    "input_cache_write_1_h": "1-hour cache-write token(s)",
    "input_cache_write_12_h": "12-hour cache-write token(s)",
    "citation": "citation token(s)",
    "internal_reasoning": "reasoning token(s)",
    "audio_input": "audio input token(s)",
    "audio_output": "audio output token(s)",
    "image_input": "image input token(s)",
    "image_output": "image output token(s)",
    "web_search": "web search(es)",
    "grounded_request": "request(s) that searched",
    "tool_call": "tool call(s)",
}

AMOUNTS = frozenset({"turn_cost", "reported_price"})
"""Meters whose quantity is already money."""


def get_label(code: str, *, plural: bool = True) -> str:
    text = _PHRASES.get(code, code)
    return text.replace("(", "").replace(")", "") if plural else text.replace("(s)", "").replace("(es)", "")


def get_noun(code: str) -> str:
    """What is counted, without its unit where it has one: "output video", "prompt tokens"."""
    return get_label(code).rpartition(" of ")[2]


def format_quantity(code: str, quantity: Decimal | str, currency: str | None = None) -> str:
    """ "5.042 s of output video", "1 run", "$0.25 reported by the model"."""
    value = Decimal(quantity)
    shown = money.display(value, currency) if code in AMOUNTS else money.grouped(value)
    return f"{shown} {get_label(code, plural=value != 1)}"
