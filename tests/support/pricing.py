"""Bills one task in the test's process, from a book and a record that are given as plain data."""

import json

from measurers.files.guards import NoFiles
from measurers.registry import get_registry
from pricing import book_validation, charge
from pricing.billing import Terms
from pricing.book.formats import ParsedBook
from pricing.common import exact_json
from pricing.limits import Limits
from pricing.task import parse_task
from worker.pipeline.sources import measure_and_rate


def exact(data):
    """Return the data as taskmeter would parse it from JSON, with a Decimal for each float."""
    return exact_json.loads(json.dumps(data, default=str))


def price_book(data):
    book, _ = book_validation.require_usable_book(ParsedBook(exact(data)), "book", get_registry().meters)
    return book


def billing(model, /, terms=None, book=None, **fields):
    """Return the billing JSON of a successful task with these fields. `model` is a model's entry, or a single row."""
    return bill_record(model, {"id": 1, "model": "a/b", "pexit": 0} | fields, terms, book)


def bill_record(model, record, terms=None, book=None):
    """Return the billing JSON of a whole record, whose model is `a/b`."""
    if "priceMethod" in model:
        model = {"dynamicprice": [model]}
    prices = price_book({"models": {"a/b": model}} | (book or {}))
    task = parse_task(exact(record))
    result = measure_and_rate(task, prices, NoFiles(Limits()))
    return charge.compute_billing(result, prices, terms or Terms(task.group)).to_json()
