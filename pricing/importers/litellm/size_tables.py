"""Builds the rates of an image model that has an entry of LiteLLM's map for each size, quality and number of steps."""

from collections.abc import Collection, Mapping
from decimal import Decimal
from typing import NamedTuple

from pricing.common.exact_json import Json
from pricing.importers import size_classes
from pricing.importers.draft import Rate
from pricing.importers.litellm.entries import Variant

# Models make sides in steps of this many pixels, so a request for 1080 gives 1072 or 1088.
_SIDE_STEP = 16


class Table(NamedTuple):
    rates: list[Rate]
    defaults: Json
    """The quality and the steps of a request that names none."""


def build_table(prices: Mapping[Variant, Decimal], default_price: Decimal) -> Table:
    """Build the rates. The delivered image gives the size, and the request gives the quality and the steps.

    `default_price` is that of the model's own entry, or zero if it has none.
    """
    default_variants = [variant for variant, price in prices.items() if price == default_price]
    default_quality = _find_default_quality(prices, default_variants)
    step_limits = sorted({int(variant.steps) for variant in prices if variant.steps and variant.steps != "max"})
    rates: list[Rate] = []
    for variant, price in prices.items():
        when = _test_quality(variant.quality, default_quality, prices)
        when |= _test_steps(variant.steps, step_limits)
        when |= _test_size(variant, prices)
        if Rate(when, price) not in rates:
            rates.append(Rate(when, price))
    if default_price:
        when = size_classes.build_no_size_condition("output_image")
        when |= _test_quality(default_quality, default_quality, prices)
        when |= _test_steps(str(step_limits[0]) if step_limits else None, step_limits)
        if default_areas := _list_areas(default_variants):
            when["output_image.pixels"] = {"below": max(default_areas)}
        rates.append(Rate(when, default_price))
    defaults = {"quality": default_quality, "steps": min(step_limits, default=None)}
    return Table(rates, {name: value for name, value in defaults.items() if value})


def _find_default_quality(variants: Collection[Variant], default_variants: Collection[Variant]) -> str | None:
    """Return the quality that has the price of the model's own entry, or else "standard" if that is listed."""
    if any(variant.quality is None for variant in variants):
        return None
    qualities = {variant.quality for variant in default_variants}
    if len(qualities) == 1:
        return qualities.pop()
    return "standard" if any(variant.quality == "standard" for variant in variants) else None


def _test_quality(quality: str | None, default_quality: str | None, variants: Collection[Variant]) -> Json:
    if quality:
        return {"param.quality": [quality, "auto"] if quality == default_quality else quality}
    return {"param.quality": {"given": False}} if any(variant.quality for variant in variants) else {}


def _test_steps(steps: str | None, step_limits: list[int]) -> Json:
    if steps is None:
        return {}
    bounds = {} if steps == "max" else {"atMost": int(steps)}
    if lower_limits := [limit for limit in step_limits if steps == "max" or limit < int(steps)]:
        bounds["above"] = max(lower_limits)
    return {"param.steps": bounds} if bounds else {}


def _test_size(variant: Variant, prices: Mapping[Variant, Decimal]) -> Json:
    """Test for a variant's size, upright or on its side unless those two have different prices."""
    if variant.size is None:
        return {"output_image.pixels": {"above": max(_list_areas(prices), default=0)}}
    width, height = variant.size
    turned = Variant(variant.base_name, variant.quality, (height, width), variant.steps)
    if prices.get(turned, prices[variant]) != prices[variant]:
        return {"output_image.width": _test_side(width), "output_image.height": _test_side(height)}
    short_side, long_side = sorted(variant.size)
    return {"output_image.long_side": _test_side(long_side), "output_image.short_side": _test_side(short_side)}


def _test_side(pixels: int) -> int | Json:
    remainder = pixels % _SIDE_STEP
    return {"atLeast": pixels - remainder, "atMost": pixels - remainder + _SIDE_STEP} if remainder else pixels


def _list_areas(variants: Collection[Variant]) -> list[int]:
    return [variant.size[0] * variant.size[1] for variant in variants if variant.size]
