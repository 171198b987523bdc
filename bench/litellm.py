"""How many of the chat models in LiteLLM's map import and bill a plain request at its price. Give the map's file."""

import json
import sys
from decimal import Decimal
from pathlib import Path

from measurers.files.guards import NoFiles
from pricing import charge, importers
from pricing.billing import Terms
from pricing.limits import Limits
from pricing.task import parse_task
from tests.support.pricing import price_book
from worker.pipeline.sources import measure_and_rate


def main(path: Path) -> None:
    book, right, others = price_book(importers.convert("litellm", path, Decimal(0), [])[0]), 0, []
    for name, each in json.loads(path.read_text(), parse_float=Decimal).items():
        if each.get("mode") == "chat" and each.keys() >= {"input_cost_per_token", "output_cost_per_token"}:
            wanted = 1000 * each["input_cost_per_token"] + 500 * each["output_cost_per_token"]
            wanted += each.get("input_cost_per_request", 0)
            usage = {"prompt_tokens": 1000, "completion_tokens": 500}
            task = parse_task({"id": 1, "model": name, "pexit": 0, "usage": usage})
            cost = charge.compute_billing(measure_and_rate(task, book, NoFiles(Limits())), book, Terms()).totalcost
            if cost is not None and abs(cost - wanted) <= Decimal("1e-12"):
                right += 1
            else:
                others.append(f"{name}: {'review' if cost is None else cost}")
    print(*others, f"{right:,} of {right + len(others):,}", sep="\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
