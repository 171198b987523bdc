"""Converts LiteLLM's prices of videos that depend on the resolution: those of a second, and those of a whole clip."""

import re
from decimal import Decimal

from pricing.common.exact_json import Json
from pricing.importers import size_classes
from pricing.importers.draft import DraftItem, DraftModel, DraftRow, Inexpressible, Rate, parse_price
from pricing.importers.litellm.entries import Entry

_SECOND_FIELDS = ("output_cost_per_video_per_second", "output_cost_per_second")
# For example `output_cost_per_second_1080p`.
_CLASS_FIELD = re.compile(r"output_cost_per_second_(?P<name>[1-9]\d{2,3}p|[248]k)", re.IGNORECASE)
_CLASS_IN_NOTES = re.compile(
    r"output_cost_per_second is the (?:default \w+ )?(?P<name>[1-9]\d{2,3}p|[248]k) rate", re.IGNORECASE
)
_CLIP_FIELD = "output_cost_per_video_clip"
_CLIP_LENGTH = re.compile(r"(?P<seconds>[1-9]\d{0,3})s?")
_CLIP_TOLERANCE_SECONDS = Decimal("0.5")


def attach_high_resolution_prices(entries: dict[str, Entry]) -> None:
    """Give a model the price of its `…-high-res` entry. That is how the map lists Sora at 1792×1024, beside 720p."""
    for name, entry in entries.items():
        high_resolution_entry = entries.get(f"{name}-high-res")
        for field_name in _SECOND_FIELDS:
            if high_resolution_entry and field_name in entry.fields and field_name in high_resolution_entry.fields:
                entry.fields.setdefault("output_cost_per_second_720p", entry.fields[field_name])
                entry.fields.setdefault("output_cost_per_second_1024p", high_resolution_entry.fields[field_name])


def take_video_prices(model: DraftModel, entry: Entry, row: DraftRow) -> None:
    """Add the items of a model that has prices by resolution. One price for all resolutions is left in the fields."""
    if entry.fields.get(_CLIP_FIELD):
        _take_clip_prices(model, entry.fields, row)
    else:
        _take_second_prices(entry, row)


def _take_second_prices(entry: Entry, row: DraftRow) -> None:
    matches = [match for match in map(_CLASS_FIELD.fullmatch, entry.fields) if match and entry.fields[match[0]]]
    prices = {match["name"].lower(): parse_price(match[0], entry.fields.pop(match[0])) for match in matches}
    noted_class = entry.search_notes(_CLASS_IN_NOTES)
    if not prices and not noted_class:
        return
    default_prices = {parse_price(name, entry.fields.pop(name, 0)) for name in _SECOND_FIELDS} - {Decimal(0)}
    if len(default_prices) > 1:
        raise Inexpressible(_SECOND_FIELDS[0])
    default_rates = []
    for default_price in default_prices:
        if noted_class:
            prices.setdefault(noted_class["name"].lower(), default_price)
        elif size_classes.is_price_of_720p(default_price, prices):
            prices["720p"] = default_price
        default_rates.append(size_classes.build_default_rate(default_price, prices, "output_video"))
    if prices:
        rates = size_classes.build_video_rates(prices) + default_rates
        row.add_item_rated_by_file({"meter": "output_video_seconds", "each": "output_video"}, rates)


def _take_clip_prices(model: DraftModel, fields: Json, row: DraftRow) -> None:
    """Add prices such as `{"6s": {"1080p": 0.5}}`. They go by the delivered clip, or else by the request."""
    file_rates = []
    request_rates = []
    for seconds, prices in _parse_clip_prices(fields.pop(_CLIP_FIELD)).items():
        bounds = {"above": seconds - _CLIP_TOLERANCE_SECONDS, "atMost": seconds + _CLIP_TOLERANCE_SECONDS}
        for rate in size_classes.build_video_rates(prices):
            file_rates.append(Rate({"output_video.seconds": bounds} | rate.when, rate.price))
        for name, price in prices.items():
            request_rates.append(Rate({"param.duration": [seconds, f"{seconds}s"], "param.resolution": name}, price))
    if default_price := parse_price("output_cost_per_video", fields.pop("output_cost_per_video", 0)):
        is_default = size_classes.build_no_size_condition("output_video") | {"param.duration": {"given": False}}
        request_rates.append(Rate(is_default, default_price))
    for name in _SECOND_FIELDS:
        if fields.pop(name, None):
            model.remarks.append(f"{name} is not used, since the same is billed by the clip")
    row.add_item_rated_by_file({"name": "clips", "each": "output_video", "optional": True, "quantity": 1}, file_rates)
    has_no_file = {"output_video.count": 0}
    row.items.append(DraftItem({"name": "requested clip", "when": has_no_file, "meter": "request"}, request_rates))


def _parse_clip_prices(clips: object) -> dict[int, dict[str, Decimal]]:
    """Return the prices of clips, by their seconds and their class."""
    if not isinstance(clips, dict):
        raise Inexpressible(_CLIP_FIELD)
    prices_by_seconds = {}
    for length, prices in clips.items():
        match = _CLIP_LENGTH.fullmatch(length)
        if not match or not isinstance(prices, dict) or not prices:
            raise Inexpressible(_CLIP_FIELD)
        if not all(_CLASS_FIELD.fullmatch(f"output_cost_per_second_{name}") for name in prices):
            raise Inexpressible(_CLIP_FIELD)
        class_prices = {name.lower(): parse_price(_CLIP_FIELD, value) for name, value in prices.items()}
        prices_by_seconds[int(match["seconds"])] = class_prices
    return prices_by_seconds
