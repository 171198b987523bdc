"""Decides whether a run may start, and holds its cost."""

import secrets
from collections.abc import Sequence
from datetime import timedelta
from decimal import Decimal

from ledger.accounts.validation import validate_name
from ledger.tasks import admission
from pricing.common import timestamps
from pricing.common.exact_json import Json
from worker.runtime import Runtime


def authorize(runtime: Runtime, name: str, key: str | None, task_id: str | None, amount: Decimal) -> Json:
    return authorize_each(runtime, [admission.Run(name, key, task_id or "", amount)])[0]


def authorize_each(runtime: Runtime, runs: Sequence[admission.Run]) -> list[Json]:
    """In one commit. A run with no task's id gets one."""
    for each in runs:
        validate_name(each.account, "an account's name")
    runs = [each._replace(task=each.task or f"hold-{secrets.token_hex(8)}") for each in runs]
    life, known_only = timedelta(seconds=runtime.settings.hold_seconds), runtime.settings.known_only
    return [
        each.to_json() for each in runtime.database.write(admission.authorize, runs, life, timestamps.now(), known_only)
    ]
