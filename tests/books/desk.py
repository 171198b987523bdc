"""The ledger with a clock that the test sets, and no queue in between."""

from datetime import UTC, datetime, timedelta
from decimal import Decimal

from sqlalchemy import select

from ledger import accounts, admission, arrivals, audit, batches, prices, settle, tasks
from ledger.schema import outbox
from pricing import jsontext, taskfile
from pricing.limits import Limits
from tests.rules.pricing import exact, price_book
from tests.system import BOOK, task
from worker.billing import judge
from worker.gates import NoFiles

START = datetime(2026, 1, 31, 12, tzinfo=UTC)


class Desk:
    def __init__(self, database, book=BOOK):
        self.database, self.now, self.shelf = database, START, prices.Shelf(database)
        self.do(prices.load, price_book(book), "test", None)

    def do(self, change, *arguments):
        return self.database.write(change, *arguments, self.now)

    def wait(self, **span):
        self.now += timedelta(**span)

    def store(self, *records):
        checked = [taskfile.checked(exact(each), "test", Limits()) for each in records]
        return self.do(arrivals.store, checked, arrivals.Origin())

    def judged(self, batch, worker="w"):
        members, _ = self.database.write(batches.claim, batch.id, worker)
        versions = self.database.read(prices.schedule)
        books = [self.shelf.for_task(each, versions) for each in members]
        return [
            settle.Judged(each, book, judge(each.task, book, NoFiles(Limits())))
            for each, book in zip(members, books, strict=True)
        ]

    def bill(self, *records):
        answers, new = self.store(*records)
        for batch in new:
            self.database.write(settle.settle, self.judged(batch), self.now, True)
        return answers

    def spend(self, task_id, amount, account="acme", **fields):
        """A task that costs exactly this."""
        self.bill(task(task_id, "a/timed", elapsedseconds=amount, account=account, **fields))
        return self.task(task_id)

    def turn(self, task_id, cumulative, account="acme", **fields):
        return self.bill(
            {"type": "task_cost", "id": task_id, "cumulativeCost": cumulative, "account": account, **fields}
        )[0]

    def task(self, task_id):
        return self.database.read(tasks.get, str(task_id))

    def open(self, name="acme", credit=None, **options):
        self.do(accounts.create, name, {"prepaid": True} | options)
        if credit:
            self.top_up(credit, f"first of {name}", name)

    def top_up(self, amount, ref, name="acme"):
        return self.do(accounts.top_up, name, Decimal(amount), ref)

    def authorize(self, task_id, amount, name="acme", key=None):
        return self.do(admission.authorize, name, key, task_id, Decimal(amount), timedelta(hours=1)).refusal

    def account(self, name="acme"):
        accounts.catch_up(self.database, self.now)
        return self.database.read(accounts.describe, name, self.now)

    def figures(self, *names, account="acme"):
        found = self.account(account)
        return tuple(Decimal(found[name]) for name in names)

    def alerts(self):
        query = select(outbox.c.payload).where(outbox.c.topic == "alert").order_by(outbox.c.id)
        return [jsontext.loads(each)["type"] for each in self.database.read(lambda c: c.scalars(query).all())]

    def differences(self):
        with self.database.snapshot() as connection:
            return [f"{each.subject}: {each.problem}" for each in audit.audit(connection, self.shelf.book)]
