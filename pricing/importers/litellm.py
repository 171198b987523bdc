"""Imports LiteLLM's map of model prices, `model_prices_and_context_window.json`.

A model's price fields are converted one group at a time: tokens, other units, resolutions and searches. Each field that
is left over is dropped if that is known to be safe. Otherwise the tasks that it affects go to review, or the whole
model is omitted.

A "service tier" here is a provider's class of service, such as priority or batch, and not a price step by quantity.
"""

import re
from decimal import Decimal
from functools import partial

from pricing.common.exact_json import Json
from pricing.errors import BadValue
from pricing.importers.draft import (
    NO_PRICE_REMARK,
    DraftModel,
    DraftRow,
    Inexpressible,
    Prices,
    build_review_row,
    has_price,
    parse_price,
)
from pricing.meters import TIER_PIXELS, TOKEN_PARENTS

_PRICE_FIELD = re.compile("cost|pric|multiplier")
_CHAT_MODES = ("chat", "responses", "completion", "realtime", "evaluation", "decisions", "moderation", None)
_IMAGE_MODES = ("image_generation", "image_edit")

_TOKEN_METERS = {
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
_TOKEN_FIELDS_LONGEST_FIRST = "|".join(sorted(_TOKEN_METERS, key=len, reverse=True))
# For example `input_cost_per_token_above_200k_tokens_priority`.
_TOKEN_FIELD = re.compile(
    rf"(?P<base>{_TOKEN_FIELDS_LONGEST_FIRST})(?:_above_(?P<thousands>\d+)k_tokens)?(?:_(?P<tier>[a-z]+))?"
)
_STANDARD_TIER = ""
# The values of a task's `service_tier` for LiteLLM's service tiers, where the names differ.
_SERVICE_TIER_NAMES = {"batches": ("batch",), "priority": ("priority", "fast")}
# The token meters whose price is dropped if it equals that of their parent meter in `TOKEN_PARENTS`.
_INHERITING_METERS = ("internal_reasoning", "audio_input", "image_input", "input_cache_read")

# The meters of the prices that are not for tokens, by the model's mode. Two fields for one meter must agree.
_IMAGE_METERS = {"output_cost_per_image": "image", "input_cost_per_request": "request"}
_UNIT_METERS_BY_MODE: dict[str | None, dict[str, str]] = {
    "image_generation": _IMAGE_METERS,
    "image_edit": _IMAGE_METERS,
    "audio_transcription": {
        "input_cost_per_second": "input_audio_seconds",
        "output_cost_per_second": "input_audio_seconds",
    },
    "audio_speech": {"input_cost_per_character": "characters", "output_cost_per_second": "output_audio_seconds"},
    "video_generation": {
        "output_cost_per_second": "output_video_seconds",
        "output_cost_per_video_per_second": "output_video_seconds",
        "output_cost_per_video": "request",
    },
}
_UNIT_METERS_OF_OTHER_MODES = {
    "input_cost_per_request": "request",
    "input_cost_per_query": "request",
    "cost_per_second": "run_seconds",
    "input_cost_per_second": "run_seconds",
}

# For example `output_cost_per_second_1080p`.
_RESOLUTION_FIELD = re.compile(r"(?P<base>output_cost_per_(?:second|image))_(?P<resolution>\d[\d.]*[pkK]?)")
_CLIP_FIELD = "output_cost_per_video_clip"
_SEARCH_FIELD = "search_context_cost_per_query"
# The ending of a field for a long context, a service tier or a resolution.
_FIELD_SUFFIX = re.compile(r"_(above_\w+|batches|flex|priority|\d[\d.]*[pkK]?)$")
# For example `azure/hd/1024-x-1024/dall-e-3`.
_IMAGE_VARIANT_NAME = re.compile(
    r"(?:(?P<provider>.+?)/)??(?:(?P<quality>low|medium|high|xhigh|max|hd|standard)/)?"
    r"(?P<width>\d+)-x-(?P<height>\d+)/(?:(?P<steps>\d+)-steps/)?(?P<model>.+)"
)

# Prices that cannot be expressed, with the meters whose use shows that the price applies to a task.
_REVIEW_METERS = {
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
_MEDIA_TOKEN_METERS = ("image_input", "audio_input", "image_output")
# Surcharges, with the parameter that shows that one applies to a task.
_SURCHARGE_INPUTS: dict[str, Json] = {
    "regional_processing_uplift_multiplier_eu": {"data_residency": "eu"},
    "regional_processing_uplift_multiplier_us": {"data_residency": "us"},
    "regional_endpoint_uplift_multiplier": {"regional_endpoint": True},
    "fedramp_uplift_multiplier": {"fedramp": True},
    "provider_specific_entry.us": {"inference_geo": "us"},
    "provider_specific_entry.fast": {"speed": "fast"},
}
# Fields that repeat a meter's price in another unit. They are dropped if the model has a price for that meter.
_RESTATED_METERS = {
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


def read_models(data: object) -> list[DraftModel]:
    """Return the models of the parsed map, or raise BadValue if it is not LiteLLM's."""
    entries = {}
    if isinstance(data, dict):
        entries = {name: entry for name, entry in data.items() if isinstance(entry, dict)}
    if not any("litellm_provider" in entry or "input_cost_per_token" in entry for entry in entries.values()):
        raise BadValue("this is not LiteLLM's map, which has each model's prices under its name")
    models = {name: _read_model(name, entry) for name, entry in entries.items() if _is_model(name, entry)}
    for name, entry in entries.items():
        if target := models.get(str(entry.get("alias_of"))):
            target.aliases.append(name)
    _add_image_variant_rows(models)
    return list(models.values())


def _is_model(name: str, entry: Json) -> bool:
    return name != "sample_spec" and "alias_of" not in entry and "rules" not in entry


def _read_model(name: str, entry: Json) -> DraftModel:
    model = DraftModel(name, aliases=_list_aliases(name, entry))
    model.set_rows(partial(_build_rows, model, entry))
    return model


def _list_aliases(name: str, entry: Json) -> list[str]:
    """Return a model's other names. LiteLLM's logs name a model with or without its provider in front."""
    provider = str(entry.get("litellm_provider") or "")
    provider = "vertex_ai" if provider.startswith("vertex_ai") else provider.removesuffix("_converse")
    aliases = []
    if provider and "*" not in name:
        prefix = f"{provider}/"
        if name.startswith(prefix):
            aliases.append(f"{name.removeprefix(prefix)}@{provider}")
        else:
            aliases.append(prefix + name)
    aliases += [alias for alias in entry.get("aliases") or () if isinstance(alias, str)]
    return aliases


def _add_image_variant_rows(models: dict[str, DraftModel]) -> None:
    """Make each entry such as `hd/1024-x-1024/dall-e-3` a row of `dall-e-3` too, for that quality and size."""
    for name, variant in list(models.items()):
        match = _IMAGE_VARIANT_NAME.fullmatch(name)
        if not match or not variant.rows:
            continue
        base_name = f"{match['provider']}/{match['model']}" if match["provider"] else match["model"]
        model = models.setdefault(base_name, DraftModel(base_name))
        if model.rows and "image_output" in model.rows[-1].prices:
            continue  # Its images are billed by their tokens.
        inputs = {"size": f"{match['width']}x{match['height']}"}
        for parameter in ("quality", "steps"):
            if match[parameter]:
                inputs[parameter] = match[parameter]
        model.rows.append(DraftRow(variant.rows[-1].prices, inputs))
        model.rows.sort(key=lambda row: -len(row.inputs))
        model.remarks = [remark for remark in model.remarks if remark != NO_PRICE_REMARK]


def _build_rows(model: DraftModel, entry: Json) -> list[DraftRow]:
    """Build a model's rows, with the most general last. Each `_take` function removes its fields from `fields`."""
    fields = _collect_price_fields(entry)
    mode = entry.get("mode")
    tokens_by_tier = _take_token_prices(fields, mode)
    token_prices = tokens_by_tier.pop(_STANDARD_TIER, {})
    # These apply in every row, whatever the service tier.
    shared_prices = _take_unit_prices(model.name, fields, mode, token_prices)
    variant_rows = _take_resolution_rows(fields, mode, token_prices)
    variant_rows += _take_clip_rows(fields)
    variant_rows += _take_search_prices(model, fields, entry, shared_prices, has_tiers=bool(tokens_by_tier))
    rows = _take_surcharge_rows(model, fields)
    _handle_remaining_fields(model, fields, token_prices=token_prices, shared_prices=shared_prices)

    has_general_price = bool(token_prices) or any(has_price(shared_prices, meter) for meter in shared_prices)
    if not has_general_price and not variant_rows:
        return []
    token_prices = _drop_inherited_prices(token_prices, tokens_by_tier)
    for tier, tier_prices in tokens_by_tier.items():
        prices = shared_prices | _complete_tier_prices(model, tier_prices, standard_prices=token_prices)
        for tier_name in _SERVICE_TIER_NAMES.get(tier, (tier,)):
            rows.append(DraftRow(prices, {"service_tier": tier_name}))
    for variant_row in variant_rows:
        rows.append(DraftRow(token_prices | shared_prices | variant_row.prices, variant_row.inputs))
    if has_general_price:
        rows.append(DraftRow(token_prices | shared_prices))
    return rows


def _collect_price_fields(entry: Json) -> Json:
    """Return an entry's price fields. Each range of `tiered_pricing` becomes fields such as `…_above_200k_tokens`."""
    fields = {name: value for name, value in entry.items() if _PRICE_FIELD.search(name) and value is not None}
    provider_entry = entry.get("provider_specific_entry")
    for surcharge in ("us", "fast"):
        if isinstance(provider_entry, dict) and surcharge in provider_entry:
            fields[f"provider_specific_entry.{surcharge}"] = 1
    for step in fields.pop("tiered_pricing", ()):
        bounds = step.get("range") if isinstance(step, dict) else None
        if not isinstance(bounds, list) or not bounds or parse_price("tiered_pricing", bounds[0]) % 1000:
            raise Inexpressible("tiered_pricing")
        suffix = f"_above_{int(bounds[0]) // 1000}k_tokens" if bounds[0] else ""
        fields |= {name + suffix: value for name, value in step.items() if name != "range"}
    return fields


def _take_token_prices(fields: Json, mode: str | None) -> dict[str, Prices]:
    """Return the prices of tokens, by service tier."""
    matches = [match for match in map(_TOKEN_FIELD.fullmatch, fields) if match]
    is_priced_by_tokens = _is_priced_by_tokens(fields, {match[0] for match in matches}, mode)
    # A `cache_hit` field is only a fallback for the usual field of cache reads, so it is read last and may differ.
    matches.sort(key=lambda match: "cache_hit" in match[0])
    prices_by_tier: dict[str, Prices] = {}
    for match in matches:
        name = match[0]
        price = parse_price(name, fields.pop(name))
        meter = _TOKEN_METERS[match["base"]]
        if not is_priced_by_tokens or not (price or _zero_means_free(meter, mode)):
            continue
        steps = prices_by_tier.setdefault(match["tier"] or _STANDARD_TIER, {}).setdefault(meter, {})
        above_tokens = int(match["thousands"] or 0) * 1000
        if steps.setdefault(above_tokens, price) != price and "cache_hit" not in name:
            raise Inexpressible(name)
    return prices_by_tier


def _is_priced_by_tokens(fields: Json, token_fields: set[str], mode: str | None) -> bool:
    """Tell whether the token prices are real. A model that is priced in another unit has zeros in its token fields.

    Those zeros must not get into the book, where they would send every task without token usage to review.
    """
    if mode in _CHAT_MODES or any(fields[name] for name in token_fields):
        return True
    return not any(fields.values())


def _zero_means_free(meter: str, mode: str | None) -> bool:
    """Tell whether a price of 0 for this kind of token is a real price, and not a placeholder."""
    if meter == "prompt":
        return True
    return mode in _CHAT_MODES and meter.startswith(("completion", "input_cache"))


def _drop_inherited_prices(token_prices: Prices, tokens_by_tier: dict[str, Prices]) -> Prices:
    """Drop each token meter whose price equals its parent meter's.

    Those tokens are then billed at the parent's price, including its long-context and service-tier prices.
    """
    kept = dict(token_prices)
    for meter in _INHERITING_METERS:
        parent_price = token_prices.get(TOKEN_PARENTS[meter], {}).get(0)
        has_tier_price = any(meter in tier_prices for tier_prices in tokens_by_tier.values())
        if token_prices.get(meter) == {0: parent_price} and not has_tier_price:
            del kept[meter]
    return kept


def _complete_tier_prices(model: DraftModel, tier_prices: Prices, *, standard_prices: Prices) -> Prices:
    """Return a service tier's prices, with None (review) for each price that only the standard tier defines."""
    prices = dict(tier_prices)
    for meter, standard_steps in standard_prices.items():
        prices[meter] = dict.fromkeys(standard_steps) | tier_prices.get(meter, {})
    if any(None in steps.values() for steps in prices.values()):
        model.remarks.append("some tokens have no price at a service tier, and there they go to review")
    return prices


def _take_unit_prices(model_name: str, fields: Json, mode: str | None, token_prices: Prices) -> Prices:
    """Return the prices by the image, second, character or request."""
    if mode in _IMAGE_MODES and not fields.get("output_cost_per_image") and "image_output" not in token_prices:
        _move_input_price_to_output(model_name, fields)
    if megapixel_price := _take_megapixel_price(model_name, fields):
        return {"output_megapixels": {0: megapixel_price}}

    meter_by_field = dict(_UNIT_METERS_BY_MODE.get(mode, _UNIT_METERS_OF_OTHER_MODES))
    if not token_prices and not mode:
        meter_by_field["input_cost_per_character"] = "characters"
    price_by_meter: dict[str, Decimal] = {}
    for name, meter in meter_by_field.items():
        if name not in fields or _restates_token_price(name, mode, token_prices):
            continue
        price = parse_price(name, fields.pop(name))
        if not price and (token_prices or price_by_meter):
            continue  # Beside another price, 0 is a placeholder.
        earlier_price = price_by_meter.get(meter)
        if earlier_price and earlier_price != price:
            raise Inexpressible(name)
        price_by_meter[meter] = price
    return {meter: {0: price} for meter, price in price_by_meter.items() if price or len(price_by_meter) == 1}


def _move_input_price_to_output(model_name: str, fields: Json) -> None:
    """Set `output_cost_per_image` for an image model whose "input" price in the map is for the image that it makes."""
    if fields.get("input_cost_per_image"):
        fields["output_cost_per_image"] = fields.pop("input_cost_per_image")
        return
    variant = _IMAGE_VARIANT_NAME.fullmatch(model_name)
    if variant and fields.get("input_cost_per_pixel"):
        pixel_price = parse_price("input_cost_per_pixel", fields.pop("input_cost_per_pixel"))
        fields["output_cost_per_image"] = pixel_price * int(variant["width"]) * int(variant["height"])


def _take_megapixel_price(model_name: str, fields: Json) -> Decimal | None:
    """Return the megapixel price if the listed image price is really the price of one megapixel, or else None.

    The two must agree to within a millionth. Both fields are then removed from `fields`.
    """
    pixel_price = parse_price("output_cost_per_pixel", fields.get("output_cost_per_pixel", 0))
    image_price = parse_price("output_cost_per_image", fields.get("output_cost_per_image", 0))
    if not pixel_price or abs(pixel_price * TIER_PIXELS - image_price) >= image_price / 10**6:
        return None
    if _IMAGE_VARIANT_NAME.fullmatch(model_name):
        return None
    del fields["output_cost_per_pixel"]
    del fields["output_cost_per_image"]
    return image_price


def _restates_token_price(field_name: str, mode: str | None, token_prices: Prices) -> bool:
    """Tell whether a field only restates a token price in another unit. Speech is really billed by the character."""
    if field_name == "input_cost_per_character" and mode == "audio_speech":
        return False
    return _RESTATED_METERS.get(field_name) in token_prices


def _take_resolution_rows(fields: Json, mode: str | None, token_prices: Prices) -> list[DraftRow]:
    """Return a row for each price of a second or an image at one resolution."""
    rows = []
    for name in list(fields):
        match = _RESOLUTION_FIELD.fullmatch(name)
        if not match:
            continue
        meter = _UNIT_METERS_BY_MODE.get(mode, {}).get(match["base"])
        if not meter or _restates_token_price(match["base"], mode, token_prices):
            continue
        prices: Prices = {meter: {0: parse_price(name, fields.pop(name))}}
        rows.append(DraftRow(prices, {"resolution": match["resolution"]}))
        if meter == "image":
            rows.append(DraftRow(prices, {"image_size": match["resolution"]}))
    return rows


def _take_clip_rows(fields: Json) -> list[DraftRow]:
    """Return the rows for prices such as `{"6s": {"1080p": 0.5}}`. A task may give the duration as `6` or `6s`."""
    clips = fields.pop(_CLIP_FIELD, {})
    if not isinstance(clips, dict) or not all(isinstance(clip_prices, dict) for clip_prices in clips.values()):
        raise Inexpressible(_CLIP_FIELD)
    rows = []
    for duration, clip_prices in clips.items():
        for resolution, value in clip_prices.items():
            prices: Prices = {"request": {0: parse_price(_CLIP_FIELD, value)}}
            for spelling in (duration.removesuffix("s"), duration):
                rows.append(DraftRow(prices, {"duration": spelling, "resolution": resolution}))
    return rows


def _take_search_prices(
    model: DraftModel, fields: Json, entry: Json, shared_prices: Prices, *, has_tiers: bool
) -> list[DraftRow]:
    """Add the price of a web search to `shared_prices`. If it depends on the context size, return one row per size."""
    stated = fields.pop(_SEARCH_FIELD, None)
    if not stated:
        return []
    if not isinstance(stated, dict):
        stated = {"": stated}
    # The keys are such as `search_context_size_low`.
    price_by_size = {key.rpartition("_")[2]: parse_price(_SEARCH_FIELD, value) for key, value in stated.items()}
    meter = _choose_search_meter(model.name, entry)
    if len(set(price_by_size.values())) == 1:
        shared_prices[meter] = {0: next(iter(price_by_size.values()))}
        return []

    shared_prices[meter] = {0: None}
    unpriced = "at a service tier, or without one" if has_tiers else "without one"
    model.remarks.append(f"{_SEARCH_FIELD} goes by search_context_size, so searches {unpriced} go to review")
    rows = []
    for size, price in price_by_size.items():
        prices: Prices = {meter: {0: price}}
        if entry.get("litellm_provider") == "perplexity":  # Its fee is for the request, however often that searches.
            prices = {"request": {0: price}, meter: {0: Decimal(0)}}
        rows.append(DraftRow(prices, {"search_context_size": size}))
    return rows


def _choose_search_meter(model_name: str, entry: Json) -> str:
    """Return the meter for searches. Unless the entry says otherwise, Gemini bills once for a request that searches."""
    if unit := entry.get("web_search_billing_unit"):
        return "web_search" if unit == "per_query" else "grounded_request"
    is_from_google = str(entry.get("litellm_provider")).startswith(("gemini", "vertex_ai"))
    return "grounded_request" if is_from_google and "gemini" in model_name else "web_search"


def _take_surcharge_rows(model: DraftModel, fields: Json) -> list[DraftRow]:
    """Return a row for each surcharge, which sends the affected tasks to review."""
    rows = []
    for name in list(fields):
        if inputs := _SURCHARGE_INPUTS.get(name):
            del fields[name]
            rows.append(build_review_row(inputs))
            parameters = ", ".join(f"{parameter}={value}".lower() for parameter, value in inputs.items())
            model.remarks.append(f"{name} cannot be expressed, so tasks with {parameters} go to review")
    return rows


def _handle_remaining_fields(model: DraftModel, fields: Json, *, token_prices: Prices, shared_prices: Prices) -> None:
    """Handle each price field that no `_take` function has consumed, or raise Inexpressible.

    If the use of certain meters shows that such a price applies to a task, those meters are added to `shared_prices`
    without a price, which sends the task to review.
    """
    for name, value in fields.items():
        if not value:
            continue
        base_name = _FIELD_SUFFIX.sub("", name)
        prices = token_prices | shared_prices
        restated_meter = _RESTATED_METERS.get(base_name)
        if restated_meter in prices:
            model.remarks.append(f"{name} is not used, since the same is billed by the meter {restated_meter}")
            continue
        meters = [meter for meter in _REVIEW_METERS.get(base_name, ()) if not has_price(prices, meter)]
        if not meters:
            raise Inexpressible(name)
        if not token_prices:  # A meter of tokens would make every task need usage.
            meters = [meter for meter in meters if meter not in _MEDIA_TOKEN_METERS]
        model.send_to_review(shared_prices, name, meters)
