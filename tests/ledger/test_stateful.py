"""Random histories, held against a model of each account."""

import itertools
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
from pricing.errors import Refused
from pricing.record.arrival import Rejected
from tests.support.account_model import AccountModel, Run
from tests.support.ledger import Ledger
from tests.support.system import task

KINDS = ("expiring", "subscribed", "postpaid")
CREDIT_LIMIT, QUOTA = 40, 45

who = st.sampled_from(KINDS)
amounts = st.integers(1, 3000).map(lambda cents: Decimal(cents) / 100 + Decimal("1e-9"))
ids = st.integers(0, 3)


class History(RuleBasedStateMachine):
    count = itertools.count()

    def __init__(self, ledger):
        super().__init__()
        self.ledger, number = ledger, next(self.count)
        ledger.now = ledger.now.replace(day=1, hour=0) + relativedelta(months=1)
        self.names = {kind: f"{kind}-{number}" for kind in KINDS}
        self.models = {kind: AccountModel(Decimal("0.5") if kind == "postpaid" else 1) for kind in KINDS}
        self.runs, self.closed, self.key_use = {}, {}, []
        self.funded_at = self.expired_at = None
        self.plan = self.next_plan = self.period_plan = self.renews_at = self.months = None
        ledger.open(self.names["expiring"], expires=True)
        ledger.open(self.names["subscribed"])
        ledger.open(
            self.names["postpaid"], prepaid=False, expires=True, discount=Decimal(50), credit_limit=CREDIT_LIMIT
        )
        for name in self.names.values():
            ledger.do(keys.create_key, name, name, {})
        ledger.do(keys.update_key, self.names["postpaid"], {"quota": Decimal(QUOTA), "reset": "month"})

    @initialize(amount=amounts)
    def begin(self, amount):
        self.load_prices(1)
        self.subscribe((10, "month"))
        for kind in KINDS:
            self.top_up(kind, 3)
            self.finish(kind, 0, amount, "done", late=False)
            self.hold(kind, 1, amount)
            self.turn(kind, 1, Decimal(1))

    def pay(self, run_id, amount, at=None):
        run = self.runs[run_id]
        self.models[run.payer].pay(run_id, amount)
        if run.payer == "postpaid":
            self.key_use.append(((at or run.record["createtime"])[:7], amount))

    def change(self, run_id, **changes):
        run = self.runs[run_id]
        before = run.owes
        vars(run).update(changes)
        self.pay(run_id, run.owes - before)

    def settle(self, run_id, state, cost):
        run = self.runs[run_id]
        for month, amount in run.turn_months:
            self.pay(run_id, -amount, month)
        run.state, run.cost, run.turn_months = state, cost, []
        self.pay(run_id, cost)
        self.models[run.payer].holds.pop(run_id, None)

    def settled(self, data, *states):
        found = sorted(run_id for run_id, run in self.runs.items() if run.state in states)
        return data.draw(st.sampled_from(found)) if found else None

    @rule(rate=st.sampled_from([1, 2, Decimal("0.1")]))
    def load_prices(self, rate):
        self.ledger.set_rate(rate)
        self.rate = rate

    @rule(kind=who, ref=ids)
    def top_up(self, kind, ref):
        model, name, amount = self.models[kind], self.names[kind], 7 * ref + 1
        if kind == "expiring" and ref not in model.top_ups:
            if self.expired_at and self.ledger.now > self.expired_at + timedelta(days=7):
                with pytest.raises(Refused):
                    self.ledger.top_up(amount, f"{name}/{ref}", name)
                self.ledger.do(funding.reactivate, name)
            self.funded_at, self.expired_at = self.ledger.now, None
        assert self.ledger.top_up(amount, f"{name}/{ref}", name) == (ref not in model.top_ups)
        model.move(amount * (ref not in model.top_ups))
        model.top_ups.setdefault(ref, amount)

    @rule(kind=who, ref=ids)
    def reverse(self, kind, ref):
        model, name = self.models[kind], self.names[kind]
        if ref in model.top_ups:
            assert self.ledger.do(funding.reverse_top_up, f"{name}/{ref}", "why") == (name, bool(model.top_ups[ref]))
            model.move(-model.top_ups[ref])
            model.top_ups[ref] = 0

    @rule(wanted=st.sampled_from([(None, "month"), (2, "month"), (10, "month"), (25, "month"), (120, "year")]))
    def subscribe(self, wanted):
        (plan, every), model, now = wanted, self.models["subscribed"], self.ledger.now
        self.ledger.do(funding.subscribe, self.names["subscribed"], plan and Decimal(plan), every)
        months, earlier, running = (
            {"month": 1, "year": 12}[every],
            self.plan or self.period_plan,
            (self.renews_at or now) > now,
        )
        self.plan, self.next_plan = plan, None
        if plan and running and months < self.months:
            self.plan, self.next_plan = earlier, plan
        elif plan:
            if plan < (earlier or 0):
                model.cap(plan)
            if not running:
                self.renews_at, self.period_plan = now + relativedelta(months=months), 0
            elif months > self.months:
                self.renews_at += relativedelta(months=11)
            model.grant(plan - self.period_plan, plan)
            self.months, self.period_plan = months, max(plan, self.period_plan)

    @rule(
        kind=who,
        number=ids,
        amount=amounts,
        ending=st.sampled_from(["done", "done", "failed", "cancelled"]),
        late=st.booleans(),
    )
    def finish(self, kind, number, amount, ending, late):
        name, share = self.names[kind], self.models[kind].share
        fields = {"done": {}, "failed": {"pexit": 1}, "cancelled": {"status": "task_cancel"}}[ending]
        created = (self.ledger.now - timedelta(days=40 * late)).isoformat()
        record = task(f"{name}/{number}", "a/timed", elapsedseconds=amount, key=name, createtime=created) | fields
        answers = self.ledger.bill(record, record)
        run = self.runs.setdefault(record["id"], Run(kind))
        if ending == "failed" and run.had_failed:
            assert [each.result for each in answers] == ["repeat"] * 2
        retried = ending == "done" and run.state == "free" and run.record.get("pexit")
        if run.state == "waiting" or retried:
            cost = {"done": amount * self.rate, "failed": 0, "cancelled": run.turns}[ending] * share
            run.record, run.seconds, run.had_failed = record, amount if ending == "done" else None, bool(retried)
            self.settle(record["id"], "billed" if cost else "free", cost)

    @rule(kind=who, number=ids, cumulative=amounts)
    def turn(self, kind, number, cumulative):
        model, name, now = self.models[kind], self.names[kind], self.ledger.now.isoformat()
        self.ledger.turn(run_id := f"{name}/{number}", cumulative, name, key=name)
        run = self.runs.setdefault(run_id, Run(kind, record={"createtime": now}))
        if run.state == "waiting" and (rise := cumulative - run.turns) > 0:
            run.turns = cumulative
            run.turn_months.append((now, rise))
            self.pay(run_id, rise, now)
            if run_id in model.holds:
                model.holds[run_id] = max(model.holds[run_id] - rise, 0)

    @rule(kind=who, number=ids, amount=amounts)
    def hold(self, kind, number, amount):
        model, name = self.models[kind], self.names[kind]
        run_id = f"{name}/{number}"
        if run_id not in self.runs or self.runs[run_id].state == "waiting":
            others = sum(held for each, held in model.holds.items() if each != run_id)
            free = model.net + CREDIT_LIMIT if kind == "postpaid" else model.balance
            used = sum(amount for month, amount in self.key_use if month == f"{self.ledger.now:%Y-%m}")
            refusals = {
                Refusal.EXPIRED: kind == "expiring" and self.expired_at,
                Refusal.BALANCE: free - others < amount,
                Refusal.KEY_QUOTA: kind == "postpaid" and QUOTA - used - others < amount,
            }
            expected = next((refusal for refusal, applies in refusals.items() if applies), None)
            assert self.ledger.authorize(run_id, amount, name, name) == expected
            if expected is None:
                model.holds[run_id] = amount
                model.held_at_expiry.discard(run_id)

    @rule(kind=who, of_key=st.booleans())
    def misspell(self, kind, of_key):
        name = self.names[kind]
        payer = (name, name.upper()) if of_key else (name.replace("-", " - "), None)
        assert self.ledger.authorize("never", 1, *payer) == Refusal.UNKNOWN_PAYER
        assert self.ledger.spend(f"{name}/misspelt", 1, payer[0], key=payer[1]).state == "review"

    @rule(data=st.data(), amount=amounts)
    def refund(self, data, amount):
        if run_id := self.settled(data, "billed", "waiting"):
            run = self.runs[run_id]
            closes_at = run.turns * self.models[run.payer].share
            if amount > (closes_at if run.state == "waiting" else run.owes):
                with pytest.raises(Refused):
                    self.ledger.refund(run_id, amount)
                return
            self.ledger.refund(run_id, amount)
            if run.state == "waiting":
                self.settle(run_id, "billed", closes_at)
                self.models[run.payer].drop_lapsed()
            self.change(run_id, refunded=run.refunded + amount)

    @rule(data=st.data(), amount=st.none() | amounts)
    def decide(self, data, amount):
        if run_id := self.settled(data, "waiting"):
            self.ledger.do(task_review.settle_manually, run_id, amount, "why")
            self.settle(run_id, "billed" if amount else "free", amount or 0)

    @rule(kind=who)
    def rerate(self, kind):
        changed = [each["id"] for each in self.ledger.rerate(account=self.names[kind])]
        assert self.ledger.rerate(account=self.names[kind]) == []
        costs = {
            run_id: run.seconds * self.rate * self.models[kind].share
            for run_id, run in self.runs.items()
            if run.payer == kind and run.seconds
        }
        assert changed == [run_id for run_id, cost in costs.items() if cost != self.runs[run_id].cost]
        for run_id in changed:
            self.change(run_id, cost=costs[run_id])

    @rule(data=st.data(), kind=who, amount=amounts)
    def amend(self, data, kind, amount):
        if (run_id := self.settled(data, "billed")) and (run := self.runs[run_id]).seconds:
            record = run.record | {"elapsedseconds": amount, "key": self.names[kind]}
            assert not isinstance(self.ledger.amend(record), Rejected)
            if record == run.record:
                return
            cost = amount * self.rate * self.models[kind].share
            if kind != run.payer:
                self.change(run_id, cost=0)
            self.change(run_id, payer=kind, cost=cost, seconds=amount, record=record)

    @rule(days=st.sampled_from([1, 6, 31, 180, 366]))
    def time_passes(self, days):
        for model in self.models.values():
            model.holds = {run_id: held for run_id, held in model.holds.items() if run_id in self.runs}
            model.drop_lapsed()
        self.ledger.wait(hours=2)
        funding.apply_due_grants_and_expiries(self.ledger.database, self.ledger.now)
        self.ledger.do(holds.delete_lapsed_holds)
        self.ledger.wait(hours=-2)
        for _ in range(days):
            self.ledger.wait(days=1)
            if self.plan and self.ledger.now == self.renews_at:
                if self.next_plan:
                    self.plan, self.next_plan, self.months = self.next_plan, None, 1
                    self.models["subscribed"].cap(self.plan)
                self.models["subscribed"].grant(self.plan, self.plan)
                self.renews_at, self.period_plan = self.renews_at + relativedelta(months=self.months), self.plan
            if self.funded_at and self.ledger.now == self.funded_at + relativedelta(years=1):
                self.expired_at = self.ledger.now
                self.models["expiring"].expire()
        if self.ledger.now.day > 28:  # A plan that is begun on such a day has its own test.
            self.time_passes(6)

    @rule(kind=who)
    def close_last_month(self, kind):
        month = f"{self.ledger.now.replace(day=1) - timedelta(days=1):%Y-%m}"
        self.ledger.do(issuing.close, self.names[kind], month)
        self.closed.setdefault((kind, month), self.invoice(kind, month))

    def invoice(self, kind, month):
        found = self.ledger.database.read(statements.invoice, self.names[kind], month, self.ledger.now)
        return found["lines"], Decimal(found["total"])

    def spent(self, kind):
        return sum(run.owes for run in self.runs.values() if run.payer == kind)

    @invariant()
    def accounts_agree(self):
        for kind, model in self.models.items():
            model.drop_lapsed()
            expected = (model.balance, max(-model.net, 0), sum(model.holds.values()), self.spent(kind))
            assert self.ledger.figures("balance", "unpaid", "held", "spent", account=self.names[kind]) == expected

    def teardown(self):
        read = self.ledger.database.read
        for kind, model in self.models.items():
            name = self.names[kind]
            months = read(statements.months, name, self.ledger.now)
            assert sum(self.invoice(kind, each["month"])[1] for each in months) == self.spent(kind)
            assert Decimal(read(keys.describe, name)["spent"]) == self.spent(kind)
            entries = read(usage.page, usage.UsageFilter(account=name), 10_000)
            assert sum(Decimal(each["balanceChange"]) - Decimal(each["unpaidChange"]) for each in entries) == model.net
        assert {key: self.invoice(*key) for key in self.closed} == self.closed
        self.ledger.do(funding.subscribe, self.names["subscribed"], None, "month")


@pytest.mark.slow
def test_any_history_agrees_with_the_model(database):
    """Examples share a database, so a failing one cannot be shrunk."""
    ledger = Ledger(database)
    chosen = settings(max_examples=20, stateful_step_count=40, phases=[Phase.generate], report_multiple_bugs=False)
    run_state_machine_as_test(lambda: History(ledger), settings=chosen)
    assert ledger.differences() == []
