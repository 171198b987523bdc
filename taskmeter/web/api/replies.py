"""The shapes of replies, for the OpenAPI document. A test holds real replies to them."""

from typing import Annotated, Generic, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, Field
from pydantic.alias_generators import to_camel

from pricing.billing import BillingJson

T = TypeVar("T")

Amount = Annotated[str, Field(pattern=r"^-?\d+(\.\d+)?$", examples=["0.003510000000"])]


class Reply(BaseModel):
    model_config = ConfigDict(alias_generator=to_camel)


class Page(Reply, Generic[T]):
    items: list[T]
    next: str | None = Field(description="Give it as `after` to get the next page; null on the last")


class Error(Reply):
    error: str
    field: str | None


class BilledRecord(Reply):
    """The record as it came, with these two fields set."""

    model_config = ConfigDict(extra="allow")
    totalcost: Amount | None
    billing: BillingJson


class Quote(Reply):
    model: str
    totalcost: Amount
    approximatelycost: Amount | None
    estimated: bool
    assumptions: list[str]
    budget: Amount | None = None
    runs: int | None = None
    billing: BillingJson


class Subscription(Reply):
    grant: Amount
    every: Literal["month", "year", "invoice"] = Field(description="`invoice` where it is paid at Stripe")
    renews_at: str
    next_monthly_grant: Amount | None = None


class Account(Reply):
    name: str
    mode: Literal["prepaid", "postpaid"]
    state: Literal["active", "suspended", "expired"]
    currency: str | None
    balance: Amount
    unpaid: Amount
    held: Amount
    spent: Amount
    running: int
    concurrency: int | None
    group: str | None
    discount: Amount
    high_usage_models: list[str]
    alert_below: Amount | None
    expires_at: str | None
    subscription: Subscription | None
    closed_month: str | None
    credit_limit: Amount | None
    expiry: bool
    concurrency_rule: bool
    details: str | None
    warnings: list[str] = []


class Booked(Account):
    booked: bool = Field(description="False if the ref had been booked before")


class Key(Reply):
    name: str
    account: str
    group: str | None
    quota: Amount | None
    spent: Amount
    state: Literal["active", "revoked"]
    reset: Literal["day", "week", "month"] | None
    resets_at: str | None
    quota_used: Amount
    warnings: list[str] = []


class NewKey(Key):
    secret: str


class RoleKey(Reply):
    name: str
    role: Literal["ingest", "support", "finance"]
    state: Literal["active", "revoked"]


class NewRoleKey(RoleKey):
    secret: str


class Figures(Reply):
    input_tokens: int = Field(description="Without those read from a cache")
    output_tokens: int
    cached_tokens: int
    images: int
    seconds: Amount = Field(description="Of video or audio made, where that was measured")
    latency_ms: int | None = Field(description="In a sum, the average of those that are known")
    first_token_ms: int | None


class Entry(Figures):
    entry: int
    time: str
    type: Literal["consume", "system"]
    kind: str
    account: str | None
    key: str | None
    group: str | None
    model: str | None
    task: str | None
    tokens: int
    spend: Amount
    balance_change: Amount
    unpaid_change: Amount
    currency: str | None
    invoice_month: str
    ref: str | None
    note: str | None
    streamed: bool | None
    client_address: str | None
    made_by: str | None = Field(description="The key that made it")


class Total(Figures):
    """It also has a field for each name in `by`."""

    model_config = ConfigDict(extra="allow")
    currency: str | None
    spend: Amount
    requests: int
    tokens: int
    requests_per_minute: Amount
    tokens_per_minute: Amount
    streamed_requests: int


class InvoiceLine(Reply):
    model: str
    item: str
    quantity: Amount
    list_amount: Amount
    amount: Amount


class InvoiceHead(Reply):
    account: str
    month: str
    closed: bool
    currency: str | None
    total: Amount
    status: Literal["draft", "open", "overdue", "paid", "closed"] = Field(description="`closed` has no number")
    number: int | None
    issuer: str | None
    customer: str | None
    issued_at: str | None
    due_at: str | None
    credit_applied: Amount | None
    rounding: Amount | None
    amount_due: Amount | None = Field(description="total − creditApplied + rounding, to the currency's smallest coin")
    amount_remaining: Amount | None
    earlier_unpaid: Amount | None


class Unsettled(Reply):
    pending: int
    review: int


class UsageDifference(Reply):
    reason: str
    amount: Amount


class Invoice(InvoiceHead):
    tasks: int
    lines: list[InvoiceLine]
    usage_total: Amount = Field(description="The month's spend in the usage log. With `differences` it makes `total`")
    differences: list[UsageDifference]
    unsettled_tasks: Unsettled


class Issued(Reply):
    invoices: int
    unsettled_tasks: Unsettled


class Placed(Reply):
    id: str
    result: Literal["placed", "ignored", "kept"]
    problem: str | None


class KeptEvent(Reply):
    id: str
    type: str
    received_at: str
    problem: str
    amount: Amount | None
    currency: str | None
    customer: str | None


class Link(Reply):
    url: str


class Version(Reply):
    number: int
    version: str
    starts: str | None = Field(alias="from", description="Null for the earliest, which covers all earlier time")
    until: str | None
    loaded_at: str
    source: str
    currency: str
    models: int
    in_force: bool


class Fault(Reply):
    level: Literal["error", "warning"]
    place: str
    problem: str


class Faults(Reply):
    faults: list[Fault]


class Loaded(Version, Faults):
    loaded: bool = Field(description="False if that book was in force already")
    overtaken: bool = Field(description="A version with a later date has come into force, and stays")
    added: list[str]
    changed: list[str]
    dropped: list[str]
    affected_tasks: int = Field(description="Billed tasks whose prices a back-dated load changes")


class Difference(Reply):
    """It also has `model` or `account`, where it sums by that."""

    model_config = ConfigDict(extra="allow")
    tasks: int
    changed: int
    currency: str
    old: Amount
    new: Amount
    change: Amount


class Rerated(Reply):
    applied: bool
    models: list[Difference]
    accounts: list[Difference]
    totals: list[Difference] = Field(description="One for each currency")
    unrated: list[dict[str, str]] = Field(description="The first 100 that stay as they are, each with its reason")
    unrated_count: int


class Amendment(Reply):
    id: str | None
    result: Literal["amended", "unchanged", "rejected"]
    error: str | None = None
    account: str | None = None
    totalcost: Amount | None = None
    currency: str | None = None
    was: dict[str, str | None] | None = None


class Amended(Reply):
    accepted: int
    rejected: int
    results: list[Amendment]


class Change(Reply):
    model: str
    what: str
    old: str | None
    new: str | None


class Health(Reply):
    ok: bool
