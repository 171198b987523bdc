"""Phrases about quotes and price versions that the command line and the console share."""

from pricing import money
from taskmeter.rendering.formatting import format_count, format_time
from taskmeter.services.preview.quote import Quote
from taskmeter.services.prices import PriceVersion


def describe_budget(quote: Quote) -> str:
    """Say how many runs the quote's budget buys."""
    if quote.runs is None:
        runs = "any number of runs"
    elif quote.estimated:
        runs = f"about {format_count(quote.runs, 'run')}"
    else:
        runs = format_count(quote.runs, "run")
    return f"{money.display(quote.budget or money.ZERO, quote.billing.currency)} buys {runs}."


def describe_version_span(version: PriceVersion) -> str:
    """Say when a price version is in force."""
    start = f"from {format_time(version.starts_at)}" if version.starts_at else "from the beginning"
    return f"{start} until {format_time(version.until)}" if version.until else start
