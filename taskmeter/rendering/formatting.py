"""Phrases that the command line and the console share."""

import re
from collections.abc import Iterable, Sequence
from datetime import datetime
from decimal import Decimal

from pricing import fileref, money, unit_labels
from pricing.common import exact_json, timestamps
from pricing.common.exact_json import Json
from pricing.errors import BadValue, brief

_LINES_MAX = 20
_EVERY = {"month": "a month", "year": "a year", "invoice": "for each invoice paid at Stripe"}
_ITEMS = {
    "manual": "charged by hand",
    "minimum_charge": "minimum charges",
    "turns": "turns of unsettled sessions",
    "turns_taken": "turns of sessions",
    "correction": "corrections",
    "refund": "refunds",
    "adjustment": "adjustments",
}


def _local(iso: datetime | str | None, form: str) -> str:
    if isinstance(iso, datetime):
        return timestamps.to_local(iso).strftime(form)
    return timestamps.to_local(datetime.fromisoformat(iso)).strftime(form) if iso else ""


def format_time(iso: datetime | str | None) -> str:
    return _local(iso, "%Y-%m-%d %H:%M:%S %Z")


def format_clock(iso: datetime | str | None) -> str:
    """For a column whose heading names the zone."""
    return _local(iso, "%Y-%m-%d %H:%M:%S")


def format_day(iso: datetime | str | None) -> str:
    return _local(iso, "%Y-%m-%d")


def _by(key: str | None) -> str:
    return f" by {key}" if key else ""


def describe_entry_note(entry: Json) -> str:
    return f"{entry['note'] or ''}{';' * bool(entry['note'] and entry['madeBy'])}{_by(entry['madeBy'])}".strip()


def describe_unsettled(counts: dict[str, int], month: str) -> str:
    if not any(counts.values()):
        return f"No task of {month} is pending or in review."
    told = f"{format_count(counts['pending'], 'task')} pending and {counts['review']:,} in review"
    return f"{month} has {told}. What is charged for them later goes on the next open invoice."


def list_amount_due_steps(invoice: Json) -> list[tuple[str, str]]:
    """From an invoice's total to what is to be paid."""
    if invoice["amountDue"] is None:
        return []
    currency, applied = invoice["currency"], Decimal(invoice["creditApplied"])
    steps = [
        ("Credit applied" if applied > 0 else "Kept as credit", -applied),
        ("Rounding", Decimal(invoice["rounding"])),
    ]
    after = [("Earlier months, unpaid", invoice["earlierUnpaid"])] * (invoice["earlierUnpaid"] != "0")
    if invoice["amountRemaining"] != invoice["amountDue"]:
        after.insert(0, ("Still to pay", invoice["amountRemaining"]))
    return [
        *((text, format_signed(amount, currency)) for text, amount in steps if amount),
        ("Amount due", money.display(invoice["amountDue"], currency)),
        *((text, money.display(money.payable(Decimal(amount), currency), currency)) for text, amount in after),
    ]


def list_usage_differences(invoice: Json) -> list[tuple[str, str]]:
    """From the usage log's figure for the month to the invoice's, where they differ."""
    currency = invoice["currency"]
    steps = [(each["reason"].capitalize(), format_signed(each["amount"], currency)) for each in invoice["differences"]]
    usage = (f"The usage log of {invoice['month']}", money.display(invoice["usageTotal"], currency))
    return [usage, *steps, ("This invoice's total", money.display(invoice["total"], currency))] if steps else []


def describe_account_terms(account: Json) -> list[tuple[str, str]]:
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
        "Credit limit": account["creditLimit"] and shown(account["creditLimit"]),
        "Credit expires": format_time(account["expiresAt"]),
        "Subscription": plan
        and f"{shown(plan['grant'])} {_EVERY[plan['every']]}, next at {format_time(plan['renewsAt'])}",
        "From then on": plan and "nextMonthlyGrant" in plan and f"{shown(plan['nextMonthlyGrant'])} a month",
        "Details": ", ".join((account["details"] or "").splitlines()),
        "Closed through": account["closedMonth"],
    }
    return [(name, value) for name, value in terms.items() if value]


def describe_quota_period(key: Json, currency: str | None) -> str:
    return f"({money.display(key['quotaUsed'], currency)} used this {key['reset']})" if key["reset"] else ""


def format_list(names: Sequence[str], shown_max: int = 8) -> str:
    return ", ".join(names[:shown_max]) + f" and {len(names) - shown_max:,} more" * (len(names) > shown_max)


def shorten_value(value: object, chars_max: int) -> str:
    """A value of a record, without inline files and the secrets of URLs."""
    if isinstance(value, list) and len(value) <= _LINES_MAX and all(isinstance(each, str) for each in value):
        return "\n".join(shorten_value(each, chars_max) for each in value)
    text = value if isinstance(value, str) else exact_json.dumps_readable(value)
    shown = text[:40] if text.startswith("data:") else text[:chars_max]
    is_url = fileref.FileRef(text).is_remote
    return (fileref.strip_location_secrets(shown) if is_url else fileref.strip_url_secrets(shown)) + "…" * (
        len(shown) < len(text)
    )


def format_entry_amount(entry: Json) -> str:
    """What a task cost, or, with a sign, what the account gained."""
    if entry["type"] == "consume":
        return money.display(entry["spend"], entry["currency"])
    change = money.add(Decimal(entry["balanceChange"]), Decimal(entry["unpaidChange"]).copy_negate())
    return format_signed(change, entry["currency"])


def parse_pairs(arguments: Iterable[str] | None) -> Json:
    """Reads name=value arguments. A name that is given several times makes a list."""
    values: dict[str, list[str]] = {}
    for argument in arguments or ():
        name, sign, value = argument.partition("=")
        if not sign or not name:
            raise BadValue(f"{brief(argument)} is not of the form name=value")
        values.setdefault(name.strip(), []).append(value)
    return {name: given[0] if len(given) == 1 else given for name, given in values.items()}


def describe_usage_total(row: Json) -> str:
    counts = f"{format_count(row['requests'], 'request')} and {format_count(row['tokens'], 'token')}"
    rates = f"{money.grouped(row['requestsPerMinute'])} requests and {money.grouped(row['tokensPerMinute'])} tokens"
    parts = [f"{row[f'{name}Tokens']:,} {name}" for name in ("input", "cached", "output")]
    made = [format_count(row["images"], "image")] * bool(row["images"]) + [f"{money.grouped(row['seconds'])} s"] * (
        row["seconds"] != "0"
    )
    return (
        f"{money.display(row['spend'], row['currency'])} spent on {counts}; {rates} a minute."
        + f" Tokens: {', '.join(parts)}." * bool(row["tokens"])
        + f" Made: {' and '.join(made)}." * bool(made)
    )


def format_count(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def format_signed(value: Decimal | str | None, currency: str | None) -> str:
    return "" if value is None else "+" * (Decimal(value) > 0) + money.display(value, currency)


def describe_fee_item(code: str) -> str:
    """An invoice's name for a fee item."""
    return _ITEMS.get(code) or re.sub("^s of", "seconds of", unit_labels.get_label(code))


def describe_budget(quote: Json, currency: str | None) -> str:
    runs = (
        "any number of runs"
        if quote["runs"] is None
        else "about " * quote["estimated"] + format_count(quote["runs"], "run")
    )
    return f"{money.display(quote['budget'], currency)} buys {runs}."


def split_amount(value: Decimal | str, currency: str | None) -> tuple[str, str, str]:
    """Up to the cents, the further digits, and what follows them. An amount below 1 is left whole."""
    shown = money.display(value, currency)
    found = re.fullmatch(r"(\D*[1-9][\d,]*\.\d\d)(\d*)(.*)", shown)
    return (found[1], found[2], found[3]) if found else (shown, "", "")


def describe_version_span(version: Json) -> str:
    """When a price version is in force."""
    start = f"from {format_time(version['from'])}" if version["from"] else "from the beginning"
    return f"{start} until {format_time(version['until'])}" if version["until"] else start
