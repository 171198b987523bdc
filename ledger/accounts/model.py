"""An account and a key as they stand, and the rules that need nothing else."""

import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Literal

from dateutil.relativedelta import relativedelta

from ledger.columns import short_digest
from pricing.common import exact_json, timestamps
from pricing.money import ZERO
from pricing.task import Task, Turn

CREDIT_LIFE = relativedelta(years=1)
EXPIRY_WARNING = timedelta(days=30)
EXPIRY_GRACE = timedelta(days=7)
ROLLOVER_GRANTS = 4

Reset = Literal["day", "week", "month"]


@dataclass(slots=True)
class Account:
    """A row of `accounts`. Change one only inside a journal, which holds its lock and writes it back."""

    name: str
    created_at: datetime
    prepaid: bool = False
    currency: str | None = None
    """That of its first charge. Amounts in two currencies are never added up."""
    balance: Decimal = ZERO
    unpaid: Decimal = ZERO
    spent: Decimal = ZERO
    suspended: bool = False
    rate_group: str | None = None
    discount: Decimal = ZERO
    high_usage_models: str = "[]"
    high_usage_chosen_at: datetime | None = None
    concurrency_rule: bool = False
    alert_below: Decimal | None = None
    expires: bool = False
    funded_at: datetime | None = None
    expiry_warned: bool = False
    expired_at: datetime | None = None
    grant_amount: Decimal | None = None
    grant_months: int = 1
    grant_anchor: datetime | None = None
    grant_count: int = 0
    granted_left: Decimal = ZERO
    """The part of the balance that came from grants. It is spent first, and only it can be lost to the cap."""
    closed_month: str | None = None
    due_at: datetime | None = None
    credit_limit: Decimal | None = None
    lapsed_at: datetime | None = None
    """Its latest expiry. Unlike `expired_at`, it stays when the account is funded again."""
    lapsed_left: Decimal = ZERO
    """The part of the balance that has lapsed, and stays only while holds from before the expiry need it."""
    period_grant: Decimal | None = None
    """The largest plan that the latest period has been granted."""
    next_grant: Decimal | None = None
    """The monthly plan that follows when the paid year ends."""
    details: str | None = None
    """The customer's name and address, for invoices."""
    paid_plan: Decimal | None = None
    """The credit of a running subscription that is granted when it is paid for, and never by the clock."""
    paid_until: datetime | None = None
    folded: str = ""

    def __post_init__(self) -> None:
        self.folded = self.folded or digest_normalized_name(self.name)

    @property
    def state(self) -> str:
        return "suspended" if self.suspended else "expired" if self.expired_at else "active"

    @property
    def high_usage(self) -> list[str]:
        return [] if self.high_usage_models == "[]" else list(exact_json.loads(self.high_usage_models))

    @property
    def expires_at(self) -> datetime | None:
        """A running subscription keeps the credit alive."""
        if (
            not (self.expires and self.prepaid)
            or self.funded_at is None
            or self.expired_at
            or self.grant_amount
            or self.paid_plan
        ):
            return None
        return self.funded_at + CREDIT_LIFE

    @property
    def period_ends_at(self) -> datetime | None:
        """Counted from the anchor, so that a plan begun on the 31st comes back to the 31st."""
        return self.grant_anchor and self.grant_anchor + relativedelta(months=self.grant_months * self.grant_count)

    @property
    def concurrency_max(self) -> int | None:
        if not self.concurrency_rule or self.balance > 250:
            return None
        return max(1, int(self.balance // 10))

    def next_event(self) -> tuple[datetime, str] | None:
        if self.grant_amount and self.period_ends_at:
            return self.period_ends_at, "grant"
        if self.expires_at is None:
            return None
        return (self.expires_at, "expiry") if self.expiry_warned else (self.expires_at - EXPIRY_WARNING, "warning")

    def month_for(self, at: datetime) -> str:
        """What happened in a closed month goes on the next open one."""
        month = timestamps.month_of(at)
        return timestamps.next_month(self.closed_month) if self.closed_month and month <= self.closed_month else month

    def fund(self, at: datetime) -> None:
        self.funded_at, self.expired_at, self.expiry_warned = at, None, False


@dataclass(slots=True)
class Key:
    name: str
    account: str
    created_at: datetime
    secret_digest: str
    rate_group: str | None = None
    quota: Decimal | None = None
    spent: Decimal = ZERO
    revoked: bool = False
    reset: Reset | None = None
    period_start: datetime | None = None
    period_spent: Decimal = ZERO
    """On the tasks whose own time is in the period."""
    folded: str = ""

    def __post_init__(self) -> None:
        self.folded = self.folded or digest_normalized_name(self.name)

    @property
    def quota_used(self) -> Decimal:
        return self.period_spent if self.reset else self.spent

    @property
    def resets_at(self) -> datetime | None:
        return (
            timestamps.start_of_day(self.period_start, **{f"{self.reset}s": 1})
            if self.reset and self.period_start
            else None
        )

    def catch_up(self, now: datetime) -> None:
        """Weeks begin on Monday."""
        if self.reset and (self.resets_at or now) <= now:
            today = timestamps.to_local(now)
            days_in = {"day": 0, "week": today.weekday(), "month": today.day - 1}[self.reset]
            self.period_start = timestamps.start_of_day(now, days=-days_in)
            self.period_spent = ZERO


def digest_normalized_name(name: str) -> str:
    """The same for names that differ only by case or spacing."""
    return short_digest("".join(unicodedata.normalize("NFKC", name).casefold().split()))


def resolve_payer(item: Task | Turn, keys: Mapping[str, Key], otherwise: str | None = None) -> str | None:
    """The account that the record names, else that of its key."""
    key = keys.get(item.key or "")
    return item.account or (key.account if key else otherwise)
