"""Workers pick up finished rows from the platform's own table, and write their costs back to it."""

import sqlite3
from contextlib import closing
from decimal import Decimal

import psycopg
import pytest

from ledger.tasks import rejections
from tests.support.servers import wait_until
from tests.support.system import FLAT

MAPPING = """
[fields]
model = "spec.model"
status = "state"
elapsedseconds = "spec.seconds"
account = "customer"

[statuses]
succeeded = ["done"]
"""

# The poller must ignore the limit, or the rows that stay in review would hide all the others.
QUERY = "select * from runs where totalcost is null and state not like 'run%' order by id limit 2;"


class Platform:
    """A platform's database, with its table `runs`."""

    def __init__(self, url):
        self.url = url
        self.is_sqlite = url.startswith("sqlite")
        self.connection = self.connect()
        spec_type = "text" if self.is_sqlite else "jsonb"
        cost_type = "text" if self.is_sqlite else "numeric(38,12)"
        self.connection.execute(
            "CREATE TABLE runs "
            f"(id bigint PRIMARY KEY, state text, spec {spec_type}, customer text, polled int, totalcost {cost_type})"
        )

    def connect(self):
        if self.is_sqlite:
            return sqlite3.connect(self.url.removeprefix("sqlite:///"), isolation_level=None, timeout=30)
        return psycopg.connect(self.url, autocommit=True)

    def add_run(self, run_id, model="a/flat", *, state="done", seconds=1, connection=None):
        spec = f'{{"model": "{model}", "seconds": {seconds}}}'
        connection = connection or self.connection
        connection.execute(f"INSERT INTO runs VALUES ({run_id}, '{state}', '{spec}', 'acme', 0, NULL)")

    def read_costs(self):
        rows = self.connection.execute("SELECT id, totalcost FROM runs WHERE totalcost IS NOT NULL").fetchall()
        return {run_id: Decimal(cost) for run_id, cost in rows}


@pytest.fixture(params=["sqlite", "postgres"])
def platform(request, system):
    if request.param == "sqlite":
        url = f"sqlite:///{system.folder}/platform.db"
    else:
        url = request.getfixturevalue("postgres").new_database()
    system.set(source_url=url, source_query=QUERY, source_poll_seconds=0.1, mapping=system.write("own.toml", MAPPING))
    new_platform = Platform(url)
    with closing(new_platform.connection):
        yield new_platform


def test_two_supervisors_bill_late_rows_once_and_leave_reviews_alone(system, platform):
    exact_seconds = "1234.000000000001"
    for run_id in (1, 2, 3):
        platform.add_run(run_id, "a/unknown")
    platform.add_run(10, "a/timed", seconds=exact_seconds)
    platform.add_run(11, state="running")
    platform.add_run(12, seconds='"soon"')

    # Run 5 appears after a run with a higher id has been billed. On PostgreSQL that is a late commit.
    with closing(platform.connect()) as slow_connection:
        if not platform.is_sqlite:
            slow_connection.execute("BEGIN")
            platform.add_run(5, connection=slow_connection)
        system.spawn("work")
        system.spawn("work")
        assert wait_until(platform.read_costs) == {10: Decimal(exact_seconds)}
        if platform.is_sqlite:
            platform.add_run(5)
        else:
            slow_connection.execute("COMMIT")

    # Run 11 ends, and every row changes in a column that does not matter.
    platform.connection.execute("UPDATE runs SET state = 'done', polled = polled + 1")
    wait_until(lambda: platform.read_costs().keys() == {5, 10, 11})

    # The platform mends run 1, and saves its own copy of run 5 over our cost.
    platform.connection.execute("""UPDATE runs SET spec = '{"model": "a/flat"}' WHERE id = 1""")
    platform.connection.execute("UPDATE runs SET totalcost = NULL, polled = 9 WHERE id = 5")
    wait_until(lambda: platform.read_costs().keys() == {1, 5, 10, 11})

    assert system.log.count('"state": "review"') == 3
    assert "'soon' is not a number" in system.json("review", "rejected")[0]["problem"]
    assert system.read_spent("acme") == Decimal(exact_seconds) + 3 * Decimal(FLAT)
    system.audit()


def test_a_query_that_fails_is_never_taken_for_an_empty_one(system, platform):
    platform.add_run(1)
    assert "its first row is the task '1'" in system.run("doctor").stdout

    broken_query = {"TASKMETER_SOURCE_QUERY": "SELECT nothing FROM runs"}
    assert "nothing" in system.run("work", "--burst", status=2, env=broken_query).stderr
    assert "the source cannot be read" in system.run("status", status=1).stdout

    writing_query = {"TASKMETER_SOURCE_QUERY": "DELETE FROM runs RETURNING *"}
    system.run("work", "--burst", status=2, env=writing_query)

    default_query = {"TASKMETER_SOURCE_QUERY": "", "TASKMETER_WRITEBACK_TABLE": "runs"}
    system.run("work", "--burst", env=default_query)
    assert platform.read_costs() == {1: Decimal(FLAT)}
    system.run("status", status=0)


def test_a_refused_row_is_kept_without_our_keys(system, platform):
    secret = "tm_" + "k" * 43
    platform.add_run(1, seconds=f'"{secret}"')
    system.run("work", "--burst", status=None)
    body = system.database.read(rejections.read_body, "1")
    assert "removed-key-" in body
    assert secret not in body
