"""Converts LiteLLM's prices of images: by the pixel, by a size class such as 2K, or by a table of exact sizes."""

import re
from collections.abc import Sequence
from decimal import Decimal

from pricing.common.exact_json import Json
from pricing.importers import size_classes
from pricing.importers.draft import DraftItem, DraftModel, DraftRow, Inexpressible, Rate, parse_price
from pricing.importers.litellm import size_tables
from pricing.importers.litellm.entries import Entry, Variant
from pricing.meters import TIER_PIXELS

_IMAGE_FIELD = "output_cost_per_image"
# For example `output_cost_per_image_2K`. A plain number, as in `…_512`, is a setting of a 3D model.
_CLASS_FIELD = re.compile(r"output_cost_per_image_(?P<name>(?:0\.5|[1-9](?:\.5)?)k|[1-9]\d{2,3}p?)", re.IGNORECASE)
_MESH_IN_NOTES = re.compile(r"-to-3d|\bmesh\b", re.IGNORECASE)
_EACH_IMAGE = {"meter": "image", "each": "output_image"}
# Volcengine has two classes, with one bound between them: 1536 × 1536 with 5 % more on each side.
_VOLCENGINE_1K_PIXELS_MAX = 2_601_123
_VOLCENGINE_2K_PIXELS_MAX = 4096 * 4096
# xAI's prices by class are for low quality, which is not the default of an edit.
_XAI_REVIEW_RATES = (
    Rate({"param.quality": ["medium", "high"]}, None),
    Rate({"param.quality": {"given": False}, "input_image.count": {"above": 0}}, None),
    Rate({"param.quality": "auto", "input_image.count": {"above": 0}}, None),
)


def take_image_prices(model: DraftModel, entry: Entry, row: DraftRow) -> None:
    """Add the items of a model whose price depends on the size. One price for all sizes is left in the fields."""
    _move_input_price_to_output(entry)
    variant_prices = _read_variant_prices(entry.variants)
    class_prices = _take_class_prices(entry.fields)
    is_mesh = entry.search_notes(_MESH_IN_NOTES) and entry.fields.get(_IMAGE_FIELD)
    if is_mesh or any(name.isdecimal() for name in class_prices):
        row.items.append(_build_mesh_item(class_prices, _take_price(entry.fields, _IMAGE_FIELD)))
    elif class_prices:
        rates = _build_class_rates(entry, class_prices, _take_price(entry.fields, _IMAGE_FIELD))
        row.add_item_rated_by_file(_EACH_IMAGE, rates)
    elif variant_prices:
        table = size_tables.build_table(variant_prices, _take_price(entry.fields, _IMAGE_FIELD))
        model.defaults |= table.defaults
        row.add_item_rated_by_file(_EACH_IMAGE, table.rates)
    else:
        _take_output_pixel_price(model, entry.fields, row)
    if price := _take_price(entry.fields, "input_cost_per_pixel"):
        row.items.append(DraftItem(_build_pixel_fields("input") | {"optional": True}, price))


def _move_input_price_to_output(entry: Entry) -> None:
    """Rename the "input" prices that are really for the image that the model makes."""
    fields = entry.fields
    if fields.get("input_cost_per_image") and fields.get(_IMAGE_FIELD) in (None, 0, fields["input_cost_per_image"]):
        fields[_IMAGE_FIELD] = fields.pop("input_cost_per_image")
    if entry.variant and entry.variant.size:
        # A variant has one size, so its price of a pixel is only another way to give that of the image.
        width, height = entry.variant.size
        pixel_price = max(_take_price(fields, f"{side}_cost_per_pixel") for side in ("input", "output"))
        if pixel_price and not fields.get(_IMAGE_FIELD):
            fields[_IMAGE_FIELD] = pixel_price * width * height
    elif not any(value for name, value in fields.items() if name.startswith((_IMAGE_FIELD, "output_cost_per_pixel"))):
        fields["output_cost_per_pixel"] = fields.pop("input_cost_per_pixel", 0)


def _read_variant_prices(entries: Sequence[Entry]) -> dict[Variant, Decimal]:
    prices = {}
    for entry in entries:
        _move_input_price_to_output(entry)
        price = _take_price(entry.fields, _IMAGE_FIELD)
        if unconverted := [name for name, value in entry.fields.items() if value]:
            raise Inexpressible(f"{unconverted[0]} of one of its sizes")
        if entry.variant and price:
            prices[entry.variant] = price
    return prices


def _take_class_prices(fields: Json) -> dict[str, Decimal]:
    matches = [match for match in map(_CLASS_FIELD.fullmatch, fields) if match and fields[match[0]]]
    return {match["name"].lower(): _take_price(fields, match[0]) for match in matches}


def _build_mesh_item(class_prices: dict[str, Decimal], default_price: Decimal) -> DraftItem:
    """Return the item of a 3D model. A mesh does not show its resolution, so the request decides."""
    if not class_prices:
        return DraftItem({"meter": "request"}, default_price)
    rates = [Rate({"param.resolution": name}, price) for name, price in class_prices.items()]
    if default_price:
        rates.append(Rate({"param.resolution": {"given": False}}, default_price))
    return DraftItem({"name": "outputs", "quantity": "max(output_image.count, 1)"}, rates)


def _build_class_rates(entry: Entry, prices: dict[str, Decimal], default_price: Decimal) -> list[Rate]:
    if entry.provider == "volcengine" and prices.keys() == {"1k", "2k"}:
        # A request for layers has prices of its own, in the entry's details.
        has_layer_prices = "layer_" in str(entry.provider_details)
        return [
            *([Rate({"param.layer_decomposition": True}, None)] if has_layer_prices else []),
            Rate({"output_image.pixels": {"atMost": _VOLCENGINE_1K_PIXELS_MAX}}, prices["1k"]),
            Rate({"output_image.pixels": {"atMost": _VOLCENGINE_2K_PIXELS_MAX}}, prices["2k"]),
        ]
    rates = list(_XAI_REVIEW_RATES) if entry.provider == "xai" else []
    rates += size_classes.build_image_rates(prices)
    if default_price:
        rates.append(size_classes.build_default_rate(default_price, prices, "output_image"))
    return rates


def _take_output_pixel_price(model: DraftModel, fields: Json, row: DraftRow) -> None:
    """Add a price by the pixel. If the price of an image is that of one megapixel, whole megapixels are billed."""
    pixel_price = _take_price(fields, "output_cost_per_pixel")
    if not pixel_price:
        return
    image_price = _take_price(fields, _IMAGE_FIELD)
    if abs(pixel_price * TIER_PIXELS - image_price) < image_price / 10**6:
        row.prices["output_megapixels"] = {0: image_price}
        return
    row.items.append(DraftItem(_build_pixel_fields("output"), pixel_price))
    if image_price:
        model.remarks.append(f"{_IMAGE_FIELD} is not used, since the same is billed by the pixel")


def _build_pixel_fields(side: str) -> Json:
    return {"name": f"{side} pixels", "each": f"{side}_image", "quantity": f"{side}_image.pixels", "per": 1_000_000}


def _take_price(fields: Json, name: str) -> Decimal:
    return parse_price(name, fields.pop(name, 0))
