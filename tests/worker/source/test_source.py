import sqlite3
from contextlib import closing
from decimal import Decimal

import psycopg
import pytest

from tests.support.servers import until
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


class Platform:
    def __init__(self, url):
        self.url, self.is_sqlite = url, url.startswith("sqlite")
        self.connection = self.connect()
        spec, cost = ("text", "text") if self.is_sqlite else ("jsonb", "numeric(38,12)")
        columns = f"id bigint PRIMARY KEY, state text, spec {spec}, customer text, polled int, totalcost {cost}"
        self.connection.execute(f"CREATE TABLE runs ({columns})")

    def connect(self):
        if self.is_sqlite:
            return sqlite3.connect(self.url.removeprefix("sqlite:///"), isolation_level=None, timeout=30)
        return psycopg.connect(self.url, autocommit=True)

    def add(self, number, model="a/flat", state="done", seconds=1, by=None):
        spec = f'{{"model": "{model}", "seconds": {seconds}}}'
        (by or self.connection).execute(f"INSERT INTO runs VALUES ({number}, '{state}', '{spec}', 'acme', 0, NULL)")

    def costs(self):
        rows = self.connection.execute("SELECT id, totalcost FROM runs WHERE totalcost IS NOT NULL").fetchall()
        return {number: Decimal(cost) for number, cost in rows}


@pytest.fixture(params=["sqlite", "postgres"])
def platform(request, system):
    sqlite = request.param == "sqlite"
    made = Platform(
        f"sqlite:///{system.folder}/platform.db" if sqlite else request.getfixturevalue("postgres").new_database()
    )
    query = "select * from runs where totalcost is null and state not like 'run%' order by id limit 2;"
    system.set(
        source_url=made.url, source_query=query, source_poll_seconds=0.1, mapping=system.write("own.toml", MAPPING)
    )
    with closing(made.connection):
        yield made


def test_two_supervisors_bill_late_rows_once_and_leave_reviews_alone(system, platform):
    for number in (1, 2, 3):
        platform.add(number, "a/unknown")
    platform.add(10, "a/timed", seconds="1234.000000000001")
    platform.add(11, state="running")
    platform.add(12, seconds='"soon"')
    with closing(platform.connect()) as slow:
        if not platform.is_sqlite:
            slow.execute("BEGIN")
            platform.add(5, by=slow)
        system.spawn("work"), system.spawn("work")
        assert until(platform.costs) == {10: Decimal("1234.000000000001")}
        platform.add(5) if platform.is_sqlite else slow.execute("COMMIT")
    platform.connection.execute("UPDATE runs SET state = 'done', polled = polled + 1")
    until(lambda: platform.costs().keys() == {5, 10, 11})
    platform.connection.execute("""UPDATE runs SET spec = '{"model": "a/flat"}' WHERE id = 1""")
    platform.connection.execute("UPDATE runs SET totalcost = NULL, polled = 9 WHERE id = 5")
    until(lambda: platform.costs().keys() == {1, 5, 10, 11})
    assert system.log.count('"state": "review"') == 3
    assert "'soon' is not a number" in system.json("review", "rejected")[0]["problem"]
    assert Decimal(system.json("account", "show", "acme")[0]["spent"]) == Decimal("1234.000000000001") + 3 * Decimal(
        FLAT
    )
    system.audit()


def test_a_query_that_fails_is_never_taken_for_an_empty_one(system, platform):
    platform.add(1)
    assert "its first row is the task '1'" in system.run("doctor").stdout
    broken = {"TASKMETER_SOURCE_QUERY": "SELECT nothing FROM runs"}
    assert "nothing" in system.run("work", "--burst", status=2, env=broken).stderr
    assert "the source cannot be read" in system.run("status", status=1).stdout
    system.run("work", "--burst", status=2, env={"TASKMETER_SOURCE_QUERY": "DELETE FROM runs RETURNING *"})
    system.run("work", "--burst", env={"TASKMETER_SOURCE_QUERY": "", "TASKMETER_WRITEBACK_TABLE": "runs"})
    assert platform.costs() == {1: Decimal(FLAT)}
    system.run("status")
