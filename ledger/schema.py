"""Defines the database's tables, and explains their columns.

A change here needs an Alembic migration in `migrations/versions`. A test checks that the two agree.
"""

from typing import Any, Literal

from sqlalchemy import BigInteger, Boolean, CheckConstraint, Column, Index, Integer, MetaData, Table, Text, text

from ledger.columns import AnyText, Exact, Moment, Money, Serial

REVISION = "0005"
"""The latest migration, which is the storage format that this code reads and writes."""

metadata = MetaData()


def _partial_index(name: str, *columns: str, where: str, unique: bool = False) -> Index:
    return Index(name, *columns, unique=unique, sqlite_where=text(where), postgresql_where=text(where))


def _required(name: str, column_type: Any) -> Column[Any]:
    return Column(name, column_type, nullable=False)


def _aggregate(name: str, column_type: Any, function: Literal["sum", "decimal_sum", "min", "max"]) -> Column[Any]:
    """Define a column of a rollup table. `bulk.add_to_rollups` combines its old and new values with `function`."""
    return Column(name, column_type, nullable=False, info={"aggregate": function})


# One row for each task that was ever received. Triggers refuse to delete one. `StoredTask` follows this column order.
tasks = Table(
    "tasks",
    metadata,
    # The order of arrival. Other tables refer to a task by this number, and tasks are locked in this order.
    Column("seq", Serial, primary_key=True),
    # The platform's id, which is the idempotency key. A very long one is stored as `shorten_for_index` gives it.
    _required("id", AnyText),
    # One of waiting, pending, billed, free and review.
    _required("state", Text),
    # The batch in which a pending task will be billed.
    Column("batch", Text),
    _required("received_at", Moment),
    # When the task happened, or else when it arrived. This time selects the price version and the invoice month.
    _required("at", Moment),
    _required("model", AnyText),
    # The names of the account and the key that pay. Neither needs to exist in its own table.
    Column("account", AnyText),
    Column("key", AnyText),
    # The digest of the record's `socketaccesstoken`, by which a client can look the task up.
    Column("token_digest", Text),
    # The folder in which the record's relative file paths start.
    Column("folder", AnyText),
    # A price version that is used in place of the one in force, as with `bill --prices`.
    Column("pinned_version", Text),
    # What the turns of a realtime session have been debited in advance.
    _required("turns_taken", Money),
    # The amount charged less refunds. It is null until the task is settled.
    Column("totalcost", Money),
    # The billing as `billing_codec` encodes it. It is null while the task is waiting or pending.
    Column("billing", Text),
    # The record as JSON.
    _required("record", Text),
    # A digest of `record`, by which the audit notices an edit.
    Column("seal", Text),
    # True if a process without a write-back target settled the task, so that it has no outbox message yet. Else null.
    Column("unsent", Boolean),
    # The caller's address, for the usage log. It is kept here because it must be erasable, which an entry is not.
    Column("client", AnyText),
    # True once the record's content has been redacted. Else null.
    Column("forgotten", Boolean),
    CheckConstraint("(state = 'pending') = (batch IS NOT NULL)", name="tasks_pending_in_a_batch"),
    Index("tasks_id", "id", unique=True),
    _partial_index("tasks_batch", "batch", where="batch IS NOT NULL"),
    _partial_index("tasks_review", "seq", where="state = 'review'"),
    _partial_index("tasks_account", "account", "seq", where="account IS NOT NULL"),
    _partial_index("tasks_unsent", "seq", where="unsent IS NOT NULL"),
    _partial_index("tasks_token", "token_digest", where="token_digest IS NOT NULL"),
)

# How a task stood before each correction. The table is append-only, except that `record` can be redacted.
revisions = Table(
    "revisions",
    metadata,
    Column("id", Serial, primary_key=True),
    _required("task_seq", BigInteger),
    # When the correction was made.
    _required("at", Moment),
    # One of rerate, amend and success. The last means that a run which had failed came again as a success.
    _required("cause", Text),
    _required("reason", AnyText),
    # These four are the task's columns from before the correction. `record` is null if the correction kept it.
    _required("state", Text),
    Column("account", AnyText),
    _required("billing", Text),
    Column("record", Text),
    # The name of the API key that made the correction.
    Column("made_by", AnyText),
    Index("revisions_task", "task_seq", "id"),
)

# One row for each RQ job that should exist. The sweeper compares them with what Redis and the workers hold.
batches = Table(
    "batches",
    metadata,
    # The RQ job has the same id.
    Column("id", Text, primary_key=True),
    _required("created_at", Moment),
    # The batch is not queued before this time, which is how a retry backs off.
    _required("due_at", Moment),
    # When the batch was handed to Redis. It is null while the batch still has to be queued.
    Column("queued_at", Moment),
    # The worker that has claimed the batch.
    Column("worker", Text),
    # How often its tasks' files were out of reach.
    _required("tries", Integer),
    # How often a worker died while it had claimed the batch.
    _required("losses", Integer),
    # The private queue of the command that is waiting for the batch. It is null for the shared queue.
    Column("queue", Text),
    # For tasks that are retried from review: the price version to try, or "first" for the first that prices them.
    Column("retry", Text),
    # The account of all its tasks, or empty if they have several. Fair scheduling goes by this column.
    _required("account", AnyText),
    _partial_index("batches_turn", "account", "due_at", where="worker IS NULL"),
    Index("batches_due", "due_at"),
    _partial_index("batches_worker", "worker", where="worker IS NOT NULL"),
)

# The heartbeats of workers. A worker's claims end when its heartbeats do.
workers = Table(
    "workers",
    metadata,
    Column("name", Text, primary_key=True),
    _required("host", AnyText),
    # The latest heartbeat.
    _required("seen_at", Moment),
    # The private queue that the worker serves. It is null for the shared queue.
    Column("queue", Text),
    # When its supervisor last saw any of its workers make progress.
    Column("progressed_at", Moment),
)

# Health checks write here, to show that the database accepts writes.
probes = Table(
    "probes",
    metadata,
    Column("host", AnyText, primary_key=True),
    _required("at", Moment),
)

# Records that were not accepted and are kept for a person to see: conflicts, and unusable jobs from plain RQ.
rejections = Table(
    "rejections",
    metadata,
    # The id of the task or the RQ job. If one id has several rejections, the later ones end in " #" and a digest.
    Column("job", AnyText, primary_key=True),
    _required("at", Moment),
    _required("problem", AnyText),
    # What was sent.
    _required("body", AnyText),
)

# Every price book that was stored. A row never changes.
price_books = Table(
    "price_books",
    metadata,
    # A digest of `body`.
    Column("version", Text, primary_key=True),
    _required("currency", AnyText),
    _required("model_count", Integer),
    # The book as JSON.
    _required("body", Text),
)

# Which price version is in force from when. A version can appear several times.
price_schedule = Table(
    "price_schedule",
    metadata,
    # The order of loading. Of two rows with the same `starts_at`, the one that was loaded later is in force.
    Column("number", Serial, primary_key=True),
    _required("version", Text),
    _required("starts_at", Moment),
    _required("loaded_at", Moment),
    # Where the book came from, such as the name of its file.
    _required("source", AnyText),
)

# Each customer's balance and terms. A row's lock also guards the account's keys and rollups.
accounts = Table(
    "accounts",
    metadata,
    Column("name", AnyText, primary_key=True),
    _required("created_at", Moment),
    # A prepaid account needs credit to be admitted. A postpaid one does not.
    _required("prepaid", Boolean),
    # The currency of the first charge.
    Column("currency", AnyText),
    # The credit that is left, and the debt. Neither is negative, and at least one of them is zero.
    _required("balance", Money),
    _required("unpaid", Money),
    # What all its tasks have cost, after refunds and corrections.
    _required("spent", Money),
    _required("suspended", Boolean),
    # The price book's group whose billing rate applies.
    Column("rate_group", AnyText),
    # The account's own discount, in percent.
    _required("discount", Money),
    # A JSON list of the models whose high-usage discount the account has opted in to, and when it last chose them.
    _required("high_usage_models", Text),
    Column("high_usage_chosen_at", Moment),
    # Whether the balance limits how many runs are admitted at a time.
    _required("concurrency_rule", Boolean),
    # An alert is sent when the balance falls below this amount.
    Column("alert_below", Money),
    # Whether prepaid credit lapses a year after `funded_at`.
    _required("expires", Boolean),
    # The latest top-up or grant.
    Column("funded_at", Moment),
    # Whether the warning about the coming expiry has been dealt with.
    _required("expiry_warned", Boolean),
    # When the credit expired. Funding the account clears it.
    Column("expired_at", Moment),
    # A subscription by the clock grants `grant_amount` every `grant_months`. `grant_count` periods have begun since
    # `grant_anchor`.
    Column("grant_amount", Money),
    _required("grant_months", Integer),
    Column("grant_anchor", Moment),
    _required("grant_count", Integer),
    # The part of the balance that came from grants.
    _required("granted_left", Money),
    # The latest month whose invoice has been issued, such as 2026-01.
    Column("closed_month", Text),
    # When a rule that depends on time next applies: a grant, an expiry, its warning, or the end of lapsed credit.
    Column("due_at", Moment),
    # A digest of the name without case and spacing, which finds names that look alike.
    Column("folded", Text),
    # The most that a postpaid account may owe and hold.
    Column("credit_limit", Money),
    # The latest expiry, which funding does not clear, and the lapsed credit that holds from before it still need.
    Column("lapsed_at", Moment),
    _required("lapsed_left", Money),
    # The largest plan that the latest period has been granted.
    Column("period_grant", Money),
    # The monthly plan that follows when a paid year ends.
    Column("next_grant", Money),
    # The customer's name and address, for invoices.
    Column("details", AnyText),
    # The credit for each period of the subscriptions at Stripe, and the end of the latest period that was paid for.
    Column("paid_plan", Money),
    Column("paid_until", Moment),
    Index("accounts_folded", "folded"),
    _partial_index("accounts_due", "due_at", where="due_at IS NOT NULL"),
)

# The API keys of accounts, with their quotas and spend. A task names its key by `name`.
keys = Table(
    "keys",
    metadata,
    Column("name", AnyText, primary_key=True),
    _required("account", AnyText),
    _required("created_at", Moment),
    _required("secret_digest", Text),
    # It takes precedence over the account's group.
    Column("rate_group", AnyText),
    # The most that the key may spend: in each period if `reset` is set, and otherwise in all.
    Column("quota", Money),
    _required("spent", Money),
    _required("revoked", Boolean),
    # A digest of the name without case and spacing, which finds names that look alike.
    Column("folded", Text),
    # The quota's period (day, week or month), when the current one began, and what was spent in it.
    Column("reset", Text),
    Column("period_start", Moment),
    _required("period_spent", Money),
    Index("keys_folded", "folded"),
    Index("keys_account", "account"),
    Index("keys_secret", "secret_digest", unique=True),
)

# The journal, which triggers keep append-only. Each row is one whole double entry: balance − unpaid + house = 0.
entries = Table(
    "entries",
    metadata,
    Column("id", Serial, primary_key=True),
    # `journal.EntryKind` lists the kinds.
    _required("kind", Text),
    # The time under which reports show the entry, and the time at which it was written.
    _required("at", Moment),
    _required("posted_at", Moment),
    # The month of the invoice that it belongs on. That is a later month than its own if its own was closed.
    _required("month", Text),
    # It is null for a task that names no payer.
    Column("account", AnyText),
    Column("currency", AnyText),
    # The changes to the account's balance and to its debt.
    _required("balance", Money),
    _required("unpaid", Money),
    # The platform's side, which is positive for a charge. It has no running total, which every worker would lock.
    _required("house", Money),
    # These describe the task. They are empty on entries that are not for one, such as top-ups.
    Column("task_seq", BigInteger),
    Column("key", AnyText),
    Column("rate_group", AnyText),
    Column("model", AnyText),
    _required("tokens", BigInteger),
    # The idempotency key of a payment, refund or adjustment. It is unique within the kind.
    Column("ref", AnyText),
    Column("note", AnyText),
    # The part of a debit that granted credit paid, and the part that lapsed but held credit paid. Refunds need both.
    Column("granted", Money),
    Column("lapsed", Money),
    # The name of the API key that made a correction or booked a payment.
    Column("made_by", AnyText),
    # Counts for the usage log, in which null means zero. `made_ms` is the length of the output video or audio.
    Column("output_tokens", BigInteger),
    Column("cached_tokens", BigInteger),
    Column("images", BigInteger),
    Column("made_ms", BigInteger),
    # Timings for the usage log, in which null means unknown. `streamed` is 0 or 1, so that it can be summed.
    Column("latency_ms", BigInteger),
    Column("first_token_ms", BigInteger),
    Column("streamed", BigInteger),
    # This index is the last defence against charging a task twice.
    _partial_index("entries_one_charge", "task_seq", where="kind = 'charge'", unique=True),
    _partial_index("entries_one_ref", "kind", "ref", where="ref IS NOT NULL", unique=True),
    Index("entries_task", "task_seq"),
    _partial_index("entries_system", "at", "id", where="task_seq IS NULL"),
    Index("entries_at", "at", "id"),
    _partial_index("entries_account", "account", "at", "id", where="account IS NOT NULL"),
    _partial_index("entries_model", "model", "at", "id", where="model IS NOT NULL"),
    _partial_index("entries_key", "key", "at", "id", where='"key" IS NOT NULL'),
    _partial_index("entries_group", "rate_group", "at", "id", where="rate_group IS NOT NULL"),
)

# A rollup of each day's entries, which is updated as they are posted. A row has one account, whose lock covers it.
day_sums = Table(
    "day_sums",
    metadata,
    # In every rollup table, this is a digest of the values that the row is grouped by.
    Column("id", Text, primary_key=True),
    # The store's time zone when the entries were posted, and the start of their day in that zone.
    _required("zone", Text),
    _required("day", Moment),
    _required("kind", Text),
    _required("month", Text),
    Column("account", AnyText),
    Column("key", AnyText),
    Column("rate_group", AnyText),
    Column("model", AnyText),
    Column("currency", AnyText),
    _aggregate("house", Exact, "decimal_sum"),
    # The number of entries.
    _aggregate("count", BigInteger, "sum"),
    _aggregate("tokens", BigInteger, "sum"),
    _aggregate("output_tokens", BigInteger, "sum"),
    _aggregate("cached_tokens", BigInteger, "sum"),
    _aggregate("images", BigInteger, "sum"),
    _aggregate("made_ms", BigInteger, "sum"),
    _aggregate("streamed", BigInteger, "sum"),
    _aggregate("latency_ms", BigInteger, "sum"),
    _aggregate("first_token_ms", BigInteger, "sum"),
    # How many entries had each timing, which its average needs.
    _aggregate("latency_ms_count", BigInteger, "sum"),
    _aggregate("first_token_ms_count", BigInteger, "sum"),
    # The times of the first and the last entry.
    _aggregate("at", Moment, "min"),
    _aggregate("last_at", Moment, "max"),
    Index("day_sums_day", "zone", "day"),
    Index("day_sums_account", "account", "day"),
    Index("day_sums_month", "account", "month"),
)

# A rollup of the lines of charges, from which invoices are made.
line_sums = Table(
    "line_sums",
    metadata,
    Column("id", Text, primary_key=True),
    _required("account", AnyText),
    _required("month", Text),
    _required("model", AnyText),
    # The line's `feeItemCode`.
    _required("item", AnyText),
    _aggregate("quantity", Exact, "decimal_sum"),
    # The list price, and what was charged after the billing rate and the discount.
    _aggregate("list_amount", Exact, "decimal_sum"),
    _aggregate("amount", Exact, "decimal_sum"),
    Index("line_sums_month", "account", "month"),
)

# Credit that admission has set aside for runs that are not settled yet. `Hold` follows this column order.
holds = Table(
    "holds",
    metadata,
    # The task's id. The task itself usually arrives later.
    Column("task", AnyText, primary_key=True),
    _required("account", AnyText),
    Column("key", AnyText),
    _required("amount", Money),
    # The hold ends at this time, unless its task is stored and unsettled.
    _required("lapses_at", Moment),
    # It is null on a hold from a storage format that did not record it.
    Column("placed_at", Moment),
    Index("holds_account", "account", "lapses_at"),
)

# A rollup of `holds` for each account and key. It includes the lapsed holds that have not been deleted yet.
hold_sums = Table(
    "hold_sums",
    metadata,
    Column("id", Text, primary_key=True),
    _required("account", AnyText),
    Column("key", AnyText),
    _aggregate("amount", Exact, "decimal_sum"),
    _aggregate("count", BigInteger, "sum"),
    Index("hold_sums_account", "account"),
)

# The invoices that have been issued. Their lines are read from the rollups.
invoices = Table(
    "invoices",
    metadata,
    Column("account", AnyText, primary_key=True),
    Column("month", Text, primary_key=True),
    _required("closed_at", Moment),
    _required("total", Money),
    # The remaining columns are null on a month that storage format 0001 closed. Numbers have no gaps.
    Column("number", BigInteger),
    Column("due_at", Moment),
    # The part of the total that credit had paid, and the rest, rounded to an amount that can be paid.
    Column("credit_applied", Money),
    Column("amount_due", Money),
    # The names and addresses of both parties as they were when the invoice was issued.
    Column("issuer", AnyText),
    Column("customer", AnyText),
    Index("invoices_number", "number", unique=True),
)

# Write-back messages and alerts. Each is written in the transaction that causes it, and is delivered afterwards.
outbox = Table(
    "outbox",
    metadata,
    Column("id", Serial, primary_key=True),
    # The id that the receiver sees. It is the same on every attempt.
    _required("message_id", Text),
    # Either task or alert.
    _required("topic", Text),
    Column("task_seq", BigInteger),
    _required("created_at", Moment),
    # The time of the next attempt. It is null once the message is delivered.
    Column("due_at", Moment),
    Column("delivered_at", Moment),
    # How many attempts have failed, and the latest error.
    _required("attempts", Integer),
    Column("error", AnyText),
    # The task's encoded billing, or the alert's JSON. It is cleared on delivery.
    Column("payload", Text),
    # The private queue whose worker wrote the message.
    Column("queue", Text),
    _partial_index("outbox_due", "topic", "due_at", where="due_at IS NOT NULL"),
    Index("outbox_task", "task_seq", "id"),
)

# Write-back targets that have asked for a pause or a stop. Every sender obeys them.
pauses = Table(
    "pauses",
    metadata,
    # The digest of the target's URL.
    Column("target", Text, primary_key=True),
    # It is null for a stop.
    Column("until", Moment),
    _required("problem", AnyText),
)

# The operator's API key, keys with a role, and console sessions. Only the digests of their secrets are stored.
credentials = Table(
    "credentials",
    metadata,
    Column("digest", Text, primary_key=True),
    # The key's role, or "session".
    _required("kind", Text),
    # For a session, the digest of the key that signed in.
    Column("key_digest", Text),
    # When a session ends, or when a key with a role was revoked.
    Column("lapses_at", Moment),
    # The name of a key with a role.
    Column("name", AnyText),
    Index("credentials_name", "name", unique=True),
)

# Settings that the store remembers for commands that are run without them, such as the time zone.
remembered = Table(
    "remembered",
    metadata,
    Column("name", Text, primary_key=True),
    _required("value", Text),
)

# Which account each of Stripe's customers pays for.
stripe_customers = Table(
    "stripe_customers",
    metadata,
    Column("id", AnyText, primary_key=True),
    _required("account", AnyText),
    _required("linked_at", Moment),
    Index("stripe_customers_account", "account"),
)

# Payments at Stripe that have been booked, and how much of each has been taken back.
stripe_payments = Table(
    "stripe_payments",
    metadata,
    # The id of a payment intent, or of a subscription's invoice. It is also the `ref` of the payment's entry.
    Column("id", AnyText, primary_key=True),
    # The payment intent, by which a refund or a dispute names the payment.
    Column("intent", AnyText),
    _required("account", AnyText),
    # The credit that the payment bought, and the part of it that has been reversed.
    _required("credit", Money),
    _required("reversed", Money),
    # These three are in Stripe's units, such as cents.
    _required("paid", BigInteger),
    _required("refunded", BigInteger),
    _required("disputed", BigInteger),
    _required("dispute_closed", Boolean),
    Index("stripe_payments_intent", "intent"),
)

# Subscriptions that are paid at Stripe.
stripe_subscriptions = Table(
    "stripe_subscriptions",
    metadata,
    Column("id", AnyText, primary_key=True),
    _required("account", AnyText),
    # The credit for one period.
    _required("plan", Money),
    # Stripe's time of the event that set `plan`. An older event that arrives later does not change the plan.
    _required("as_of", Moment),
    _required("ended", Boolean),
    # A JSON object of what each period has been granted, by the time at which the period ends.
    _required("periods", Text),
    Index("stripe_subscriptions_account", "account"),
)

# Stripe's events that could not be applied yet, such as a refund that arrived before its payment.
stripe_events = Table(
    "stripe_events",
    metadata,
    Column("id", AnyText, primary_key=True),
    _required("type", AnyText),
    _required("received_at", Moment),
    _required("problem", AnyText),
    _required("body", Text),
)
