"""Random histories of charges, holds, corrections and passing time keep each account equal to a simple model of it.

Each history has three accounts, each with a key of the same name: a prepaid one whose credit expires, a prepaid one
with a subscription, and a postpaid one with a discount, a credit limit and a monthly quota.
"""

import itertools
from collections import defaultdict
from datetime import timedelta
from decimal import Decimal

import pytest
from dateutil.relativedelta import relativedelta
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule, run_state_machine_as_test

from ledger.accounts import funding, holds, keys
from ledger.invoices import issuing, statements
from ledger.reports import usage
from ledger.tasks import review as task_review
from ledger.tasks.admission import Refusal
from pricing.arrival import Rejected
from pricing.errors import Refused
from tests.support.account_model import AccountModel, Run, SubscriptionModel
from tests.support.ledger import Ledger
from tests.support.system import task

ACCOUNT_KINDS = ("expiring", "subscribed", "postpaid")
CREDIT_LIMIT = 40
QUOTA = 45
ENDING_FIELDS = {"done": {}, "failed": {"pexit": 1}, "cancelled": {"status": "task_cancel"}}
MONTHS_IN_PERIOD = {"month": 1, "year": 12}

KINDS = st.sampled_from(ACCOUNT_KINDS)
# The tiny fraction would show if an amount were rounded to cents anywhere.
AMOUNTS = st.integers(1, 3000).map(lambda cents: Decimal(cents) / 100 + Decimal("1e-9"))
# There are few task ids and refs, so that they are often used again.
NUMBERS = st.integers(0, 3)
ENDINGS = st.sampled_from(["done", "done", "failed", "cancelled"])
SUBSCRIPTIONS = st.sampled_from([(None, "month"), (2, "month"), (10, "month"), (25, "month"), (120, "year")])


class History(RuleBasedStateMachine):
    """Each rule does one thing to the ledger and the same to the models. The invariant compares the two."""

    history_numbers = itertools.count()

    def __init__(self, ledger):
        super().__init__()
        self.ledger = ledger
        # Histories share a database, so each has its own accounts and starts on the first of the next month.
        ledger.now = ledger.now.replace(day=1, hour=0) + relativedelta(months=1)
        history_number = next(self.history_numbers)
        self.names = {kind: f"{kind}-{history_number}" for kind in ACCOUNT_KINDS}
        self.models = {
            "expiring": AccountModel(),
            "subscribed": AccountModel(),
            "postpaid": AccountModel(price_factor=Decimal("0.5")),
        }
        self.subscription = SubscriptionModel(self.models["subscribed"])
        self.rate = None
        self.runs = {}
        self.issued_invoices = {}
        # What the postpaid account's key has spent in each month.
        self.quota_used = defaultdict(Decimal)
        # These two are of the expiring account.
        self.funded_at = None
        self.expired_at = None
        self.open_accounts()

    def open_accounts(self):
        self.ledger.open(self.names["expiring"], expires=True)
        self.ledger.open(self.names["subscribed"])
        postpaid = self.names["postpaid"]
        self.ledger.open(postpaid, prepaid=False, expires=True, discount=Decimal(50), credit_limit=CREDIT_LIMIT)
        for name in self.names.values():
            self.ledger.do(keys.create_key, name, name, {})
        self.ledger.do(keys.update_key, postpaid, {"quota": Decimal(QUOTA), "reset": "month"})

    @initialize(amount=AMOUNTS)
    def begin(self, amount):
        """Give each account credit, a charge, a hold and a turn, so that every rule has something to work on."""
        self.load_prices(1)
        self.subscribe((10, "month"))
        for kind in ACCOUNT_KINDS:
            self.top_up(kind, ref=3)
            self.finish(kind, number=0, amount=amount, ending="done", late=False)
            self.hold(kind, number=1, amount=amount)
            self.turn(kind, number=1, cumulative=Decimal(1))

    # These methods change only the models.

    def model_payment(self, run_id, amount, at=None):
        """Debit a run's payer. `at` is the ISO time that counts for the quota, by default that of the run."""
        run = self.runs[run_id]
        self.models[run.payer].pay(run_id, amount)
        if run.payer == "postpaid":
            month = (at or run.record["createtime"])[:7]
            self.quota_used[month] += amount

    def model_correction(self, run_id, **changes):
        """Change fields of a run, and debit its payer the difference that this makes."""
        run = self.runs[run_id]
        previous_net_cost = run.net_cost
        vars(run).update(changes)
        self.model_payment(run_id, run.net_cost - previous_net_cost)

    def model_settlement(self, run_id, cost):
        """Give a run's turns back, charge its cost, and release its hold."""
        run = self.runs[run_id]
        for at, amount in run.turn_debits:
            self.model_payment(run_id, -amount, at)
        run.turn_debits = []
        run.state = "billed" if cost else "free"
        run.cost = cost
        self.model_payment(run_id, cost)
        self.models[run.payer].holds.pop(run_id, None)

    # These methods only read.

    def draw_run_id(self, data, *states):
        """Draw the id of a run in one of these states, or return None if there is none."""
        run_ids = sorted(run_id for run_id, run in self.runs.items() if run.state in states)
        return data.draw(st.sampled_from(run_ids)) if run_ids else None

    def compute_cost(self, kind, seconds):
        return seconds * self.rate * self.models[kind].price_factor

    def compute_spend(self, kind):
        return sum(run.net_cost for run in self.runs.values() if run.payer == kind)

    def predict_refusal(self, kind, run_id, amount):
        model = self.models[kind]
        held_by_others = model.held - model.holds.get(run_id, 0)
        available = model.net + CREDIT_LIMIT if kind == "postpaid" else model.balance
        quota_left = QUOTA - self.quota_used[f"{self.ledger.now:%Y-%m}"]
        if kind == "expiring" and self.expired_at:
            return Refusal.EXPIRED
        if available - held_by_others < amount:
            return Refusal.BALANCE
        if kind == "postpaid" and quota_left - held_by_others < amount:
            return Refusal.KEY_QUOTA
        return None

    def read_invoice(self, kind, month):
        """Return the lines and the total of an invoice."""
        invoice = self.ledger.database.read(statements.build_invoice, self.names[kind], month, self.ledger.now)
        return invoice.lines, invoice.total

    # The rules.

    @rule(rate=st.sampled_from([1, 2, Decimal("0.1")]))
    def load_prices(self, rate):
        self.ledger.set_rate(rate)
        self.rate = rate

    @rule(kind=KINDS, ref=NUMBERS)
    def top_up(self, kind, ref):
        model = self.models[kind]
        name = self.names[kind]
        amount = 7 * ref + 1
        is_new = ref not in model.top_ups
        if kind == "expiring" and is_new:
            if self.expired_at and self.ledger.now > self.expired_at + timedelta(days=7):
                with pytest.raises(Refused):
                    self.ledger.top_up(amount, f"{name}/{ref}", name)
                self.ledger.do(funding.reactivate, name)
            self.funded_at = self.ledger.now
            self.expired_at = None
        assert self.ledger.top_up(amount, f"{name}/{ref}", name) == is_new
        if is_new:
            model.move(amount)
            model.top_ups[ref] = amount

    @rule(kind=KINDS, ref=NUMBERS)
    def reverse(self, kind, ref):
        model = self.models[kind]
        name = self.names[kind]
        if ref not in model.top_ups:
            return
        remaining = model.top_ups[ref]
        assert self.ledger.do(funding.reverse_top_up, f"{name}/{ref}", "why") == (name, bool(remaining))
        model.move(-remaining)
        model.top_ups[ref] = 0

    @rule(subscription=SUBSCRIPTIONS)
    def subscribe(self, subscription):
        plan, every = subscription
        self.ledger.subscribe(plan, every, self.names["subscribed"])
        self.subscription.change(plan, MONTHS_IN_PERIOD[every], self.ledger.now)

    @rule(kind=KINDS, number=NUMBERS, amount=AMOUNTS, ending=ENDINGS, late=st.booleans())
    def finish(self, kind, number, amount, ending, late):
        """Send a finished record twice. A late one is from a month that may be closed."""
        name = self.names[kind]
        run_id = f"{name}/{number}"
        created_at = self.ledger.now - timedelta(days=40) if late else self.ledger.now
        record = task(run_id, "a/timed", elapsedseconds=amount, key=name, createtime=created_at.isoformat())
        record |= ENDING_FIELDS[ending]
        answers = self.ledger.bill(record, record)

        run = self.runs.setdefault(run_id, Run(kind))
        if ending == "failed" and run.had_failed:
            assert [answer.result for answer in answers] == ["repeat", "repeat"]
        succeeds_after_failure = ending == "done" and run.state == "free" and bool(run.record.get("pexit"))
        if run.state == "waiting" or succeeds_after_failure:
            list_price = {"done": amount * self.rate, "failed": 0, "cancelled": run.turns_total}[ending]
            run.record = record
            run.seconds = amount if ending == "done" else None
            run.had_failed = succeeds_after_failure
            self.model_settlement(run_id, list_price * self.models[kind].price_factor)

    @rule(kind=KINDS, number=NUMBERS, cumulative=AMOUNTS)
    def turn(self, kind, number, cumulative):
        model = self.models[kind]
        name = self.names[kind]
        run_id = f"{name}/{number}"
        now = self.ledger.now.isoformat()
        self.ledger.turn(run_id, cumulative, name, key=name)

        run = self.runs.setdefault(run_id, Run(kind, record={"createtime": now}))
        rise = cumulative - run.turns_total
        if run.state == "waiting" and rise > 0:
            run.turns_total = cumulative
            run.turn_debits.append((now, rise))
            self.model_payment(run_id, rise, now)
            if run_id in model.holds:
                model.holds[run_id] = max(model.holds[run_id] - rise, 0)

    @rule(kind=KINDS, number=NUMBERS, amount=AMOUNTS)
    def hold(self, kind, number, amount):
        name = self.names[kind]
        run_id = f"{name}/{number}"
        if run_id in self.runs and self.runs[run_id].state != "waiting":
            return
        expected_refusal = self.predict_refusal(kind, run_id, amount)
        assert self.ledger.authorize(run_id, amount, name, key=name) == expected_refusal
        if expected_refusal is None:
            self.models[kind].holds[run_id] = amount
            self.models[kind].held_at_expiry.discard(run_id)

    @rule(kind=KINDS, in_key=st.booleans())
    def misspell(self, kind, in_key):
        """Use a misspelt key or account, which must move no money."""
        name = self.names[kind]
        if in_key:
            account = name
            key = name.upper()
        else:
            account = name.replace("-", " - ")
            key = None
        assert self.ledger.authorize("never", 1, account, key=key) == Refusal.UNKNOWN_PAYER
        assert self.ledger.spend(f"{name}/misspelt", 1, account, key=key).state == "review"

    @rule(data=st.data(), amount=AMOUNTS)
    def refund(self, data, amount):
        """Refund a charge, or an unfinished session, which is closed first."""
        run_id = self.draw_run_id(data, "billed", "waiting")
        if run_id is None:
            return
        run = self.runs[run_id]
        model = self.models[run.payer]
        refundable = run.turns_total * model.price_factor if run.state == "waiting" else run.net_cost
        if amount > refundable:
            with pytest.raises(Refused):
                self.ledger.refund(run_id, amount)
            return
        self.ledger.refund(run_id, amount)
        if run.state == "waiting":
            self.model_settlement(run_id, refundable)
            model.forfeit_lapsed()
        self.model_correction(run_id, refunded=run.refunded + amount)

    @rule(data=st.data(), amount=st.none() | AMOUNTS)
    def decide(self, data, amount):
        """Charge an unfinished session by hand, or waive it."""
        if run_id := self.draw_run_id(data, "waiting"):
            self.ledger.do(task_review.settle_manually, run_id, amount, "why")
            self.model_settlement(run_id, amount or 0)

    @rule(kind=KINDS)
    def rerate(self, kind):
        changed_ids = [row.id for row in self.ledger.rerate(account=self.names[kind])]
        assert self.ledger.rerate(account=self.names[kind]) == []
        new_costs = {
            run_id: self.compute_cost(kind, run.seconds)
            for run_id, run in self.runs.items()
            if run.payer == kind and run.seconds
        }
        assert changed_ids == [run_id for run_id, cost in new_costs.items() if cost != self.runs[run_id].cost]
        for run_id in changed_ids:
            self.model_correction(run_id, cost=new_costs[run_id])

    @rule(data=st.data(), kind=KINDS, amount=AMOUNTS)
    def amend(self, data, kind, amount):
        """Give a billed task another run time, and perhaps another payer."""
        run_id = self.draw_run_id(data, "billed")
        if run_id is None or not self.runs[run_id].seconds:
            return
        run = self.runs[run_id]
        record = run.record | {"elapsedseconds": amount, "key": self.names[kind]}
        assert not isinstance(self.ledger.amend(record), Rejected)
        if record == run.record:
            return
        if kind != run.payer:
            self.model_correction(run_id, cost=0)
        self.model_correction(run_id, payer=kind, cost=self.compute_cost(kind, amount), seconds=amount, record=record)

    @rule(days=st.sampled_from([1, 6, 31, 180, 366]))
    def time_passes(self, days):
        self.let_holds_lapse()
        for _ in range(days):
            self.ledger.wait(days=1)
            self.subscription.renew_if_due(self.ledger.now)
            if self.funded_at and self.ledger.now == self.funded_at + relativedelta(years=1):
                self.expired_at = self.ledger.now
                self.models["expiring"].expire()
        # The model does not cover a plan that begins on a day which some months lack. That has a test of its own.
        if self.ledger.now.day > 28:
            self.time_passes(6)

    def let_holds_lapse(self):
        """End the holds whose tasks never came. The clock is set back afterwards, so that it stays at midnight."""
        for model in self.models.values():
            model.holds = {run_id: amount for run_id, amount in model.holds.items() if run_id in self.runs}
            model.forfeit_lapsed()
        self.ledger.wait(hours=2)
        funding.apply_due_grants_and_expiries(self.ledger.database, self.ledger.now)
        self.ledger.do(holds.delete_lapsed_holds)
        self.ledger.wait(hours=-2)

    @rule(kind=KINDS)
    def close_last_month(self, kind):
        month = f"{self.ledger.now - relativedelta(months=1):%Y-%m}"
        self.ledger.do(issuing.issue_invoices, self.names[kind], month)
        self.issued_invoices.setdefault((kind, month), self.read_invoice(kind, month))

    # The checks.

    @invariant()
    def accounts_agree_with_their_models(self):
        for kind, model in self.models.items():
            model.forfeit_lapsed()
            actual = self.ledger.figures("balance", "unpaid", "held", "spent", account=self.names[kind])
            assert actual == (model.balance, model.unpaid, model.held, self.compute_spend(kind))

    def teardown(self):
        for kind in ACCOUNT_KINDS:
            self.check_reports(kind)
        for (kind, month), invoice_as_issued in self.issued_invoices.items():
            assert self.read_invoice(kind, month) == invoice_as_issued
        # Otherwise this subscription would go on making grants during all later histories.
        self.ledger.subscribe(None, name=self.names["subscribed"])

    def check_reports(self, kind):
        """Check that an account's invoices, its key's spend and its usage log add up to what the model says."""
        read = self.ledger.database.read
        name = self.names[kind]
        invoiced = 0
        for head in read(statements.list_account_invoices, name, self.ledger.now):
            _, total = self.read_invoice(kind, head.month)
            invoiced += total
        assert invoiced == self.compute_spend(kind)
        assert read(keys.get_key, name).spent == self.compute_spend(kind)
        entries = read(usage.list_entries, usage.UsageFilter(account=name), 10_000)
        assert sum(entry.balance_change - entry.unpaid_change for entry in entries) == self.models[kind].net


@pytest.mark.parametrize(
    ("history_count", "step_count"),
    [pytest.param(2, 30, id="short"), pytest.param(20, 40, id="long", marks=pytest.mark.slow)],
)
def test_any_history_agrees_with_the_model(database, history_count, step_count):
    ledger = Ledger(database)
    # The histories share a database, so a failing one cannot be shrunk.
    run_settings = settings(
        max_examples=history_count,
        stateful_step_count=step_count,
        phases=[Phase.generate],
        report_multiple_bugs=False,
    )
    run_state_machine_as_test(lambda: History(ledger), settings=run_settings)
    assert ledger.differences() == []
