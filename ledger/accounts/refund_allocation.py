"""Which kind of credit money goes back to: the kind that paid."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any

from ledger.accounts.model import Account
from pricing.money import ZERO


def allocate_refund(account: Account, of_task: Iterable[Mapping[Any, Any]], amount: Decimal) -> tuple[Decimal, Decimal]:
    """The granted and the lapsed part of an amount that is given back, from the task's entries on this account.

    What was paid last goes back first, which leaves the account as a smaller charge would have.
    """
    layers: list[tuple[str, Decimal]] = []
    for entry in of_task:
        if entry["house"] < 0:
            _take(layers, -entry["house"])
            continue
        lapsed, granted, owed = entry["lapsed"] or ZERO, entry["granted"] or ZERO, entry["unpaid"]
        if account.lapsed_at and entry["posted_at"] < account.lapsed_at:
            layers += [("lapsed", entry["house"] - owed), ("old debt", owed)]
        else:
            layers += [("lapsed", lapsed), ("granted", granted), ("bought", entry["house"] - lapsed - granted)]
    parts = _take(layers, amount)
    # A debt from before the expiry is either still owed, or was paid with credit that would have lapsed.
    return parts["granted"], parts["lapsed"] + max(parts["old debt"] - account.unpaid, ZERO)


def _take(layers: list[tuple[str, Decimal]], amount: Decimal) -> dict[str, Decimal]:
    taken: dict[str, Decimal] = defaultdict(Decimal)
    while amount > 0 and layers:
        kind, size = layers.pop()
        taken[kind] += min(size, amount)
        if size > amount:
            layers.append((kind, size - amount))
        amount -= size
    return taken
