"""key create, set, list, revoke and operator."""

from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from pricing.errors import BadValue
from taskmeter.cli import common
from taskmeter.cli.accounts import Group, warn_of_group
from taskmeter.cli.common import AsJson

if TYPE_CHECKING:
    from ledger.accounts.keys import KeyOptions
    from pricing.common.exact_json import Json
    from worker.runtime import Runtime

app = typer.Typer(
    help="Give accounts keys with groups and quotas, and the platform keys with roles.", no_args_is_help=True
)

Name = Annotated[str, typer.Argument(help="What tasks give as their key.")]
Quota = Annotated[str | None, typer.Option(help="The most that the key may spend; none for no limit.")]
Reset = Annotated[Literal["day", "week", "month", "none"] | None, typer.Option(help="When the quota starts afresh.")]


class Role(StrEnum):
    ingest = "ingest"
    support = "support"
    finance = "finance"


def _options(group: str | None, quota: str | None, reset: Reset) -> "KeyOptions":
    from pricing import money

    options: KeyOptions = {}
    if group is not None:
        options["rate_group"] = common.parse_clearable(group)
    if quota is not None:
        options["quota"] = money.amount(quota) if common.parse_clearable(quota) else None
    if reset is not None:
        options["reset"] = None if reset == "none" else reset
    return options


def _show(runtime: "Runtime", found: "list[Json]", as_json: bool) -> None:
    from taskmeter.cli import output
    from taskmeter.rendering import formatting
    from taskmeter.services import accounts as account_service

    if as_json:
        output.print_json_lines(found)
        return
    currencies = {
        name: account_service.account(runtime, name)["currency"] for name in {key["account"] for key in found} if name
    }
    rows = []
    for key in found:
        if key["account"] is None:
            rows.append([key["name"], f"(the role {key['role']})", "", "", "", key["state"]])
            continue
        spent, quota = (output.format_amount(key[name], currencies[key["account"]]) for name in ("spent", "quota"))
        limit = f"{quota or 'no limit'} {formatting.describe_quota_period(key, currencies[key['account']])}".strip()
        rows.append([key["name"], key["account"], key["group"], spent, limit, key["state"]])
    output.print_table(["Key", "Account", "Group", "Spent>", "Quota>", "State"], rows)


def _change(name: str, options: "KeyOptions", as_json: bool) -> None:
    from ledger.accounts import keys
    from pricing.common import timestamps

    runtime = common.open_runtime()
    runtime.database.write(keys.update_key, name, options, timestamps.now())
    warn_of_group(runtime, options.get("rate_group"))
    _show(runtime, [runtime.database.read(keys.describe, name)], as_json)


@app.command()
def create(
    name: Name,
    account: Annotated[str | None, typer.Option(help="The account that pays.")] = None,
    role: Annotated[
        Role | None, typer.Option(help="Make a key for the platform itself, which may do only this.")
    ] = None,
    group: Group = None,
    quota: Quota = None,
    reset: Reset = None,
    as_json: AsJson = False,
) -> None:
    """Make a key for an account, or one with a role. Its secret is shown once."""
    from ledger.accounts import credentials, keys
    from pricing.common import timestamps
    from taskmeter.cli import output

    options = _options(group, quota, reset)
    if (account is None) == (role is None) or (role and options):
        raise BadValue("give either --account, with any group or quota, or --role alone")
    runtime = common.open_runtime(stores=role is not None)
    if account is None:
        secret = runtime.database.write(credentials.create_role_key, name, str(role))
        [made] = runtime.database.read(credentials.role_keys_json, name)
    else:
        secret = runtime.database.write(keys.create_key, name, account, options, timestamps.now())
        made = runtime.database.read(keys.describe, name)
    warn_of_group(runtime, options.get("rate_group"))
    _show(runtime, [made | {"secret": secret}], as_json)
    if not as_json:
        output.print_line()
        output.print_line(f"Its secret, which is not shown again: {secret}")


@app.command("set")
def set_(name: Name, group: Group = None, quota: Quota = None, reset: Reset = None, as_json: AsJson = False) -> None:
    """Change a key's group or quota."""
    _change(name, _options(group, quota, reset), as_json)


@app.command()
def revoke(name: Name, as_json: AsJson = False) -> None:
    """Admit no more runs for a key, and refuse its secret."""
    from ledger.accounts import credentials
    from pricing.common import timestamps

    runtime = common.open_runtime()
    if runtime.database.write(credentials.revoke_role_key, name, timestamps.now()):
        _show(runtime, runtime.database.read(credentials.role_keys_json, name), as_json)
    else:
        _change(name, {"revoked": True}, as_json)


@app.command("list")
def list_(
    account: Annotated[str | None, typer.Option(help="Only this account's.")] = None, as_json: AsJson = False
) -> None:
    """List the keys, with what each has spent."""
    from ledger.accounts import credentials, keys

    runtime = common.open_runtime()
    with_roles = [] if account else runtime.database.read(credentials.role_keys_json)
    _show(runtime, runtime.database.read(keys.page, account) + with_roles, as_json)


@app.command()
def operator() -> None:
    """Replace the operator's key that `serve` made, and print the new one."""
    from ledger.accounts import credentials
    from pricing.errors import Refused

    runtime = common.open_runtime(stores=True)
    if runtime.settings.api_key:
        raise Refused("TASKMETER_API_KEY is set, and that is the operator's key; change the setting instead")
    print(runtime.database.write(credentials.create_operator_key, replace=True))
