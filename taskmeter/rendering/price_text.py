"""Phrases about quotes and price versions that the command line and the console share."""

from pricing import money
from taskmeter.rendering.formatting import format_count, format_time
from taskmeter.services.preview.quote import Quote
from taskmeter.services.prices import PriceVersion


def describe_cost(quote: Quote) -> str:
    """Say what a quoted run costs: an amount, about an amount, or from one amount to another."""
    highest = money.display(quote.highest, quote.billing.currency)
    if quote.lowest != quote.highest:
        return f"from {money.display(quote.lowest, quote.billing.currency)} to {highest}"
    return f"about {highest}" if quote.estimated else highest


def describe_open_price(quote: Quote) -> str | None:
    """Say what a quote's range depends on, or return None if it has a single price."""
    if not quote.open:
        return None
    return f"The sum shows the dearest case. The price depends on {', '.join(quote.open)}, which you can give."


def describe_budget(quote: Quote) -> str:
    """Say how many runs the quote's budget buys."""
    if quote.runs is None:
        runs = "any number of runs"
    elif quote.open:
        runs = f"at least {format_count(quote.runs, 'run')}"
    elif quote.estimated:
        runs = f"about {format_count(quote.runs, 'run')}"
    else:
        runs = format_count(quote.runs, "run")
    return f"{money.display(quote.budget or money.ZERO, quote.billing.currency)} buys {runs}."


def describe_version_span(version: PriceVersion) -> str:
    """Say when a price version is in force."""
    start = f"from {format_time(version.starts_at)}" if version.starts_at else "from the beginning"
    return f"{start} until {format_time(version.until)}" if version.until else start
