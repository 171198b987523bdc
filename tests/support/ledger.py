"""The ledger with a clock that the test sets, and no queue in between."""

from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from unittest.mock import patch

from sqlalchemy import select

from ledger import price_versions
from ledger.accounts import funding
from ledger.accounts import queries as account_queries
from ledger.accounts import terms as account_terms
from ledger.audit import checks as audit_checks
from ledger.schema import outbox
from ledger.tasks import admission, batches, ingest, settle
from ledger.tasks import queries as task_queries
from measurers.files.guards import NoFiles
from pricing.common import exact_json, timestamps
from pricing.limits import Limits
from taskmeter.services.corrections import amend, rerate
from taskmeter.services.corrections import refund as refund_service
from tests.support.pricing import exact, price_book
from tests.support.system import BOOK, task
from worker.pipeline.sources import measure_and_rate
from worker.records import task_files
from worker.runtime import Runtime
from worker.settings import Settings

START = datetime(2026, 1, 31, 12, tzinfo=UTC)


class Ledger:
    def __init__(self, database, book=BOOK):
        self.database, self.now, self.price_books = database, START, price_versions.PriceBookCache(database)
        if book:
            self.do(price_versions.schedule_version, price_book(book), "test", None)

    def do(self, change, *arguments):
        return self.database.write(change, *arguments, self.now)

    def wait(self, **span):
        self.now += timedelta(**span)

    def store(self, *records):
        checked = [task_files.validate_record(exact(each), "test", Limits()) for each in records]
        return self.do(ingest.store_arrivals, checked, ingest.Origin())

    def rated(self, batch, worker="w"):
        members, *_ = self.database.write(batches.claim, batch.id, worker, self.now)
        versions = self.database.read(price_versions.read_schedule)
        books = [self.price_books.get(each.price_version(versions)) for each in members]
        return [
            settle.RatedTask(each, book, measure_and_rate(each.to_measure, book, NoFiles(Limits()), self.now))
            for each, book in zip(members, books, strict=True)
        ]

    def bill(self, *records):
        answers, new = self.store(*records)
        for batch in new:
            self.settle(batch)
        return answers

    def settle(self, batch):
        self.database.write(settle.settle, self.rated(batch), self.now, True)

    def spend(self, task_id, amount, account="acme", **fields):
        """A task that costs exactly this."""
        self.bill(task(task_id, "a/timed", elapsedseconds=amount, account=account, **fields))
        return self.task(task_id)

    def turn(self, task_id, cumulative, account="acme", **fields):
        return self.bill(
            {"type": "task_cost", "id": task_id, "cumulativeCost": cumulative, "account": account, **fields}
        )[0]

    def set_rate(self, cps):
        """Of run time, for all time."""
        book = BOOK | {"models": BOOK["models"] | {"a/timed": {"cps": str(cps)}}}
        self.do(price_versions.schedule_version, price_book(book), "test", timestamps.EPOCH)

    @contextmanager
    def runtime(self):
        """For what the worker's layer does, at this ledger's time."""
        runtime = Runtime(Settings())
        runtime.database, runtime.price_books = self.database, self.price_books
        with patch("pricing.common.timestamps.now", lambda: self.now):
            yield runtime

    def rerate(self, reason="why", remeasure=False, **wanted):
        """Gives the rows of the tasks that change or cannot be rated."""
        with self.runtime() as runtime:
            rows = rerate.rerate(
                runtime, rerate.Rerating(task_queries.TaskSelection(**wanted), None, remeasure, reason)
            )
            return [row for row in rows if "id" in row]

    def amend(self, record):
        with self.runtime() as runtime:
            [answer] = amend.amend(runtime, [task_files.validate_record(exact(record), "test", Limits())], None, "why")
            return answer

    def refund(self, task_id, amount=None):
        with self.runtime() as runtime:
            return refund_service.refund(runtime, str(task_id), amount and Decimal(amount), "why", None)

    def task(self, task_id):
        return self.database.read(task_queries.get_task, str(task_id))

    def open(self, name="acme", credit=None, **options):
        self.do(account_terms.create_account, name, {"prepaid": True} | options)
        if credit:
            self.top_up(credit, f"first of {name}", name)

    def top_up(self, amount, ref, name="acme"):
        return self.do(funding.top_up, name, Decimal(amount), ref)

    def authorize(self, task_id, amount, name="acme", key=None):
        return self.do(admission.authorize, [admission.Run(name, key, task_id, Decimal(amount))], timedelta(hours=1))[
            0
        ].refusal

    def account(self, name="acme"):
        funding.apply_due_grants_and_expiries(self.database, self.now)
        return self.database.read(account_queries.describe, name, self.now)

    def figures(self, *names, account="acme"):
        found = self.account(account)
        return tuple(Decimal(found[name]) for name in names)

    def alerts(self):
        query = select(outbox.c.payload).where(outbox.c.topic == "alert").order_by(outbox.c.id)
        return [exact_json.loads(each)["type"] for each in self.database.read(lambda c: c.scalars(query).all())]

    def differences(self):
        with self.database.snapshot() as connection:
            return [f"{each.subject}: {each.problem}" for each in audit_checks.audit(connection, self.price_books.get)]
