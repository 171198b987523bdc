"""Maintains the running sums of charge lines, from which invoices are made."""

from collections.abc import Iterable
from decimal import Decimal
from typing import Any, NamedTuple

from sqlalchemy import Connection, Row

from ledger.database.bulk import add_to_rollups
from ledger.schema import line_sums
from pricing import money
from pricing.billing import ChargeLine
from pricing.money import ZERO

# These fee items are an amount without a unit price. Their lines hold that amount in `rate`.
_PLAIN_AMOUNT_ITEMS = frozenset({"manual", "minimum_charge", "turns_taken"})

_SUM_COLUMNS = ("quantity", "list_amount", "amount")
_NO_SUMS = (ZERO, ZERO, ZERO)


class LineGroup(NamedTuple):
    """What the charge lines that make one line of an invoice have in common."""

    account: str
    month: str
    model: str
    item: str
    is_named: bool = False
    rate: Decimal | None = None
    per: Decimal | None = None

    def without_unit_price(self) -> "LineGroup":
        return self._replace(rate=None, per=None)


class LineSums(dict[LineGroup, tuple[Decimal, ...]]):
    """Sums charge lines in memory. It maps each group to its quantity, list amount and amount."""

    def add(self, group: LineGroup, figures: Iterable[Decimal]) -> None:
        """Add a quantity, a list amount and an amount to the sums of one group."""
        sums_so_far = self.get(group, _NO_SUMS)
        self[group] = tuple(map(money.add, sums_so_far, figures))

    def add_charge(self, account: str, month: str, model: str | None, lines: Iterable[ChargeLine]) -> None:
        for line in lines:
            if line.code in _PLAIN_AMOUNT_ITEMS and not line.is_named:
                group = LineGroup(account, month, model or "", line.code)
            else:
                group = LineGroup(account, month, model or "", line.code, line.is_named, line.rate, line.per)
            charged_amount = money.add(line.bill_amount, line.discount_amount.copy_negate())
            self.add(group, (line.quantity, line.origin_amount, charged_amount))

    def add_rows(self, rows: Iterable[Row[*tuple[Any, ...]]]) -> None:
        """Add rows of the table `line_sums`, which may have several for one group."""
        for row in rows:
            group = LineGroup(row.account, row.month, row.model, row.item, row.is_named, row.rate, row.per)
            self.add(group, (row.quantity, row.list_amount, row.amount))

    def write(self, connection: Connection) -> None:
        """Add these sums to the table `line_sums`."""
        columns = LineGroup._fields + _SUM_COLUMNS
        rows = {tuple(group): dict(zip(columns, group + sums, strict=True)) for group, sums in self.items()}
        add_to_rollups(connection, line_sums, rows)
