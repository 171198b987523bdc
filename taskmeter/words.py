"""Phrases that the command line and the console share."""

import shlex
from collections.abc import Sequence
from decimal import Decimal
from typing import TYPE_CHECKING

from pricing import money, times, units
from pricing.jsontext import Json

if TYPE_CHECKING:
    from ledger.outbox import Delivery


def moment(iso: str | None) -> str:
    return iso.replace("T", " ").replace("Z", " UTC") if iso else ""


def measurement(each: Json, currency: str | None) -> list[str]:
    """Source, quantity, method and note."""
    claim = f"the header claims {money.grouped(each['claimed'])} s" if "claimed" in each else None
    note = "; ".join(filter(None, [each.get("detail"), claim]))
    return [each["source"], units.counted(each["meter"], each["quantity"], currency), each["method"], note]


def delivery(deliveries: Sequence["Delivery"]) -> str | None:
    """How a task's write-back stands: by its first undelivered message, else its last."""
    if waiting := next((each for each in deliveries if each.delivered_at is None), None):
        return f"failing after {waiting.attempts} tries: {waiting.error}" if waiting.error else "waiting in the outbox"
    delivered_at = deliveries[-1].delivered_at if deliveries else None
    return f"delivered at {moment(times.iso(delivered_at))}" if delivered_at else None


def review_commands(task_id: str) -> list[str]:
    quoted = ("-- " if task_id.startswith("-") else "") + shlex.quote(task_id)
    return [f"taskmeter review {each}" for each in (f"retry {quoted}", f"waive {quoted}", f"charge {quoted} AMOUNT")]


def account_terms(account: Json) -> list[tuple[str, str]]:
    """The settings of an account that are in effect."""

    def shown(amount: str) -> str:
        return money.display(amount, account["currency"])

    plan = account["subscription"]
    terms = {
        "Group": account["group"],
        "Discount": account["discount"] != "0" and f"{account['discount']} %",
        "High-usage models": ", ".join(account["highUsageModels"]),
        "Concurrency": account["concurrency"] and f"{account['running']} of {account['concurrency']} running",
        "Alert below": account["alertBelow"] and shown(account["alertBelow"]),
        "Credit expires": moment(account["expiresAt"]),
        "Subscription": plan and f"{shown(plan['grant'])} a {plan['every']}, next at {moment(plan['renewsAt'])}",
        "Closed through": account["closedMonth"],
    }
    return [(name, value) for name, value in terms.items() if value]


def entry_amount(entry: Json) -> str:
    """What a task cost, or, with a sign, what the account gained."""
    if entry["type"] == "consume":
        return money.display(entry["spend"], entry["currency"])
    change = money.add(Decimal(entry["balanceChange"]), Decimal(entry["unpaidChange"]).copy_negate())
    return "+" * (change > 0) + money.display(change, entry["currency"])
