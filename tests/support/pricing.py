"""Billing in this process, from a book and a record given as plain data."""

import json

from measurers.files.restricted import NoFiles
from measurers.registry import installed
from pricing import bookcheck, charge
from pricing.billing import Terms
from pricing.book.formats import Parsed
from pricing.limits import Limits
from pricing.task import parse_task
from pricing.text import jsontext
from worker.billing import measure_and_rate


def exact(data):
    return jsontext.loads(json.dumps(data, default=str))


def price_book(data):
    return bookcheck.usable(Parsed(exact(data)), "book", installed().meters)[0]


def billing(model, /, terms=None, book=None, **fields):
    """`model` is one model's entry, or one row."""
    prices = price_book(
        {"models": {"a/b": {"dynamicprice": [model]} if "priceMethod" in model else model}} | (book or {})
    )
    task = parse_task(exact({"id": 1, "model": "a/b", "pexit": 0} | fields))
    return charge.billing_of(
        measure_and_rate(task, prices, NoFiles(Limits())), prices, terms or Terms(task.group)
    ).to_json()
