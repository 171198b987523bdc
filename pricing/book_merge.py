"""One price book laid over another."""

from pricing import book_validation
from pricing.book.prepared import NO_PRICES, PriceBook
from pricing.book.schema import Book
from pricing.common import exact_json
from pricing.errors import BadValue


def merge_books(base: PriceBook, over: PriceBook) -> PriceBook:
    """Each model and group that `over` names is replaced whole. Its other settings count where it states them."""
    if base is NO_PRICES:
        return over
    old, new = exact_json.loads(base.text), exact_json.loads(over.text)
    if new.get("currency", base.currency) != base.currency:
        raise BadValue(f"prices in {over.currency} cannot be merged into a book in {base.currency}")
    for table in {"models", "groups", "queueGroups"} & old.keys() & new.keys():
        spelt = {name.casefold(): name for name in new[table]}
        new[table] = {spelt.get(name.casefold(), name): value for name, value in old[table].items()} | new[table]
    document = Book.model_validate(old | new)
    for fault in book_validation.find_alias_faults(document):
        if fault.fatal:
            raise BadValue(f"the books cannot be merged: {fault}")
    return PriceBook(document)
