"""Counts the chat models in LiteLLM's map that import, and then bill a plain request at the map's price.

Usage: python -m bench.litellm model_prices_and_context_window.json
"""

import json
import sys
from decimal import Decimal
from pathlib import Path

from measurers.files.guards import NoFiles
from pricing import charge, importers
from pricing.billing import Terms
from pricing.book.prepared import PriceBook
from pricing.common.exact_json import Json
from pricing.limits import Limits
from pricing.task import parse_task
from tests.support.pricing import price_book
from worker.pipeline.sources import measure_and_rate

PROMPT_TOKENS = 1000
COMPLETION_TOKENS = 500
TOLERANCE = Decimal("1e-12")


def has_chat_prices(entry: Json) -> bool:
    return entry.get("mode") == "chat" and "input_cost_per_token" in entry and "output_cost_per_token" in entry


def compute_listed_cost(entry: Json) -> Decimal:
    """Return what the request costs by the map's own figures."""
    token_cost = PROMPT_TOKENS * entry["input_cost_per_token"] + COMPLETION_TOKENS * entry["output_cost_per_token"]
    return token_cost + entry.get("input_cost_per_request", 0)


def bill_request(book: PriceBook, model: str) -> Decimal | None:
    """Return what the request costs by the imported book, or None if it goes to review."""
    usage = {"prompt_tokens": PROMPT_TOKENS, "completion_tokens": COMPLETION_TOKENS}
    task = parse_task({"id": 1, "model": model, "pexit": 0, "usage": usage})
    outcome = measure_and_rate(task, book, NoFiles(Limits()))
    return charge.compute_billing(outcome, book, Terms()).totalcost


def main(path: Path) -> None:
    imported = importers.convert_price_list("litellm", path, markup=Decimal(0), patterns=[])
    book = price_book(imported.book)
    entries = json.loads(path.read_text(), parse_float=Decimal)
    chat_entries = {name: entry for name, entry in entries.items() if has_chat_prices(entry)}
    correct_count = 0
    for name, entry in chat_entries.items():
        cost = bill_request(book, name)
        if cost is None:
            print(f"{name}: review")
        elif abs(cost - compute_listed_cost(entry)) > TOLERANCE:
            print(f"{name}: {cost}")
        else:
            correct_count += 1
    print(f"{correct_count:,} of {len(chat_entries):,}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
