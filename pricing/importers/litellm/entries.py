"""Reads one entry of LiteLLM's map: checks its shape, and sorts its prices from what it says about them."""

import re
from dataclasses import dataclass, field
from typing import Any

from pricing.common.exact_json import Json
from pricing.errors import BadValue, brief

_PRICE_FIELD = re.compile("cost|pric|multiplier")
_NOTE_FIELDS = ("comment", "notes", "note")
_TYPES = {
    "mode": str,
    "litellm_provider": str,
    "alias_of": str,
    "aliases": list,
    "tiered_pricing": list,
    "supported_output_modalities": list,
    "provider_specific_entry": dict,
    "metadata": dict,
}
_TYPE_NOUNS = {str: "a text", list: "a list", dict: "an object"}
# For example `azure/hd/1024-x-1024/dall-e-3` and `max-x-max/50-steps/stable-diffusion`.
_VARIANT_NAME = re.compile(
    r"(?:(?P<provider>.+?)/)??(?:(?P<quality>low|medium|high|xhigh|max|hd|standard)/)?"
    r"(?:(?P<width>\d{1,6})-x-(?P<height>\d{1,6})|max-x-max)/(?:(?P<steps>\d{1,6}|max)-steps/)?(?P<model>.+)"
)
_MISSING_PRICE = re.compile(
    r"(\bnot|n't|\bnone of which (is|are)) (yet )?"
    r"(modell?ed|encoded|priced|included|represented|captured|covered|reflected|tracked|expressed)"
    r"|\b(no|without an?) (catalog |price |cost )?field|\b(billed|charged|priced) (separately|additionally|on top)"
    r"|\bsurcharge|\bcosts? extra|\bas base cost|\bwith-audio rate|\badds input|\bpromotional \d",
    re.IGNORECASE,
)


@dataclass(frozen=True, slots=True)
class Variant:
    """What the name of an entry such as `hd/1024-x-1024/dall-e-3` says: it prices one size of another model."""

    base_name: str
    quality: str | None
    size: tuple[int, int] | None
    """The width and height. None stands for any size above those of the model's other variants."""
    steps: str | None
    """The greatest number of steps, or "max" for any number above those of the model's other variants."""


@dataclass(slots=True)
class Entry:
    name: str
    provider: str
    mode: str | None
    fields: Json = field(default_factory=dict)
    """The price fields that have not been converted yet."""
    aliases: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    provider_details: Json = field(default_factory=dict)
    output_modalities: list[Any] = field(default_factory=list)
    search_unit: object = None
    variant: Variant | None = None
    """Set if this entry prices one size of another model."""
    variants: list["Entry"] = field(default_factory=list)
    """Copies of the entries that price the sizes of this model."""

    @property
    def is_from_google(self) -> bool:
        return self.provider in ("gemini", "vertex_ai")

    def search_notes(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        return pattern.search(" ".join(self.notes))

    def list_notes_on_missing_prices(self) -> list[str]:
        """Return the notes which admit that the provider charges for something that the fields leave out."""
        return [note for note in self.notes if _MISSING_PRICE.search(note)]


def check_shape(name: str, raw: Json) -> None:
    """Raise BadValue if one of the fields that are not plain prices has the wrong type."""
    for field_name, expected_type in _TYPES.items():
        value = raw.get(field_name)
        if value is not None and not isinstance(value, expected_type):
            noun = _TYPE_NOUNS[expected_type]
            raise BadValue(f"the model {brief(name)}: {field_name} must be {noun}, not {brief(value, 30)}")
    for alias in raw.get("aliases") or ():
        if not isinstance(alias, str):
            raise BadValue(f"the model {brief(name)}: an alias must be a text, not {brief(alias, 30)}")


def read_entry(name: str, raw: Json) -> Entry:
    """Read an entry that has passed `check_shape`."""
    fields = {key: value for key, value in raw.items() if _PRICE_FIELD.search(key) and value is not None}
    provider_details = raw.get("provider_specific_entry") or {}
    for surcharge in ("us", "fast"):
        if surcharge in provider_details:
            fields[f"provider_specific_entry.{surcharge}"] = 1
    provider = raw.get("litellm_provider") or ""
    notes = [place.get(key) for place in (raw, raw.get("metadata") or {}) for key in _NOTE_FIELDS]
    return Entry(
        name=name,
        provider="vertex_ai" if provider.startswith("vertex_ai") else provider.removesuffix("_converse"),
        mode=raw.get("mode"),
        fields=fields,
        aliases=list(raw.get("aliases") or ()),
        notes=[" ".join(note.split()) for note in notes if isinstance(note, str)],
        provider_details=provider_details,
        output_modalities=raw.get("supported_output_modalities") or [],
        search_unit=raw.get("web_search_billing_unit"),
        variant=_parse_variant(name),
    )


def _parse_variant(name: str) -> Variant | None:
    match = _VARIANT_NAME.fullmatch(name)
    if not match:
        return None
    return Variant(
        base_name=f"{match['provider']}/{match['model']}" if match["provider"] else match["model"],
        quality=match["quality"],
        size=(int(match["width"]), int(match["height"])) if match["width"] else None,
        steps=match["steps"],
    )
