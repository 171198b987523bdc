"""Describes the entries that the journal is asked to post."""

from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal
from typing import Literal, NamedTuple

from ledger.accounts.usage_stats import Timing, UsageCounts
from pricing.billing import ChargeLine
from pricing.common.exact_json import Json

EntryKind = Literal[
    "charge",  # The amount of a billed task.
    "turn",  # An advance on a realtime session, or its return when the session is settled.
    "refund",  # A part of a charge that is given back.
    "correction",  # The difference that rerating or amending makes to a charge.
    "topup",  # A payment.
    "promotional",  # Credit that is given away.
    "reversal",  # A payment that is taken back.
    "grant",  # The credit of a subscription's period.
    "forfeit",  # Granted credit above the cap, or lapsed credit that no hold needs any more.
    "expiry",  # Credit that lapsed, on its own date or a year after the latest top-up.
    "adjustment",  # A credit or a debit that a person made.
    "rounding",  # What rounds an invoice to an amount that can be paid.
]
USAGE_KINDS = ("charge", "turn", "refund", "correction")
"""The kinds of entry that are for a task."""
INVOICED_KINDS = (*USAGE_KINDS, "adjustment")
"""The kinds of entry that make the lines of an invoice."""

_NO_COUNTS = UsageCounts()
_NO_TIMING = Timing()


class TaskUsage(NamedTuple):
    """What an entry records about the task that it is for."""

    task_seq: int
    at: datetime
    """The task's own time, which selects the invoice month and the period of the key's quota."""
    model: str
    key: str | None = None
    group: str | None = None
    currency: str | None = None
    counts: UsageCounts = _NO_COUNTS
    timing: Timing = _NO_TIMING
    lines: Sequence[ChargeLine] = ()


class Posting(NamedTuple):
    """An entry that is to be posted."""

    kind: EntryKind
    change: Decimal
    """It is positive for a credit, and negative for a debit."""
    usage: TaskUsage | None = None
    at: datetime | None = None
    """By default the task's time, or else now."""
    ref: str | None = None
    note: str | None = None
    month: str | None = None
    """By default the month of the task's time or of `at`. If the month is closed, the first open one is used."""
    step: int | None = None
    """The step of the account's history in which the task counts as charged."""
    undone_months: Sequence[str] = ()
    """The invoice months of the debits that a credit undoes."""


def build_usage_columns(kind: EntryKind, usage: TaskUsage | None) -> Json:
    """Return the columns of an entry that describe its task."""
    counts = usage.counts if usage else _NO_COUNTS
    # Only the charge carries the timings, so that each task counts once in their averages.
    timing = usage.timing if usage and kind == "charge" else _NO_TIMING
    return {
        "task_seq": usage.task_seq if usage else None,
        "key": usage.key if usage else None,
        "rate_group": usage.group if usage else None,
        "model": usage.model if usage and usage.model else None,
        "tokens": counts.tokens,
        "output_tokens": counts.output_tokens or None,
        "cached_tokens": counts.cached_tokens or None,
        "images": counts.images or None,
        "made_ms": counts.made_ms or None,
        "latency_ms": timing.latency_ms,
        "first_token_ms": timing.first_token_ms,
        "streamed": timing.streamed,
    }
