"""Accounts and keys that are not known, and must not be taken for new ones."""

from collections.abc import Iterable

from sqlalchemy import Connection, Table, select

from ledger.accounts.model import digest_normalized_name
from ledger.schema import accounts, keys
from pricing.errors import brief

_SETTING = "and TASKMETER_UNKNOWN_ACCOUNTS is refuse"


class UnknownPayers:
    """Those among some names that look like a known one or, with `known_only`, are unknown at all."""

    def __init__(
        self,
        connection: Connection,
        account_names: Iterable[str | None],
        key_names: Iterable[str | None],
        known_only: bool,
    ) -> None:
        self._known_only = known_only
        self.accounts = self._among(connection, accounts, "account", account_names)
        self._keys = self._among(connection, keys, "key", key_names)

    def rejection_reason(self, account: str | None, key: str | None) -> str | None:
        """Why this payer is not to be debited."""
        found = self.accounts.get(account or "") or self._keys.get(key or "")
        return found or (f"the task names no account, {_SETTING}" if self._known_only and not account else None)

    def _among(self, connection: Connection, table: Table, what: str, names: Iterable[str | None]) -> dict[str, str]:
        wanted = {name: digest_normalized_name(name) for name in dict.fromkeys(filter(None, names))}
        if not wanted:
            return {}
        query = select(table.c.name, table.c.folded).where(table.c.folded.in_(set(wanted.values())))
        known = {row.name: row.folded for row in connection.execute(query)}
        alike, problems = {fold: name for name, fold in known.items()}, {}
        for name, fold in wanted.items():
            if name in known:
                continue
            if fold in alike:
                differs = f"differs from {brief(alike[fold])} only by case or spacing"
                problems[name] = f"the {what} {brief(name)} is unknown, and {differs}"
            elif self._known_only:
                problems[name] = f"the {what} {brief(name)} is unknown, {_SETTING}"
            elif table is accounts:  # It is about to be opened.
                alike[fold] = name
        return problems
