"""Migrations, and several processes at one database."""

import multiprocessing
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from decimal import Decimal

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import inspect

from ledger import schema
from ledger.database import Database
from ledger.migrations import build_alembic_config
from pricing.errors import TaskmeterError
from tests.support.ledger import Ledger
from tests.support.system import task


def test_the_migrations_make_the_schema(database):
    with database.snapshot() as connection:
        assert compare_metadata(MigrationContext.configure(connection), schema.metadata) == []
        assert ScriptDirectory.from_config(build_alembic_config(connection)).get_current_head() == schema.REVISION
        option = f"{connection.dialect.name}_where"
        for table in schema.metadata.tables.values():
            partial = {
                each["name"]
                for each in inspect(connection).get_indexes(table.name)
                if option in each.get("dialect_options", {})
            }
            assert partial == {each.name for each in table.indexes if each.kwargs.get(option) is not None}


def test_a_newer_database_is_left_alone(database, database_url):
    database.write(lambda connection: connection.exec_driver_sql("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(TaskmeterError, match="newer taskmeter"):
        Database(database_url).migrate()


def charge_and_authorize(url, number, barrier):
    barrier.wait()
    ledger = Ledger(Database(url))  # All four find it empty, and migrate it at once.
    for step in range(30):
        names = ["acme", "other"][:: 1 if number % 2 else -1]
        ledger.bill(
            task(f"shared-{step}", account="acme"), *(task(f"{number}-{step}-{name}", account=name) for name in names)
        )
    barrier.wait()
    if number == 0:
        ledger.open("prepaid", credit=10)
    barrier.wait()
    return sum(ledger.authorize(f"hold-{number}-{step}", "0.3", "prepaid") is None for step in range(20))


def test_four_processes_end_at_the_exact_balance_and_never_hold_too_much(database_url):
    context = multiprocessing.get_context("spawn")
    with context.Manager() as manager, ProcessPoolExecutor(4, context) as pool:
        barrier = manager.Barrier(4, timeout=120)
        admitted = sum(pool.map(charge_and_authorize, [database_url] * 4, range(4), [barrier] * 4))
    ledger = Ledger(Database(database_url))
    assert ledger.figures("unpaid") == (Decimal("0.03") * (30 + 4 * 30),)
    assert (admitted, ledger.figures("held", account="prepaid")) == (33, (Decimal("9.9"),))
    assert ledger.differences() == []


def test_a_deadlock_is_retried(postgres):
    ledger = Ledger(Database(postgres.new_database()))
    ledger.open("a")
    ledger.open("b")
    both_hold_one, tries = threading.Barrier(2), []

    def lock(connection, order):
        tries.append(order)
        for name in order:
            connection.exec_driver_sql(f"UPDATE accounts SET grant_count = grant_count + 1 WHERE name = '{name}'")
            if len(tries) <= 2 and name == order[0]:
                both_hold_one.wait()

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda order: ledger.database.write(lock, order), ["ab", "ba"]))
    assert len(tries) >= 3
    assert ledger.database.read(
        lambda connection: connection.exec_driver_sql("SELECT grant_count FROM accounts").scalars().all()
    ) == [2, 2]
