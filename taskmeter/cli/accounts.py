"""account …"""

import sys
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pricing.errors import Refused
from taskmeter.cli import admission, common
from taskmeter.cli.common import AsJson

if TYPE_CHECKING:
    from ledger.accounts.terms import AccountOptions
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
) -> "AccountOptions":
    from pricing import money

    given = {"prepaid": prepaid, "expires": expiry, "concurrency_rule": concurrency}
    options: Any = {name: value for name, value in given.items() if value is not None}
    if group is not None:
        options["rate_group"] = common.parse_clearable(group)
    if details:
        options["details"] = common.parse_clearable("\n".join(details))
    if discount is not None:
        options["discount"] = money.amount(discount.removesuffix("%"))
    for name, amount in {"alert_below": alert_below, "credit_limit": credit_limit}.items():
        if amount is not None:
            options[name] = common.parse_clearable(amount) and money.amount(amount)
    return options  # type: ignore[no-any-return]


def warn_of_group(runtime: "Runtime", group: str | None) -> None:
    from taskmeter.services import accounts as account_service

    for warning in account_service.group_warnings(runtime, group):
        common.print_error(f"warning: {warning}")


def _show(runtime: "Runtime", name: str, as_json: bool, news: str = "") -> None:
    from taskmeter.cli import output
    from taskmeter.rendering import formatting
    from taskmeter.services import accounts as account_service

    account = account_service.account(runtime, name)
    if as_json:
        output.print_json(account)
        return
    if news:
        output.print_line(news)
    amounts = [
        (each.title(), output.format_amount(account[each], account["currency"]))
        for each in ("balance", "unpaid", "held", "spent")
    ]
    output.print_fields(
        [
            ("Account", f"{name} ({account['mode']}, {account['state']})"),
            *amounts,
            *formatting.describe_account_terms(account),
        ]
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
    from ledger.accounts import terms as account_terms
    from pricing.common import timestamps

    runtime, options = (
        common.open_runtime(stores=True),
        _options(prepaid, group, discount, expiry, concurrency, alert_below, credit_limit, details),
    )
    runtime.database.write(account_terms.create_account, name, options, timestamps.now())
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
    from ledger.accounts import terms as account_terms
    from pricing.common import timestamps

    runtime, options = (
        common.open_runtime(),
        _options(prepaid, group, discount, expiry, concurrency, alert_below, credit_limit, details),
    )
    runtime.database.write(account_terms.update_account, name, options, timestamps.now())
    warn_of_group(runtime, options.get("rate_group"))
    _show(runtime, name, as_json)


@app.command()
def show(name: str, as_json: AsJson = False) -> None:
    """Show an account's balance, what it owes, holds and has spent."""
    _show(common.open_runtime(), name, as_json)


@app.command("list")
def list_(as_json: AsJson = False) -> None:
    """List the accounts."""
    from taskmeter.cli import output
    from taskmeter.services import accounts as account_service

    runtime, rows, after = common.open_runtime(), [], None
    while page := account_service.account_page(runtime, None, after, _PAGE):
        after = page[-1]["name"]
        if as_json:
            output.print_json_lines(page)
            continue
        for each in page:
            amounts = [
                output.format_amount(each[name], each["currency"]) for name in ("balance", "unpaid", "held", "spent")
            ]
            rows.append([each["name"], each["mode"], each["state"], *amounts])
    if rows:
        output.print_table(["Account", "Mode", "State", "Balance>", "Unpaid>", "Held>", "Spent>"], rows)
    elif not as_json:
        output.print_line("There are no accounts. One is opened by its first task, or by `taskmeter account create`.")


@app.command()
def topup(
    name: str,
    amount: str,
    ref: Annotated[str, typer.Option(help="The payment's reference. Each is booked once.")],
    as_json: AsJson = False,
) -> None:
    """Book a payment. It first pays what the account owes."""
    from ledger.accounts import funding
    from pricing import money
    from pricing.common import timestamps

    runtime = common.open_runtime()
    booked = runtime.database.write(funding.top_up, name, money.amount(amount), ref, timestamps.now())
    _show(runtime, name, as_json, "" if booked else f"The payment {ref} was booked before, so nothing has changed.")


@app.command()
def reverse(
    ref: Annotated[str, typer.Argument(help="The top-up's reference.")],
    reason: Annotated[str, typer.Option(help="Why; it is kept in the ledger.")],
    as_json: AsJson = False,
) -> None:
    """Take back a top-up, as for a chargeback. What has been spent of it is then owed."""
    from ledger.accounts import funding
    from pricing.common import timestamps

    runtime = common.open_runtime()
    name, booked = runtime.database.write(funding.reverse_top_up, ref, reason, timestamps.now())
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
    from pricing import money
    from pricing.common import timestamps

    runtime = common.open_runtime()
    booked = runtime.database.write(funding.adjust, name, money.amount(amount), reason, ref, timestamps.now())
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
    from pricing import money
    from pricing.common import timestamps

    runtime, amount = common.open_runtime(), money.amount(grant) if common.parse_clearable(grant) else None
    runtime.database.write(funding.subscribe, name, amount, every.value, timestamps.now())
    _show(runtime, name, as_json)


@app.command()
def high_usage(
    name: str, models: Annotated[list[str] | None, typer.Argument(metavar="MODEL...")] = None, as_json: AsJson = False
) -> None:
    """Opt in to these models' high-usage discounts. The choice can change once in 30 days."""
    from taskmeter.services import accounts as account_service

    runtime = common.open_runtime()
    account_service.choose_high_usage(runtime, name, models or [])
    _show(runtime, name, as_json)


@app.command()
def suspend(name: str, as_json: AsJson = False) -> None:
    """Admit no more runs. Work that is already done is still billed."""
    from ledger.accounts import terms as account_terms
    from pricing.common import timestamps

    runtime = common.open_runtime()
    runtime.database.write(account_terms.update_account, name, {"suspended": True}, timestamps.now())
    _show(runtime, name, as_json)


@app.command()
def forget(
    name: str,
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Do not ask first.")] = False,
    as_json: AsJson = False,
) -> None:
    """Remove the prompts, logs and inline files of its settled tasks, for good. Charges and evidence stay."""
    from ledger.accounts import queries as account_queries
    from ledger.tasks import redaction as task_redaction
    from pricing.common import timestamps
    from taskmeter.cli import output
    from worker import retention

    runtime = common.open_runtime()
    runtime.database.read(account_queries.describe, name, timestamps.now())
    if (
        sys.stdin.isatty()
        and not yes
        and not typer.confirm(f"Remove the content of {name}'s tasks for good?", err=True)
    ):
        raise Refused("nothing was removed")
    done = sum(retention.run_redaction_pass(runtime.reports, task_redaction.RedactionScope(name)))
    left = runtime.reports.read(task_redaction.count_unsettled, name)
    if as_json:
        output.print_json({"account": name, "forgotten": done, "unsettled": left})
        return
    output.print_line(f"Removed the content of {output.format_count(done, 'task')}.")
    if left:
        output.print_line(
            f"Not settled, and so left whole: {output.format_count(left, 'task')}. Run this again once they are."
        )


@app.command()
def reactivate(name: str, as_json: AsJson = False) -> None:
    """End a suspension or an expiry. Credit that has lapsed does not come back."""
    from ledger.accounts import funding
    from pricing.common import timestamps

    runtime = common.open_runtime()
    runtime.database.write(funding.reactivate, name, timestamps.now())
    _show(runtime, name, as_json)
