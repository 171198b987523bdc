"""Random histories, held against a model that knows one number for each account."""

import itertools
from dataclasses import dataclass, field
from datetime import timedelta
from decimal import Decimal

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule, run_state_machine_as_test

from ledger.accounts import funding, keys
from ledger.reports import invoices, usage
from ledger.tasks import corrections
from pricing.errors import Refused
from tests.support.ledger import Ledger
from tests.support.system import task

KINDS = ("expiring", "subscribed", "postpaid")
GRANT = 10

who = st.sampled_from(KINDS)
amounts = st.decimals("0.000000000001", 30, places=12)
ids = st.integers(0, 5)


@dataclass
class Model:
    net: Decimal = Decimal(0)
    costs: dict = field(default_factory=dict)
    turns: dict = field(default_factory=dict)
    holds: dict = field(default_factory=dict)
    refs: set = field(default_factory=set)

    @property
    def spent(self):
        return sum(self.costs.values()) + sum(self.turns.values())


class History(RuleBasedStateMachine):
    runs = itertools.count()

    def __init__(self, ledger):
        super().__init__()
        self.ledger, run = ledger, next(self.runs)
        ledger.now = ledger.now.replace(day=1, hour=0) + timedelta(days=45)
        ledger.now = ledger.now.replace(day=1)
        self.names = {kind: f"{kind}-{run}" for kind in KINDS}
        self.models = {kind: Model() for kind in KINDS}
        self.funded_at = self.expired_at = None
        self.closed = {}
        for kind, name in self.names.items():
            ledger.open(name, prepaid=kind != "postpaid", expires=kind == "expiring")
            ledger.do(keys.create, name, name, {})
        ledger.do(funding.subscribe, self.names["subscribed"], Decimal(GRANT), "month")
        self.models["subscribed"].net += GRANT

    @rule(kind=who, ref=ids)
    def top_up(self, kind, ref):
        model, name, amount = self.models[kind], self.names[kind], 7 * ref + 1
        if kind == "expiring" and ref not in model.refs:
            if self.expired_at and self.ledger.now > self.expired_at + timedelta(days=7):
                with pytest.raises(Refused):
                    self.ledger.top_up(amount, f"{name}/{ref}", name)
                self.ledger.do(funding.reactivate, name)
            self.funded_at, self.expired_at = self.ledger.now, None
        assert self.ledger.top_up(amount, f"{name}/{ref}", name) == (ref not in model.refs)
        model.net += amount * (ref not in model.refs)
        model.refs.add(ref)

    @rule(
        kind=who,
        number=ids,
        amount=amounts,
        ending=st.sampled_from(["done", "done", "failed", "cancelled"]),
        late=st.booleans(),
    )
    def finish(self, kind, number, amount, ending, late):
        model, name = self.models[kind], self.names[kind]
        fields = {"done": {}, "failed": {"pexit": 1}, "cancelled": {"status": "task_cancel"}}[ending]
        created = (self.ledger.now - timedelta(days=40 * late)).isoformat()
        record = task(f"{name}/{number}", "a/timed", elapsedseconds=amount, key=name, createtime=created) | fields
        self.ledger.bill(record, record)
        if number not in model.costs:
            taken = model.turns.pop(number, 0)
            model.costs[number] = {"done": amount, "failed": 0, "cancelled": taken}[ending]
            model.net += taken - model.costs[number]
            model.holds.pop(number, None)

    @rule(kind=who, number=ids, cumulative=amounts)
    def turn(self, kind, number, cumulative):
        model, name = self.models[kind], self.names[kind]
        self.ledger.turn(f"{name}/{number}", cumulative, name, key=name)
        if number not in model.costs and (rise := cumulative - model.turns.get(number, 0)) > 0:
            model.turns[number], model.net = cumulative, model.net - rise
            if number in model.holds:
                model.holds[number] = max(model.holds[number] - rise, 0)

    @rule(kind=who, number=ids, amount=amounts)
    def hold(self, kind, number, amount):
        model, name = self.models[kind], self.names[kind]
        if number not in model.costs:
            free = model.net - sum(held for each, held in model.holds.items() if each != number)
            allowed = kind == "postpaid" or (free >= amount and not (kind == "expiring" and self.expired_at))
            assert (self.ledger.authorize(f"{name}/{number}", amount, name, name) is None) == allowed
            model.holds |= {number: amount} if allowed else {}

    @rule(kind=who, data=st.data(), amount=amounts)
    def refund(self, kind, data, amount):
        model = self.models[kind]
        if model.costs:
            number = data.draw(st.sampled_from(sorted(model.costs)))
            arguments = (corrections.refund, f"{self.names[kind]}/{number}", amount, "why", None)
            if amount > model.costs[number]:
                with pytest.raises(Refused):
                    self.ledger.do(*arguments)
            else:
                self.ledger.do(*arguments)
                model.costs[number], model.net = model.costs[number] - amount, model.net + amount

    @rule(days=st.sampled_from([1, 6, 31, 180, 366]))
    def time_passes(self, days):
        for _ in range(days):
            self.ledger.wait(days=1)
            subscribed, expiring = self.models["subscribed"], self.models["expiring"]
            if self.ledger.now.day == 1:
                subscribed.net += max(min(GRANT, 4 * GRANT - max(subscribed.net, 0)), 0)
            if self.funded_at and self.ledger.now == self.funded_at + timedelta(days=365):
                self.expired_at, expiring.net = self.ledger.now, min(expiring.net, 0)
        for model in self.models.values():
            model.holds.clear()

    @rule(kind=who)
    def close_last_month(self, kind):
        month = f"{self.ledger.now.replace(day=1) - timedelta(days=1):%Y-%m}"
        self.ledger.do(invoices.close, self.names[kind], month)
        self.closed.setdefault((kind, month), self.invoice(kind, month))

    def invoice(self, kind, month):
        found = self.ledger.database.read(invoices.invoice, self.names[kind], month, self.ledger.now)
        return found["lines"], Decimal(found["total"])

    @invariant()
    def accounts_agree(self):
        for kind, model in self.models.items():
            expected = (max(model.net, 0), max(-model.net, 0), sum(model.holds.values()), model.spent)
            assert self.ledger.figures("balance", "unpaid", "held", "spent", account=self.names[kind]) == expected

    def teardown(self):
        read = self.ledger.database.read
        for kind, model in self.models.items():
            name = self.names[kind]
            months = read(invoices.months, name, self.ledger.now)
            assert sum(self.invoice(kind, each["month"])[1] for each in months) == model.spent
            assert Decimal(read(keys.describe, name)["spent"]) == model.spent
            entries = read(usage.page, usage.Filter(account=name), 10_000)
            assert sum(Decimal(each["balanceChange"]) - Decimal(each["unpaidChange"]) for each in entries) == model.net
        assert {key: self.invoice(*key) for key in self.closed} == self.closed
        self.ledger.do(funding.subscribe, self.names["subscribed"], None, "month")
        assert self.ledger.differences() == []


def test_any_history_agrees_with_the_model(database):
    ledger = Ledger(database)
    run_state_machine_as_test(lambda: History(ledger), settings=settings(max_examples=20, stateful_step_count=40))
