"""LiteLLM's map of model prices, `model_prices_and_context_window.json`."""

import re
from collections.abc import Iterator
from decimal import Decimal
from functools import partial
from typing import Any

from pricing.common.exact_json import Json
from pricing.errors import BadValue
from pricing.importers.draft import DraftModel, DraftRow, Inexpressible, Steps, price_of, review_row
from pricing.meters import TIER_PIXELS, TOKEN_PARENTS

_TOKENS = {
    "input_cost_per_token": "prompt",
    "output_cost_per_token": "completion",
    "output_cost_per_reasoning_token": "internal_reasoning",
    "cache_read_input_token_cost": "input_cache_read",
    "input_cost_per_token_cache_hit": "input_cache_read",
    "cache_read_input_audio_token_cost": "input_cache_read_audio",
    "cache_read_input_image_token_cost": "input_cache_read_image",
    "cache_creation_input_token_cost": "input_cache_write_5_min",
    "cache_creation_input_token_cost_above_1hr": "input_cache_write_1_h",
    "cache_creation_input_token_cost_above_12hr": "input_cache_write_12_h",
    "input_cost_per_audio_token": "audio_input",
    "output_cost_per_audio_token": "audio_output",
    "input_cost_per_image_token": "image_input",
    "output_cost_per_image_token": "image_output",
    "citation_cost_per_token": "citation",
}
_TOKEN_FIELD = re.compile(
    rf"({'|'.join(sorted(_TOKENS, key=len, reverse=True))})(?:_above_(\d+)k_tokens)?(?:_([a-z]+))?"
)
_TIER_NAMES = {"batches": ("batch",), "priority": ("priority", "fast")}
_CHAT_MODES = ("chat", "responses", "completion", "realtime", "evaluation", "decisions", "moderation", None)
_IS_PRICE = re.compile("cost|pric|multiplier")
# By mode, the meter of each price that is not for tokens. One that names the same meter again must agree.
_IMAGES = {"output_cost_per_image": "image", "input_cost_per_request": "request"}
_COUNTS: dict[str | None, dict[str, str]] = {
    "image_generation": _IMAGES,
    "image_edit": _IMAGES,
    "audio_transcription": dict.fromkeys(("input_cost_per_second", "output_cost_per_second"), "input_audio_seconds"),
    "audio_speech": {"input_cost_per_character": "characters", "output_cost_per_second": "output_audio_seconds"},
    "video_generation": {
        **dict.fromkeys(("output_cost_per_second", "output_cost_per_video_per_second"), "output_video_seconds"),
        "output_cost_per_video": "request",
    },
}
_OTHER_COUNTS = {
    **dict.fromkeys(("input_cost_per_request", "input_cost_per_query"), "request"),
    **dict.fromkeys(("cost_per_second", "input_cost_per_second"), "run_seconds"),
}
_BY_RESOLUTION = re.compile(r"(output_cost_per_(?:second|image))_(\d[\d.]*[pkK]?)")
_VARIANT = re.compile(r"(?:(.+?)/)??(?:(low|medium|high|xhigh|max|hd|standard)/)?(\d+)-x-(\d+)/(?:(\d+)-steps/)?(.+)")
# The meters that show a price which cannot be expressed to apply.
_SHOWN_BY = {
    "input_cost_per_image": ("image_input", "input_megapixels"),
    "input_cost_per_audio_per_second": ("audio_input", "input_audio_seconds"),
    "input_cost_per_video_per_second": ("input_video_seconds",),
    "input_cost_per_video_token": ("input_video_seconds",),
    "output_cost_per_video_token": ("output_video_seconds",),
    "output_cost_per_image": ("image_output", "image"),
    "google_maps_grounding_cost_per_query": ("tool_call",),
    "code_interpreter_cost_per_session": ("tool_call",),
    "file_search_cost_per_1k_calls": ("tool_call",),
    "cache_creation_input_audio_token_cost": ("input_cache_write",),
    "explicit_cache_read_input_token_cost": ("input_cache_read",),
}
# Surcharges, and the parameter by which a task shows that one applies.
_SURCHARGES: dict[str, Json] = {
    "regional_processing_uplift_multiplier_eu": {"data_residency": "eu"},
    "regional_processing_uplift_multiplier_us": {"data_residency": "us"},
    "regional_endpoint_uplift_multiplier": {"regional_endpoint": True},
    "fedramp_uplift_multiplier": {"fedramp": True},
    "provider_specific_entry.us": {"inference_geo": "us"},
    "provider_specific_entry.fast": {"speed": "fast"},
}
# Prices that say in another unit what the first of these meters is billed at.
_RESTATED = {
    "input_dbu_cost_per_token": "prompt",
    "output_dbu_cost_per_token": "prompt",
    "input_cost_per_character": "prompt",
    "output_cost_per_character": "prompt",
    "input_cost_per_image": "image_input",
    "output_cost_per_image": "image_output",
    "output_cost_per_pixel": "image",
    "input_cost_per_pixel": "image",
    "input_cost_per_second": "audio_input",
    "input_cost_per_audio_per_second": "audio_input",
    "output_cost_per_second": "audio_output",
}


def models(data: object) -> Iterator[DraftModel]:
    entries = {name: each for name, each in data.items() if isinstance(each, dict)} if isinstance(data, dict) else {}
    if not any("litellm_provider" in each or "input_cost_per_token" in each for each in entries.values()):
        raise BadValue("this is not LiteLLM's map, which has each model's prices under its name")
    found: dict[str, DraftModel] = {}
    for name, entry in entries.items():
        if name != "sample_spec" and not entry.keys() & {"alias_of", "rules"}:
            provider, model = str(entry.get("litellm_provider") or ""), DraftModel(name)
            provider = "vertex_ai" if provider.startswith("vertex_ai") else provider.removesuffix("_converse")
            if provider and "*" not in name:  # Its logs name a model with or without the provider in front.
                short = name.removeprefix(f"{provider}/")
                model.aliases.append(f"{provider}/{name}" if short == name else f"{short}@{provider}")
            model.aliases += [each for each in entry.get("aliases") or () if isinstance(each, str)]
            found[name] = model.read(partial(_rows, model, entry))
    for name, entry in entries.items():
        if target := found.get(str(entry.get("alias_of"))):
            target.aliases.append(name)
    _fold_variants(found)
    yield from found.values()


def _fold_variants(found: dict[str, DraftModel]) -> None:
    """`hd/1024-x-1024/dall-e-3` is the price of dall-e-3 at that quality and size."""
    for name, variant in list(found.items()):
        if (parts := _VARIANT.fullmatch(name)) and variant.rows:
            provider, quality, width, height, steps, rest = parts.groups()
            inputs = {"size": f"{width}x{height}", "quality": quality, "steps": steps}
            base = "/".join(filter(None, [provider, rest]))
            model = found.setdefault(base, DraftModel(base))
            if "image_output" not in (model.rows[-1].prices if model.rows else ()):
                model.rows.append(DraftRow(variant.rows[-1].prices, {k: v for k, v in inputs.items() if v}))
                model.rows.sort(key=lambda row: -len(row.inputs))
                model.remarks = [each for each in model.remarks if not each.endswith("it has no price")]


def _rows(model: DraftModel, entry: Json) -> list[DraftRow]:
    fields, mode = _price_fields(entry), entry.get("mode")
    by_tier = _token_prices(fields, mode)
    tokens = by_tier.pop("", {})
    shared = _counts(model, fields, mode, tokens)
    variants = _by_resolution(fields, mode, tokens) + _searches(model, fields, entry, shared, bool(by_tier))
    reviews = []
    for name, value in fields.items():
        plain = re.sub(r"_(above_\w+|batches|flex|priority|\d[\d.]*[pkK]?)$", "", name)
        if name in _SURCHARGES:
            reviews.append(review_row(**_SURCHARGES[name]))
            shown = ", ".join(f"{key}={each}".lower() for key, each in _SURCHARGES[name].items())
            model.remarks.append(f"{name} cannot be expressed, so tasks with {shown} go to review")
        elif not value:
            continue
        elif (meter := _RESTATED.get(plain)) and (meter in tokens or meter in shared):
            model.remarks.append(f"{name} is not used, since the same is billed by the meter {meter}")
        elif meters := [
            each for each in _SHOWN_BY.get(plain, ()) if (tokens | shared).get(each, {0: None}) == {0: None}
        ]:
            model.review(shared, name, *(each for each in meters if tokens or not each.endswith("put")))
        else:
            raise Inexpressible(name)
    if not (tokens or variants or any(steps != {0: None} for steps in shared.values())):
        return []
    tokens = _without_repeats(tokens, by_tier)
    tiers = [
        DraftRow(shared | _at_tier(model, tokens, own), {"service_tier": name})
        for tier, own in by_tier.items()
        for name in _TIER_NAMES.get(tier, (tier,))
    ]
    variants = [DraftRow(tokens | shared | row.prices, row.inputs) for row in variants]
    usual = tokens | shared if tokens or any(steps != {0: None} for steps in shared.values()) else {}
    return [*reviews, *tiers, *variants, DraftRow(usual)]


def _price_fields(entry: Json) -> Json:
    """With the ranges of `tiered_pricing` under the names that other models have for them."""
    fields = {name: value for name, value in entry.items() if _IS_PRICE.search(name) and value is not None}
    own = entry.get("provider_specific_entry")
    fields |= {f"provider_specific_entry.{each}": 1 for each in ("us", "fast") if isinstance(own, dict) and each in own}
    for step in fields.pop("tiered_pricing", ()):
        bounds = step.get("range") if isinstance(step, dict) else None
        if not isinstance(bounds, list) or not bounds or price_of("tiered_pricing", bounds[0]) % 1000:
            raise Inexpressible("tiered_pricing")
        suffix = f"_above_{int(bounds[0]) // 1000}k_tokens" if bounds[0] else ""
        fields |= {name + suffix: value for name, value in step.items() if name != "range"}
    return fields


def _token_prices(fields: Json, mode: str | None) -> dict[str, dict[str, Steps]]:
    """Takes them out of `fields`, and gives them by service tier."""
    found: dict[str, dict[str, Steps]] = {}
    matches = [each for each in map(_TOKEN_FIELD.fullmatch, fields) if each]
    # A model that is priced by something else has zeros here, which must not make it ask for usage.
    by_tokens = any(fields[each[0]] for each in matches) or not any(
        value for name, value in fields.items() if not _TOKEN_FIELD.fullmatch(name) and mode not in _CHAT_MODES
    )
    for match in sorted(matches, key=lambda each: "cache_hit" in each[0]):
        name, base, thousands, tier = match[0], *match.groups()
        price, meter = price_of(name, fields.pop(name)), _TOKENS[base]
        if by_tokens and (
            price or meter == "prompt" or (mode in _CHAT_MODES and meter.startswith(("completion", "input_cache")))
        ):
            steps = found.setdefault(tier or "", {}).setdefault(meter, {})
            if steps.setdefault(int(thousands or 0) * 1000, price) != price and "cache_hit" not in name:
                raise Inexpressible(name)
    return found


def _at_tier(model: DraftModel, usual: dict[str, Steps], own: dict[str, Steps]) -> dict[str, Steps]:
    """What has no price at the tier, be it a kind of token or a long context, goes to review."""
    prices = own | {meter: dict.fromkeys(steps) | own.get(meter, {}) for meter, steps in usual.items()}
    if any(None in steps.values() for steps in prices.values()):
        model.remarks.append("some tokens have no price at a service tier, and there they go to review")
    return prices


def _without_repeats(tokens: dict[str, Steps], by_tier: dict[str, dict[str, Steps]]) -> dict[str, Steps]:
    """A kind that costs the same as its parent is left to follow it into long contexts and service tiers."""
    return {
        meter: steps
        for meter, steps in tokens.items()
        if meter not in ("internal_reasoning", "audio_input", "image_input", "input_cache_read")
        or steps != {0: tokens.get(TOKEN_PARENTS[meter], {}).get(0)}
        or any(meter in own for own in by_tier.values())
    }


def _counts(model: DraftModel, fields: Json, mode: str | None, tokens: dict[str, Steps]) -> dict[str, Steps]:
    if (
        mode in ("image_generation", "image_edit")
        and not fields.get("output_cost_per_image")
        and "image_output" not in tokens
    ):
        # For these, LiteLLM's "input" price is that of the image that is made.
        if fields.get("input_cost_per_image"):
            fields["output_cost_per_image"] = fields.pop("input_cost_per_image")
        elif (size := _VARIANT.fullmatch(model.name)) and fields.get("input_cost_per_pixel"):
            pixel = price_of("input_cost_per_pixel", fields.pop("input_cost_per_pixel"))
            fields["output_cost_per_image"] = pixel * int(size[3]) * int(size[4])
    pixel, image = (price_of(name, fields.get(name, 0)) for name in ("output_cost_per_pixel", "output_cost_per_image"))
    if pixel and abs(pixel * TIER_PIXELS - image) < image / 10**6 and not _VARIANT.fullmatch(model.name):
        del fields["output_cost_per_pixel"], fields["output_cost_per_image"]
        return {"output_megapixels": {0: image}}
    known = _COUNTS.get(mode, _OTHER_COUNTS) | ({} if tokens or mode else {"input_cost_per_character": "characters"})
    found: dict[str, Steps] = {}
    for name, meter in known.items():
        if name in fields and not (
            _RESTATED.get(name) in tokens and (name != "input_cost_per_character" or mode != "audio_speech")
        ):
            price = price_of(name, fields.pop(name))
            if price or not (tokens or found):
                if (earlier := found.get(meter, {}).get(0)) and earlier != price:
                    raise Inexpressible(name)
                found[meter] = {0: price}
    return {meter: steps for meter, steps in found.items() if steps[0] or len(found) == 1}


def _by_resolution(fields: Json, mode: str | None, tokens: dict[str, Steps]) -> list[DraftRow]:
    rows = []
    for match in filter(None, map(_BY_RESOLUTION.fullmatch, list(fields))):
        if (meter := _COUNTS.get(mode, {}).get(match[1])) and _RESTATED.get(match[1]) not in tokens:
            prices: dict[str, Steps] = {meter: {0: price_of(match[0], fields.pop(match[0]))}}
            names = ("resolution", "image_size") if meter == "image" else ("resolution",)
            rows += [DraftRow(prices, {name: match[2]}) for name in names]
    clips: Any = fields.pop("output_cost_per_video_clip", {})
    if not isinstance(clips, dict) or not all(isinstance(each, dict) for each in clips.values()):
        raise Inexpressible("output_cost_per_video_clip")
    return rows + [
        DraftRow(
            {"request": {0: price_of("output_cost_per_video_clip", price)}}, {"duration": each, "resolution": size}
        )
        for length, sizes in clips.items()
        for size, price in sizes.items()
        for each in (length.removesuffix("s"), length)
    ]


def _searches(
    model: DraftModel, fields: Json, entry: Json, shared: dict[str, Steps], has_tiers: bool
) -> list[DraftRow]:
    name = "search_context_cost_per_query"
    if not (given := fields.pop(name, None)):
        return []
    sizes = given if isinstance(given, dict) else {"": given}
    prices: dict[str, Decimal] = {size.rpartition("_")[2]: price_of(name, each) for size, each in sizes.items()}
    by_google = str(entry.get("litellm_provider")).startswith(("gemini", "vertex_ai")) and "gemini" in model.name
    unit = entry.get("web_search_billing_unit") or ("per_prompt" if by_google else "per_query")
    meter = "web_search" if unit == "per_query" else "grounded_request"
    if len(set(prices.values())) == 1:
        shared[meter] = {0: next(iter(prices.values()))}
        return []
    shared[meter] = {0: None}
    where = "at a service tier, or " * has_tiers
    model.remarks.append(f"{name} goes by search_context_size, so searches {where}without one go to review")
    if entry.get("litellm_provider") == "perplexity":  # Its fee is for the request, however often that searches.
        return [
            DraftRow({"request": {0: price}, meter: {0: Decimal(0)}}, {"search_context_size": size})
            for size, price in prices.items()
        ]
    return [DraftRow({meter: {0: price}}, {"search_context_size": size}) for size, price in prices.items()]
