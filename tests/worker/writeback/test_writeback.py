import socket
import sqlite3
from contextlib import closing
from decimal import Decimal

import psycopg
import pytest

from ledger import outbox
from tests.support.receiver import SECRET
from tests.support.servers import Valkey, until
from tests.support.system import FLAT, task


def test_a_webhook_gets_every_settled_record_and_correction(system, receiver):
    system.set(**receiver.settings)
    records = [task(1, callbackurl=receiver.url + "/never"), task(2) | {"pexit": 1}, task(3, "a/unknown")]
    billed = system.bill(records, status=1)
    assert sorted((body for _, body in receiver.taken), key=lambda body: body["id"]) == [billed["1"], billed["2"]]
    assert "delivered at" in system.run("show", 1).stdout
    # Whoever makes a correction may have a shell without the write-back settings.
    system.run("refund", 1, "0.01", env={"TASKMETER_WRITEBACK_URL": ""})
    system.run("review", "charge", 3, "2", env={"TASKMETER_WRITEBACK_URL": ""})
    system.run("work", "--burst")
    assert receiver.costs() == {"1": "0.020000000000", "2": "0", "3": "2.000000000000"}


def test_a_target_that_is_down_gets_everything_later_in_order(system, receiver):
    system.set(**receiver.settings)
    receiver.answer = lambda body: 503
    system.spawn("work")
    system.enqueue([task(number) for number in range(30)])
    system.await_state(29)
    for _ in range(2):
        system.run("refund", 0, "0.01")
    assert "HTTP 503" in until(lambda: system.json("status")[0]["failures"])[0]["error"]
    receiver.answer = lambda body: 204
    until(lambda: system.database.read(outbox.count_backlog, "task") == (0, 0))
    assert [body["totalcost"] for _, body in receiver.taken if body["id"] == 0] == [
        FLAT,
        "0.020000000000",
        "0.010000000000",
    ]
    assert len(set(receiver.tried)) == len(receiver.taken) == 32 < len(receiver.tried)


def test_a_target_that_never_answers_does_not_hold_up_billing(system):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        system.set(writeback_url=f"http://127.0.0.1:{silent.getsockname()[1]}/", writeback_secret=SECRET)
        done = system.run("bill", system.write("t.jsonl", [task(number) for number in range(500)]))
    assert "500 billed" in done.stdout and "500 undelivered" in done.stderr


def test_a_redis_hash(system):
    with Valkey() as platform:
        platform.client.hset("jobs/7/meta", "status", "done")
        system.set(writeback_url=platform.url, writeback_key="jobs/{id}/meta")
        system.bill([task(7)])
        assert platform.client.hgetall("jobs/7/meta") == {b"status": b"done", b"totalcost": FLAT.encode()}


@pytest.mark.parametrize("kind", ["sqlite", "postgres"])
def test_a_sql_column_and_a_row_that_is_not_there(system, request, kind):
    if kind == "sqlite":
        url, platform = (
            f"sqlite:///{system.folder}/platform.db",
            sqlite3.connect(system.folder / "platform.db", isolation_level=None),
        )
    else:
        url = request.getfixturevalue("postgres").new_database()
        platform = psycopg.connect(url, autocommit=True)
    with closing(platform):
        platform.execute(f'CREATE TABLE "my runs" ("order" integer, cost {"text" if kind == "sqlite" else "numeric"})')
        platform.execute('INSERT INTO "my runs" VALUES (1, NULL), (9, NULL)')
        system.set(writeback_url=url, writeback_table="my runs", writeback_id_column="order", writeback_column="cost")
        system.bill([task("1 OR 1=1"), task("nul\0"), task(1), task(2)])

        def costs():
            return {key: cost and Decimal(cost) for key, cost in platform.execute('SELECT * FROM "my runs"').fetchall()}

        assert costs() == {1: Decimal(FLAT), 9: None}
        assert "has no row for the id '2'" in system.run("show", 2).stdout
        assert system.json("status")[0]["outboxFailing"] == 3
        platform.execute('INSERT INTO "my runs" VALUES (2, NULL)')
        system.spawn("work")
        until(lambda: costs()[2] == Decimal(FLAT))


def test_workers_send_alerts_and_apply_time_without_being_asked(system, receiver):
    system.set(alert_url=receiver.url, writeback_secret=SECRET)
    system.run("account", "create", "acme", "--prepaid", "--alert-below", "1", "--expiry")
    system.run("account", "topup", "acme", "1", "--ref", "p")
    system.database.write(
        lambda connection: connection.exec_driver_sql("UPDATE accounts SET funded_at = 0, due_at = 0")
    )
    system.spawn("work")
    [(_, alert)] = until(lambda: receiver.taken)
    assert (alert["type"], alert["data"]["account"], alert["data"]["balance"]) == ("account.low_balance", "acme", "0")
