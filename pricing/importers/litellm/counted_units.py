"""Converts LiteLLM's prices for things that are counted: pages, search units, songs, input images and fal's units."""

from decimal import Decimal

from pricing.common.exact_json import Json
from pricing.importers.draft import (
    DraftItem,
    DraftModel,
    DraftRow,
    Inexpressible,
    Prices,
    build_input_image_fee,
    parse_price,
)
from pricing.importers.litellm.entries import Entry

_ABSENT = {"given": False}
# With these parameters a model reads only some pages or annotates them, so the document does not show the cost.
_OCR_PARAMETERS = ("pages", "page_range", "max_pages", "document_annotation_format", "bbox_annotation_format")
# The counters in which providers report a task's input images.
_INPUT_IMAGE_COUNTERS = {"volcengine": "input_images", "minimax": "input_image_count", "dashscope": "input_image_count"}


def take_ocr_rows(model: DraftModel, entry: Entry) -> list[DraftRow]:
    """Return the rows of a model that is priced by the page or the credit, with the standard row last."""
    batch_row = _take_page_prices(entry.fields, suffix="_batches")
    standard_row = _take_page_prices(entry.fields, suffix="")
    if credit_price := _take_price(entry.fields, "ocr_cost_per_credit"):
        standard_row = DraftRow({}, items=[_build_counter_item("credits", "credits", credit_price)])
    if standard_row is None:
        return []
    for name in ("input_cost_per_token", "output_cost_per_token"):
        if entry.fields.pop(name, None):
            model.remarks.append(f"{name} is not used, since the same is billed by the page")
    if batch_row is None:
        return [standard_row]
    batch_row.inputs = {"service_tier": "batch"}
    return [batch_row, standard_row]


def _take_page_prices(fields: Json, *, suffix: str) -> DraftRow | None:
    """Return a row for the pages that the provider reports, or else for the pages of the task's documents."""
    page_price = _take_price(fields, f"ocr_cost_per_page{suffix}")
    if not page_price:
        return None
    annotation_price = _take_price(fields, f"annotation_cost_per_page{suffix}")
    # As in LiteLLM, a price for annotations falls back to the standard tier's, and then to that of a page.
    annotation_price = annotation_price or _take_price(dict(fields), "annotation_cost_per_page") or page_price
    is_unreported = {"usage.pages_processed": _ABSENT} | {f"param.{name}": _ABSENT for name in _OCR_PARAMETERS}
    items = [
        _build_counter_item("pages", "pages_processed", page_price),
        _build_counter_item("annotated pages", "pages_processed_annotation", annotation_price),
        DraftItem({"name": "document pages", "when": is_unreported, "meter": "input_document_pages"}, page_price),
    ]
    return DraftRow({}, items=items, options={"inputParameters": ["inputImage"]})


def take_search_units(entry: Entry, row: DraftRow) -> None:
    """Add a reranker's price. Its "query" is a search unit, and a request with many documents uses several."""
    if entry.mode == "rerank" and (price := _take_price(entry.fields, "input_cost_per_query")):
        row.items.append(_build_counter_item("search units", "search_units", price))


def take_billable_units(model: DraftModel, entry: Entry, row: DraftRow) -> None:
    """Add the price of the units that fal reports. The entry's prices for an image are then only examples."""
    price = _take_price(entry.fields, "output_cost_per_billable_unit")
    if not price:
        return
    for name in [name for name in entry.fields if name.startswith(("output_cost_per_image", "output_cost_per_second"))]:
        del entry.fields[name]
    row.items.append(_build_counter_item("billable units", "billable_units", price))
    model.remarks.append("priced by fal's header x-fal-billable-units, so tasks need that as usage.billable_units")


def take_song_price(entry: Entry, row: DraftRow) -> None:
    """Add the price of a song, which the map has in the field for an image."""
    if "image" not in entry.output_modalities and (price := _take_price(entry.fields, "output_cost_per_image")):
        row.items.append(DraftItem({"name": "songs", "quantity": "max(output_audio.count, 1)"}, price))


def take_input_image_fee(model: DraftModel, entry: Entry, row: DraftRow, token_prices: Prices) -> None:
    """Add the fee for each input image. The provider's count goes before that of the task's files."""
    if "image_input" in token_prices:
        return
    price = _take_price(entry.fields, "input_cost_per_image")
    if not price:
        return
    # Gemini bills a picture as prompt tokens, and the field gives what those come to.
    if "prompt" in token_prices and entry.is_from_google and entry.mode != "embedding":
        model.remarks.append("input_cost_per_image is not used, since the same is billed by the meter prompt")
        return
    free_count = _find_free_image_count(entry.provider_details)
    is_unreported = None
    if counter := _INPUT_IMAGE_COUNTERS.get(entry.provider):
        row.items.append(_build_counter_item("reported input images", counter, price, free_count))
        is_unreported = {f"usage.{counter}": _ABSENT}
    row.items.append(build_input_image_fee(price, free_count, is_unreported))
    if token_prices:
        row.prices["image_input"] = {0: None}  # The map does not say whether their tokens cost extra.


def _find_free_image_count(details: Json) -> int:
    """Find a field such as `minimax_free_input_images`, also in a nested object."""
    for name, value in details.items():
        if name.endswith("free_input_images"):
            count = parse_price(name, value)
            if count % 1:
                raise Inexpressible(name)
            return int(count)
        if isinstance(value, dict) and (nested_count := _find_free_image_count(value)):
            return nested_count
    return 0


def _build_counter_item(label: str, counter: str, price: Decimal, free_count: int = 0) -> DraftItem:
    """Return the item for a counter of the usage. A task to which no item of its row applies goes to review."""
    name = f"usage.{counter}"
    quantity = f"{name} - {free_count}" if free_count else name
    return DraftItem({"name": label, "when": {name: {"given": True, "above": free_count}}, "quantity": quantity}, price)


def _take_price(fields: Json, name: str) -> Decimal | None:
    """Remove a price from the fields and return it, unless it is absent or zero."""
    return parse_price(name, fields.pop(name)) if fields.get(name) else None
