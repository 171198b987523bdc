"""Unit prices in the sums of invoice lines. Open months are summed again, and closed months stay as they are."""

import json
from collections import defaultdict
from collections.abc import Iterator
from decimal import ROUND_DOWN, Context, Decimal, localcontext
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"

EXACT = sa.Numeric().with_variant(sa.Text(), "sqlite")
PLAIN_AMOUNT_ITEMS = ("manual", "minimum_charge", "turns_taken")
NAME_COLUMNS = ("account", "month", "model", "item")
NUMBER_COLUMNS = ("rate", "per", "quantity", "list_amount", "amount")
# The compact form of a billing leaves out a list amount that this arithmetic gives.
COMPACT_ARITHMETIC = Context(prec=40, rounding=ROUND_DOWN, traps=[])

DELETE_OPEN_MONTHS = """
    DELETE FROM line_sums
    WHERE month > coalesce((SELECT closed_month FROM accounts WHERE name = line_sums.account), '')
"""
SELECT_OPEN_CHARGES = """
    SELECT entries.id, entries.account, entries.month, entries.model, coalesce(
        (SELECT billing FROM revisions WHERE task_seq = tasks.seq AND state = 'billed' ORDER BY id LIMIT 1),
        tasks.billing
    )
    FROM entries JOIN tasks ON tasks.seq = entries.task_seq
    WHERE entries.kind || '' = 'charge' AND entries.account IS NOT NULL AND entries.id > :after
        AND entries.month > coalesce((SELECT closed_month FROM accounts WHERE name = entries.account), '')
    ORDER BY entries.id LIMIT 2000
"""


def upgrade() -> None:
    op.add_column("line_sums", sa.Column("is_named", sa.Boolean, nullable=False, server_default=sa.false()))
    op.add_column("line_sums", sa.Column("rate", EXACT))
    op.add_column("line_sums", sa.Column("per", EXACT))
    op.execute(DELETE_OPEN_MONTHS)

    to_stored = str if op.get_bind().dialect.name == "sqlite" else Decimal
    rows = []
    for number, ((*names, rate, per), figures) in enumerate(_sum_open_months().items()):
        numbers = [None if value is None else to_stored(value) for value in (rate, per, *figures)]
        row = dict(zip(NAME_COLUMNS + NUMBER_COLUMNS, names + numbers, strict=True))
        rows.append({"id": f"priced line {number}", **row})
    columns: list[sa.ColumnClause[Any]] = [sa.column(name) for name in ("id", *NAME_COLUMNS, *NUMBER_COLUMNS)]
    op.bulk_insert(sa.table("line_sums", *columns), rows)


def _sum_open_months() -> dict[tuple[Any, ...], list[Decimal]]:
    """Return the quantity, list amount and amount for each account, month, model, item, rate and `per`."""
    sums: dict[tuple[Any, ...], list[Decimal]] = defaultdict(lambda: [Decimal(0)] * 3)
    after = 0
    with localcontext(prec=200):
        while charges := op.get_bind().execute(sa.text(SELECT_OPEN_CHARGES), {"after": after}).all():
            after = charges[-1].id
            for _, account, month, model, billing in charges:
                for item, quantity, rate, per, list_amount, bill_amount, discount_amount in _read_lines(billing):
                    unit_price = (None, None) if item in PLAIN_AMOUNT_ITEMS else (Decimal(rate), Decimal(per))
                    figures = sums[account, month, model or "", item, *unit_price]
                    figures[0] += Decimal(quantity)
                    figures[1] += Decimal(list_amount)
                    figures[2] += Decimal(bill_amount) - Decimal(discount_amount)
    return sums


def _read_lines(billing: str) -> Iterator[tuple[Any, ...]]:
    """Yield the item, quantity, rate, `per` and three amounts of each line of a billing, in either stored form."""
    stored = json.loads(billing)
    if isinstance(stored, dict):
        names = ("feeItemCode", "quantity", "rate", "per", "originAmount", "billAmount", "discountAmount")
        for line in stored["ratingDetails"]:
            yield tuple(line[name] for name in names)
        return
    lines, measurements = stored[5:7]
    for line in lines:
        counted, rate, per, list_amount, bill_amount, discount_amount = (line + [None] * 4)[:6]
        item, quantity = measurements[counted][:2] if isinstance(counted, int) else counted
        if list_amount is None:
            product = COMPACT_ARITHMETIC.multiply(Decimal(quantity), Decimal(rate))
            list_amount = COMPACT_ARITHMETIC.divide(product, Decimal(per or 1))
        yield item, quantity, rate, per or 1, list_amount, bill_amount or list_amount, discount_amount or 0
