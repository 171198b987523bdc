"""Billing in this process, from a book and a record given as plain data."""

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
    return exact_json.loads(json.dumps(data, default=str))


def price_book(data):
    return book_validation.require_usable_book(ParsedBook(exact(data)), "book", get_registry().meters)[0]


def billing(model, /, terms=None, book=None, **fields):
    """`model` is one model's entry, or one row."""
    prices = price_book(
        {"models": {"a/b": {"dynamicprice": [model]} if "priceMethod" in model else model}} | (book or {})
    )
    task = parse_task(exact({"id": 1, "model": "a/b", "pexit": 0} | fields))
    return charge.compute_billing(
        measure_and_rate(task, prices, NoFiles(Limits())), prices, terms or Terms(task.group)
    ).to_json()
