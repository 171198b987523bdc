"""account …"""

import sys
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pricing.errors import Refused
from taskmeter.cli import admission, common
from taskmeter.cli.common import AsJson

if TYPE_CHECKING:
    from ledger.accounts.setup import Options
    from worker.runtime import Runtime

app = typer.Typer(help="Open, fund and look at accounts.", no_args_is_help=True)

Prepaid = Annotated[
    bool | None, typer.Option("--prepaid/--postpaid", help="A prepaid account is admitted only with credit.")
]
Group = Annotated[str | None, typer.Option(help="Its billing-rate group; none to clear.")]
Discount = Annotated[str | None, typer.Option(help="Percent off every charge.")]
Expiry = Annotated[
    bool | None, typer.Option("--expiry/--no-expiry", help="Credit lapses a year after the latest top-up.")
]
Concurrency = Annotated[
    bool | None,
    typer.Option("--concurrency/--no-concurrency", help="One run at a time for each 10 of balance, up to 250."),
]
AlertBelow = Annotated[str | None, typer.Option(help="Send an alert when the balance falls below this; none to clear.")]
CreditLimit = Annotated[
    str | None, typer.Option(help="The most that a postpaid account may owe and hold; none to clear.")
]
Details = Annotated[
    list[str] | None,
    typer.Option(help="A line of the customer's name and address, for invoices. Give it for each line."),
]
Ref = Annotated[str | None, typer.Option(help="Books it only once, however often the command is run.")]

_PAGE = 500

app.command()(admission.authorize)


class Period(StrEnum):
    month = "month"
    year = "year"


def _options(
    prepaid: bool | None,
    group: str | None,
    discount: str | None,
    expiry: bool | None,
    concurrency: bool | None,
    alert_below: str | None,
    credit_limit: str | None,
    details: list[str] | None,
) -> "Options":
    from pricing import money

    given = {"prepaid": prepaid, "expires": expiry, "concurrency_rule": concurrency}
    options: Any = {name: value for name, value in given.items() if value is not None}
    if group is not None:
        options["rate_group"] = common.unless_none(group)
    if details:
        options["details"] = common.unless_none("\n".join(details))
    if discount is not None:
        options["discount"] = money.amount(discount.removesuffix("%"))
    for name, amount in {"alert_below": alert_below, "credit_limit": credit_limit}.items():
        if amount is not None:
            options[name] = common.unless_none(amount) and money.amount(amount)
    return options  # type: ignore[no-any-return]


def warn_of_group(runtime: "Runtime", group: str | None) -> None:
    from taskmeter import service

    for warning in service.group_warnings(runtime, group):
        common.complain(f"warning: {warning}")


def _show(runtime: "Runtime", name: str, as_json: bool, news: str = "") -> None:
    from taskmeter import service
    from taskmeter.cli import output
    from taskmeter.rendering import words

    account = service.account(runtime, name)
    if as_json:
        output.emit(account)
        return
    if news:
        output.say(news)
    amounts = [
        (each.title(), output.amount(account[each], account["currency"]))
        for each in ("balance", "unpaid", "held", "spent")
    ]
    output.facts(
        [("Account", f"{name} ({account['mode']}, {account['state']})"), *amounts, *words.account_terms(account)]
    )


@app.command()
def create(
    name: str,
    prepaid: Prepaid = None,
    group: Group = None,
    discount: Discount = None,
    expiry: Expiry = None,
    concurrency: Concurrency = None,
    alert_below: AlertBelow = None,
    credit_limit: CreditLimit = None,
    details: Details = None,
    as_json: AsJson = False,
) -> None:
    """Open an account, postpaid unless you say otherwise."""
    from ledger.accounts import setup
    from pricing import times

    runtime, options = (
        common.runtime(stores=True),
        _options(prepaid, group, discount, expiry, concurrency, alert_below, credit_limit, details),
    )
    runtime.database.write(setup.create, name, options, times.now())
    warn_of_group(runtime, options.get("rate_group"))
    _show(runtime, name, as_json)


@app.command("set")
def set_(
    name: str,
    prepaid: Prepaid = None,
    group: Group = None,
    discount: Discount = None,
    expiry: Expiry = None,
    concurrency: Concurrency = None,
    alert_below: AlertBelow = None,
    credit_limit: CreditLimit = None,
    details: Details = None,
    as_json: AsJson = False,
) -> None:
    """Change an account's terms."""
    from ledger.accounts import setup
    from pricing import times

    runtime, options = (
        common.runtime(),
        _options(prepaid, group, discount, expiry, concurrency, alert_below, credit_limit, details),
    )
    runtime.database.write(setup.configure, name, options, times.now())
    warn_of_group(runtime, options.get("rate_group"))
    _show(runtime, name, as_json)


@app.command()
def show(name: str, as_json: AsJson = False) -> None:
    """Show an account's balance, what it owes, holds and has spent."""
    _show(common.runtime(), name, as_json)


@app.command("list")
def list_(as_json: AsJson = False) -> None:
    """List the accounts."""
    from taskmeter import service
    from taskmeter.cli import output

    runtime, rows, after = common.runtime(), [], None
    while page := service.account_page(runtime, None, after, _PAGE):
        after = page[-1]["name"]
        if as_json:
            output.emit_all(page)
            continue
        for each in page:
            amounts = [output.amount(each[name], each["currency"]) for name in ("balance", "unpaid", "held", "spent")]
            rows.append([each["name"], each["mode"], each["state"], *amounts])
    if rows:
        output.table(["Account", "Mode", "State", "Balance>", "Unpaid>", "Held>", "Spent>"], rows)
    elif not as_json:
        output.say("There are no accounts. One is opened by its first task, or by `taskmeter account create`.")


@app.command()
def topup(
    name: str,
    amount: str,
    ref: Annotated[str, typer.Option(help="The payment's reference. Each is booked once.")],
    as_json: AsJson = False,
) -> None:
    """Book a payment. It first pays what the account owes."""
    from ledger.accounts import funding
    from pricing import money, times

    runtime = common.runtime()
    booked = runtime.database.write(funding.top_up, name, money.amount(amount), ref, times.now())
    _show(runtime, name, as_json, "" if booked else f"The payment {ref} was booked before, so nothing has changed.")


@app.command()
def reverse(
    ref: Annotated[str, typer.Argument(help="The top-up's reference.")],
    reason: Annotated[str, typer.Option(help="Why; it is kept in the ledger.")],
    as_json: AsJson = False,
) -> None:
    """Take back a top-up, as for a chargeback. What has been spent of it is then owed."""
    from ledger.accounts import funding
    from pricing import times

    runtime = common.runtime()
    name, booked = runtime.database.write(funding.reverse, ref, reason, times.now())
    _show(runtime, name, as_json, "" if booked else f"The payment {ref} was taken back before, so nothing has changed.")


@app.command(context_settings={"ignore_unknown_options": True})
def adjust(
    name: str,
    amount: Annotated[str, typer.Argument(help="Above zero credits the account; below zero debits it.")],
    reason: Annotated[str, typer.Option(help="Why; it is kept in the ledger.")],
    ref: Ref = None,
    as_json: AsJson = False,
) -> None:
    """Correct an account by a new entry."""
    from ledger.accounts import funding
    from pricing import money, times

    runtime = common.runtime()
    booked = runtime.database.write(funding.adjust, name, money.amount(amount), reason, ref, times.now())
    _show(runtime, name, as_json, "" if booked else f"The adjustment {ref} was booked before, so nothing has changed.")


@app.command()
def subscribe(
    name: str,
    grant: Annotated[str, typer.Argument(help="The credit for each period; none ends the subscription.")],
    every: Annotated[Period, typer.Option(help="The period.")] = Period.month,
    as_json: AsJson = False,
) -> None:
    """Start, change or end a subscription."""
    from ledger.accounts import funding
    from pricing import money, times

    runtime, amount = common.runtime(), money.amount(grant) if common.unless_none(grant) else None
    runtime.database.write(funding.subscribe, name, amount, every.value, times.now())
    _show(runtime, name, as_json)


@app.command()
def high_usage(
    name: str, models: Annotated[list[str] | None, typer.Argument(metavar="MODEL...")] = None, as_json: AsJson = False
) -> None:
    """Opt in to these models' high-usage discounts. The choice can change once in 30 days."""
    from taskmeter import service

    runtime = common.runtime()
    service.choose_high_usage(runtime, name, models or [])
    _show(runtime, name, as_json)


@app.command()
def suspend(name: str, as_json: AsJson = False) -> None:
    """Admit no more runs. Work that is already done is still billed."""
    from ledger.accounts import setup
    from pricing import times

    runtime = common.runtime()
    runtime.database.write(setup.configure, name, {"suspended": True}, times.now())
    _show(runtime, name, as_json)


@app.command()
def forget(
    name: str,
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Do not ask first.")] = False,
    as_json: AsJson = False,
) -> None:
    """Remove the prompts, logs and inline files of its settled tasks, for good. Charges and evidence stay."""
    from ledger.accounts import summary
    from ledger.tasks import forgetting
    from pricing import times
    from taskmeter.cli import output
    from worker import retention

    runtime = common.runtime()
    runtime.database.read(summary.describe, name, times.now())
    if (
        sys.stdin.isatty()
        and not yes
        and not typer.confirm(f"Remove the content of {name}'s tasks for good?", err=True)
    ):
        raise Refused("nothing was removed")
    done = sum(retention.forget(runtime.reports, forgetting.Which(name)))
    left = runtime.reports.read(forgetting.unsettled_count, name)
    if as_json:
        output.emit({"account": name, "forgotten": done, "unsettled": left})
        return
    output.say(f"Removed the content of {output.counted(done, 'task')}.")
    if left:
        output.say(f"Not settled, and so left whole: {output.counted(left, 'task')}. Run this again once they are.")


@app.command()
def reactivate(name: str, as_json: AsJson = False) -> None:
    """End a suspension or an expiry. Credit that has lapsed does not come back."""
    from ledger.accounts import funding
    from pricing import times

    runtime = common.runtime()
    runtime.database.write(funding.reactivate, name, times.now())
    _show(runtime, name, as_json)
