"""taskmeter can live in a database that the platform uses too, without harming the platform's tables."""

import psycopg
import pytest

from tests.support.system import FLAT, task


@pytest.fixture
def platform(postgres, system):
    """Point the command at an empty database, and yield the platform's own connection to it."""
    system.set(database_url=postgres.new_database())
    with psycopg.connect(system.database_url, autocommit=True) as connection:
        yield connection


@pytest.mark.parametrize("table", ["alembic_version", "tasks"])
def test_another_programs_table_is_left_alone_and_a_schema_keeps_ours_apart(system, platform, table):
    platform.execute(f"CREATE TABLE {table} AS SELECT 'theirs' AS version_num")
    refusal = system.run("work", "--burst", status=2).stderr
    assert f"another program's {table}" in refusal
    assert "TASKMETER_DATABASE_SCHEMA" in refusal

    system.set(database_schema="taskmeter")
    system.load()
    assert system.bill([task(1, account="acme")])["1"]["totalcost"] == FLAT
    assert system.audit()["entries"] == 1
    assert platform.execute("SELECT tablename FROM pg_tables WHERE schemaname = 'public'").fetchall() == [(table,)]
    assert platform.execute(f"SELECT * FROM {table}").fetchall() == [("theirs",)]


def test_a_missing_right_is_named_with_its_remedy(system, platform):
    user = f"user_of_{platform.info.dbname}"
    platform.execute(f"CREATE ROLE {user} LOGIN")
    system.set(database_url=system.database_url.replace("//postgres@", f"//{user}@"))
    assert "CREATE SCHEMA taskmeter AUTHORIZATION" in system.run("account", "create", "a", status=2).stderr

    platform.execute(f"CREATE SCHEMA taskmeter AUTHORIZATION {user}")
    system.set(database_schema="taskmeter")
    system.run("account", "create", "a")

    platform.execute(f"REVOKE UPDATE ON taskmeter.accounts FROM {user}")
    assert "UPDATE on accounts" in system.run("doctor", status=1).stdout


def test_a_write_back_to_our_own_table_is_refused(system, database_url):
    system.set(database_url=database_url, writeback_url=database_url)
    system.load()
    assert "own table" in system.run("work", "--burst", status=2).stderr
    assert "own table" in system.run("doctor", status=1).stdout


def test_a_column_that_cannot_hold_the_amount_is_reported_and_left_empty(system, platform):
    platform.execute("CREATE TABLE tasks (id integer, totalcost numeric(10,2))")
    platform.execute("INSERT INTO tasks VALUES (1, NULL), (2, NULL)")
    system.set(database_schema="taskmeter", writeback_url=system.database_url)
    system.load()
    assert "cannot hold every amount" in system.run("doctor", status=1).stdout

    system.bill([task(1, "a/timed", elapsedseconds="0.004"), task(2)])
    assert platform.execute("SELECT totalcost::text FROM tasks ORDER BY id").fetchall() == [(None,), ("0.03",)]
    [status] = system.json("status")
    assert "cannot hold 0.004" in status["failures"][0]["error"]
