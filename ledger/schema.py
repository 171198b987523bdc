"""The tables. A change here needs a migration, and a test holds the two equal."""

from typing import Any

from sqlalchemy import BigInteger, Boolean, CheckConstraint, Column, Index, Integer, MetaData, Table, Text, text

from ledger.columns import AnyText, Exact, Moment, Money, Serial

REVISION = "0005"

metadata = MetaData()


def _partial(name: str, *columns: str, where: str, unique: bool = False) -> Index:
    return Index(name, *columns, unique=unique, sqlite_where=text(where), postgresql_where=text(where))


def _required(name: str, kind: Any) -> Column[Any]:
    return Column(name, kind, nullable=False)


def _folded(how: str, kind: Any, *names: str) -> list[Column[Any]]:
    """Columns that `bulk.add_each` adds to."""
    return [Column(name, kind, nullable=False, info={"fold": how}) for name in names]


tasks = Table(
    "tasks",
    metadata,
    Column("seq", Serial, primary_key=True),
    _required("id", AnyText),
    _required("state", Text),
    Column("batch", Text),
    _required("received_at", Moment),
    _required("at", Moment),  # When it happened: this picks the price version and the month.
    _required("model", AnyText),
    Column("account", AnyText),
    Column("key", AnyText),
    Column("token_digest", Text),
    Column("folder", AnyText),
    Column("pinned_version", Text),
    _required("turns_taken", Money),
    Column("totalcost", Money),
    Column("billing", Text),
    _required("record", Text),
    Column("seal", Text),  # Of the record, so that `audit` notices an edit.
    Column("unsent", Boolean),  # It was settled by a process with no write-back target, and has no message yet.
    Column("client", AnyText),  # The caller's address, for the usage log. Here, unlike on an entry, it can be erased.
    Column("forgotten", Boolean),  # Its content has been removed.
    CheckConstraint("(state = 'pending') = (batch IS NOT NULL)", name="tasks_pending_in_a_batch"),
    Index("tasks_id", "id", unique=True),
    _partial("tasks_batch", "batch", where="batch IS NOT NULL"),
    _partial("tasks_review", "seq", where="state = 'review'"),
    _partial("tasks_account", "account", "seq", where="account IS NOT NULL"),
    _partial("tasks_unsent", "seq", where="unsent IS NOT NULL"),
    _partial("tasks_token", "token_digest", where="token_digest IS NOT NULL"),
)

# How a task stood before each correction. Append-only, but for the removal of content from `record`.
revisions = Table(
    "revisions",
    metadata,
    Column("id", Serial, primary_key=True),
    _required("task_seq", BigInteger),
    _required("at", Moment),
    _required("cause", Text),
    _required("reason", AnyText),
    _required("state", Text),
    Column("account", AnyText),
    _required("billing", Text),
    Column("record", Text),  # Null where the correction kept it.
    Column("made_by", AnyText),
    Index("revisions_task", "task_seq", "id"),
)

# One row for each RQ job that should exist. The sweeper compares them with what Redis and the workers hold.
batches = Table(
    "batches",
    metadata,
    Column("id", Text, primary_key=True),
    _required("created_at", Moment),
    _required("due_at", Moment),
    Column("queued_at", Moment),
    Column("worker", Text),
    _required("tries", Integer),  # How often its files were out of reach.
    _required("losses", Integer),  # How often a worker died while it had claimed it.
    Column("queue", Text),  # The private queue of the command that is waiting for it. Null for the shared one.
    Column("retry", Text),  # For tasks from review: the price version to try, or "first" for the first that fits.
    _required("account", AnyText),  # That of all its tasks, or empty. Accounts take turns by this.
    _partial("batches_turn", "account", "due_at", where="worker IS NULL"),
    Index("batches_due", "due_at"),
    _partial("batches_worker", "worker", where="worker IS NOT NULL"),
)

workers = Table(
    "workers",
    metadata,
    Column("name", Text, primary_key=True),
    _required("host", AnyText),
    _required("seen_at", Moment),
    Column("queue", Text),
    Column("progressed_at", Moment),  # When its supervisor last saw any of its workers get something done.
)

# Written by health checks, to show that writing works.
probes = Table("probes", metadata, Column("host", AnyText, primary_key=True), _required("at", Moment))

# Conflicts, and whatever came by plain RQ and could not be taken.
rejections = Table(
    "rejections",
    metadata,
    Column("job", AnyText, primary_key=True),
    _required("at", Moment),
    _required("problem", AnyText),
    _required("body", AnyText),
)

price_books = Table(
    "price_books",
    metadata,
    Column("version", Text, primary_key=True),
    _required("currency", AnyText),
    _required("model_count", Integer),
    _required("body", Text),
)

price_schedule = Table(
    "price_schedule",
    metadata,
    Column("number", Serial, primary_key=True),
    _required("version", Text),
    _required("starts_at", Moment),
    _required("loaded_at", Moment),
    _required("source", AnyText),
)

accounts = Table(
    "accounts",
    metadata,
    Column("name", AnyText, primary_key=True),
    _required("created_at", Moment),
    _required("prepaid", Boolean),
    Column("currency", AnyText),
    _required("balance", Money),
    _required("unpaid", Money),
    _required("spent", Money),
    _required("suspended", Boolean),
    Column("rate_group", AnyText),
    _required("discount", Money),
    _required("high_usage_models", Text),
    Column("high_usage_chosen_at", Moment),
    _required("concurrency_rule", Boolean),
    Column("alert_below", Money),
    _required("expires", Boolean),
    Column("funded_at", Moment),
    _required("expiry_warned", Boolean),
    Column("expired_at", Moment),
    Column("grant_amount", Money),
    _required("grant_months", Integer),
    Column("grant_anchor", Moment),
    _required("grant_count", Integer),
    _required("granted_left", Money),
    Column("closed_month", Text),
    Column("due_at", Moment),  # When a rule that depends on time next applies.
    Column("folded", Text),
    Column("credit_limit", Money),
    Column("lapsed_at", Moment),
    _required("lapsed_left", Money),
    Column("period_grant", Money),
    Column("next_grant", Money),
    Column("details", AnyText),
    Column("paid_plan", Money),
    Column("paid_until", Moment),
    Index("accounts_folded", "folded"),
    _partial("accounts_due", "due_at", where="due_at IS NOT NULL"),
)

keys = Table(
    "keys",
    metadata,
    Column("name", AnyText, primary_key=True),
    _required("account", AnyText),
    _required("created_at", Moment),
    _required("secret_digest", Text),
    Column("rate_group", AnyText),
    Column("quota", Money),
    _required("spent", Money),
    _required("revoked", Boolean),
    Column("folded", Text),
    Column("reset", Text),
    Column("period_start", Moment),
    _required("period_spent", Money),
    Index("keys_folded", "folded"),
    Index("keys_account", "account"),
    Index("keys_secret", "secret_digest", unique=True),
)

# The journal, which triggers keep append-only. Each row is one whole double entry: balance − unpaid + house = 0,
# where `house` is the platform's side. That side has no running total, which every worker would have to lock.
entries = Table(
    "entries",
    metadata,
    Column("id", Serial, primary_key=True),
    _required("kind", Text),
    _required("at", Moment),
    _required("posted_at", Moment),
    _required("month", Text),  # The invoice that it belongs on.
    Column("account", AnyText),
    Column("currency", AnyText),
    _required("balance", Money),
    _required("unpaid", Money),
    _required("house", Money),
    Column("task_seq", BigInteger),
    Column("key", AnyText),
    Column("rate_group", AnyText),
    Column("model", AnyText),
    _required("tokens", BigInteger),
    Column("ref", AnyText),
    Column("note", AnyText),
    Column("granted", Money),  # The part of a debit that granted credit paid,
    Column("lapsed", Money),  # and the part that credit paid which had lapsed but was held.
    Column("made_by", AnyText),  # The key that made a correction or booked a payment.
    *(Column(name, BigInteger) for name in ("output_tokens", "cached_tokens", "images", "made_ms")),  # Null for none.
    *(Column(name, BigInteger) for name in ("latency_ms", "first_token_ms", "streamed")),  # Null for not known.
    _partial("entries_one_charge", "task_seq", where="kind = 'charge'", unique=True),
    _partial("entries_one_ref", "kind", "ref", where="ref IS NOT NULL", unique=True),
    Index("entries_task", "task_seq"),
    _partial("entries_system", "at", "id", where="task_seq IS NULL"),
    Index("entries_at", "at", "id"),
    _partial("entries_account", "account", "at", "id", where="account IS NOT NULL"),
    _partial("entries_model", "model", "at", "id", where="model IS NOT NULL"),
    _partial("entries_key", "key", "at", "id", where='"key" IS NOT NULL'),
    _partial("entries_group", "rate_group", "at", "id", where="rate_group IS NOT NULL"),
)

# The entries of each day, summed as they are posted. A row has one account, so that account's lock covers it.
day_sums = Table(
    "day_sums",
    metadata,
    Column("id", Text, primary_key=True),
    _required("zone", Text),
    _required("day", Moment),  # Its start in that zone.
    _required("kind", Text),
    _required("month", Text),
    *(Column(name, AnyText) for name in ("account", "key", "rate_group", "model", "currency")),
    *_folded("exact", Exact, "house"),
    *_folded("sum", BigInteger, "count", "tokens", "output_tokens", "cached_tokens", "images", "made_ms", "streamed"),
    *_folded("sum", BigInteger, "latency_ms", "first_token_ms", "latency_ms_count", "first_token_ms_count"),
    *_folded("min", Moment, "at"),
    *_folded("max", Moment, "last_at"),
    Index("day_sums_day", "zone", "day"),
    Index("day_sums_account", "account", "day"),
    Index("day_sums_month", "account", "month"),
)

# The lines of charges, summed in the same way for invoices.
line_sums = Table(
    "line_sums",
    metadata,
    Column("id", Text, primary_key=True),
    _required("account", AnyText),
    _required("month", Text),
    _required("model", AnyText),
    _required("item", AnyText),
    *_folded("exact", Exact, "quantity", "list_amount", "amount"),
    Index("line_sums_month", "account", "month"),
)

holds = Table(
    "holds",
    metadata,
    Column("task", AnyText, primary_key=True),
    _required("account", AnyText),
    Column("key", AnyText),
    _required("amount", Money),
    _required("lapses_at", Moment),
    Column("placed_at", Moment),
    Index("holds_account", "account", "lapses_at"),
)

# The rows of `holds`, lapsed or not, summed for each account and key.
hold_sums = Table(
    "hold_sums",
    metadata,
    Column("id", Text, primary_key=True),
    _required("account", AnyText),
    Column("key", AnyText),
    *_folded("exact", Exact, "amount"),
    *_folded("sum", BigInteger, "count"),
    Index("hold_sums_account", "account"),
)

invoices = Table(
    "invoices",
    metadata,
    Column("account", AnyText, primary_key=True),
    Column("month", Text, primary_key=True),
    _required("closed_at", Moment),
    _required("total", Money),
    # These are null on a month that storage format 0001 closed.
    Column("number", BigInteger),
    Column("due_at", Moment),
    Column("credit_applied", Money),
    Column("amount_due", Money),
    Column("issuer", AnyText),
    Column("customer", AnyText),
    Index("invoices_number", "number", unique=True),
)

outbox = Table(
    "outbox",
    metadata,
    Column("id", Serial, primary_key=True),
    _required("message_id", Text),
    _required("topic", Text),
    Column("task_seq", BigInteger),
    _required("created_at", Moment),
    Column("due_at", Moment),  # Null once delivered.
    Column("delivered_at", Moment),
    _required("attempts", Integer),
    Column("error", AnyText),
    Column("payload", Text),
    Column("queue", Text),  # The private queue whose worker wrote it.
    _partial("outbox_due", "topic", "due_at", where="due_at IS NOT NULL"),
    Index("outbox_task", "task_seq", "id"),
)

# Write-back targets that have asked for a pause or a stop, which holds for every sender.
pauses = Table(
    "pauses",
    metadata,
    Column("target", Text, primary_key=True),  # The digest of its URL.
    Column("until", Moment),  # Null for a stop.
    _required("problem", AnyText),
)

# Digests of the operator's API key, of keys with a role, and of console sessions. `kind` is the role.
credentials = Table(
    "credentials",
    metadata,
    Column("digest", Text, primary_key=True),
    _required("kind", Text),
    Column("key_digest", Text),
    Column("lapses_at", Moment),
    Column("name", AnyText),
    Index("credentials_name", "name", unique=True),
)

# What the store remembers of the settings, for commands that are run without them.
remembered = Table("remembered", metadata, Column("name", Text, primary_key=True), _required("value", Text))

stripe_customers = Table(
    "stripe_customers",
    metadata,
    Column("id", AnyText, primary_key=True),
    _required("account", AnyText),
    _required("linked_at", Moment),
    Index("stripe_customers_account", "account"),
)

# A payment's intent, or a subscription's invoice. Its id is the ref of its entry. `paid`, `refunded` and `disputed`
# are in Stripe's units.
stripe_payments = Table(
    "stripe_payments",
    metadata,
    Column("id", AnyText, primary_key=True),
    Column("intent", AnyText),
    _required("account", AnyText),
    _required("credit", Money),
    _required("reversed", Money),
    *(_required(name, BigInteger) for name in ("paid", "refunded", "disputed")),
    _required("dispute_closed", Boolean),
    Index("stripe_payments_intent", "intent"),
)

stripe_subscriptions = Table(
    "stripe_subscriptions",
    metadata,
    Column("id", AnyText, primary_key=True),
    _required("account", AnyText),
    _required("plan", Money),
    _required("as_of", Moment),  # Stripe's time of the event that the plan is from.
    _required("ended", Boolean),
    _required("periods", Text),  # JSON: what each period has been granted, by the time at which it ends.
    Index("stripe_subscriptions_account", "account"),
)

# Events that could not be placed yet.
stripe_events = Table(
    "stripe_events",
    metadata,
    Column("id", AnyText, primary_key=True),
    _required("type", AnyText),
    _required("received_at", Moment),
    _required("problem", AnyText),
    _required("body", Text),
)
