"""Merges a partial price book into the one in force, for `prices load --merge`."""

from pricing import book_validation
from pricing.book.prepared import NO_PRICES, PriceBook
from pricing.book.schema import Book
from pricing.common import exact_json
from pricing.common.exact_json import Json
from pricing.errors import BadValue

_MERGED_TABLES = ("models", "groups", "queueGroups")


def merge_books(base: PriceBook, update: PriceBook) -> PriceBook:
    """Return the base book with the update applied.

    Each model, group and queue group that the update names is replaced whole. Any other setting of the book is
    replaced if the update states it.
    """
    if base is NO_PRICES:
        return update
    base_data = exact_json.loads(base.text)
    update_data = exact_json.loads(update.text)
    if update_data.get("currency", base.currency) != base.currency:
        raise BadValue(f"prices in {update.currency} cannot be merged into a book in {base.currency}")
    for table in _MERGED_TABLES:
        if table in base_data and table in update_data:
            update_data[table] = _merge_table(base_data[table], update_data[table])
    document = Book.model_validate(base_data | update_data)
    for fault in book_validation.find_alias_faults(document):
        if fault.fatal:
            raise BadValue(f"the books cannot be merged: {fault}")
    return PriceBook(document)


def _merge_table(base: Json, update: Json) -> Json:
    """Merge two tables whose names are compared without regard to case. The update's spelling is kept."""
    new_spellings = {name.casefold(): name for name in update}
    renamed_base = {new_spellings.get(name.casefold(), name): value for name, value in base.items()}
    return renamed_base | update
