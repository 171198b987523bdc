"""Converts the prices of tokens in an entry of LiteLLM's map, with their long-context steps and service tiers.

A "service tier" here is a provider's class of service, such as priority or batch, and not a price step by quantity.
"""

import re

from pricing.common.exact_json import Json
from pricing.importers.draft import DraftModel, Inexpressible, Prices, parse_price
from pricing.meters import TOKEN_PARENTS

STANDARD_TIER = ""

_CHAT_MODES = ("chat", "responses", "completion", "realtime", "evaluation", "decisions", "moderation", None)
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
# The token meters whose price is dropped if it equals that of their parent meter in `TOKEN_PARENTS`.
_INHERITING_METERS = ("internal_reasoning", "audio_input", "image_input", "input_cache_read")


def take_token_prices(fields: Json, mode: str | None) -> dict[str, Prices]:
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
        steps = prices_by_tier.setdefault(match["tier"] or STANDARD_TIER, {}).setdefault(meter, {})
        above_tokens = int(match["thousands"] or 0) * 1000
        if steps.setdefault(above_tokens, price) != price and "cache_hit" not in name:
            raise Inexpressible(name)
    return prices_by_tier


def _is_priced_by_tokens(fields: Json, token_fields: set[str], mode: str | None) -> bool:
    """Tell whether the token prices are real. A model that is priced in another unit has zeros in its token fields.

    Those zeros must not get into the book, where they would send every task without token usage to review.
    """
    if any(fields[name] for name in token_fields):
        return True
    if mode in _CHAT_MODES and not fields.get("output_cost_per_image"):
        return True
    return not any(fields.values())


def _zero_means_free(meter: str, mode: str | None) -> bool:
    """Tell whether a price of 0 for this kind of token is a real price, and not a placeholder."""
    if meter == "prompt":
        return True
    return mode in _CHAT_MODES and meter.startswith(("completion", "input_cache"))


def drop_inherited_prices(token_prices: Prices, tokens_by_tier: dict[str, Prices]) -> Prices:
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


def complete_tier_prices(model: DraftModel, tier_prices: Prices, *, standard_prices: Prices) -> Prices:
    """Return a service tier's prices, with None (review) for each price that only the standard tier defines."""
    prices = dict(tier_prices)
    for meter, standard_steps in standard_prices.items():
        prices[meter] = dict.fromkeys(standard_steps) | tier_prices.get(meter, {})
    if any(None in steps.values() for steps in prices.values()):
        model.remarks.append("some tokens have no price at a service tier, and there they go to review")
    return prices
