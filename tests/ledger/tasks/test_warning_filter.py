"""Tests that the filter for warnings finds a billing's own warnings, and nothing that only looks like them."""

from datetime import UTC, datetime

from sqlalchemy import Text, cast, func, literal, select

from ledger.billing_codec import encode_billing
from ledger.tasks.queries import TaskSelection
from pricing.billing import Billing, Decision, Periods

LOOKALIKE = ',{"warnings":["x"]}]'
SETTLED = Billing("billed", periods=Periods.of(datetime(2026, 1, 1, tzinfo=UTC)))
BILLINGS = [
    SETTLED,
    SETTLED._replace(reason=LOOKALIKE),
    SETTLED._replace(price_row={"source": "task", "inputs": {"warnings": ["x"]}}),
    SETTLED._replace(price_row={"source": "task", "inputs": {'a"warnings': ["x"]}}, reason="why"),
    SETTLED._replace(decision=Decision(LOOKALIKE, "now")),
    SETTLED._replace(periods=None, price_row={"source": "task", "inputs": {"warnings": ["x"]}}),
    Billing("review", reason=LOOKALIKE),
]


def test_only_a_billings_own_warnings_match(database):
    [condition] = TaskSelection(has_warnings=True).clauses()

    def is_selected(connection, billing):
        # Within this query, the one row with the billing stands in for the table of tasks.
        stored = select(cast(literal(encode_billing(billing)), Text).label("billing")).cte("tasks")
        return connection.scalar(select(func.count()).add_cte(stored).where(condition))

    for billing in BILLINGS:
        assert not database.read(is_selected, billing)
        assert database.read(is_selected, billing._replace(warnings=['a "b" {c} \\ \0', "d"]))
