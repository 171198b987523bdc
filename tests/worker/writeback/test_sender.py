"""Every settled task, correction and alert reaches the platform, in order, and never holds up billing."""

import socket

from ledger import outbox
from tests.support.receiver import SECRET
from tests.support.servers import wait_until
from tests.support.system import FLAT, task


def test_a_webhook_gets_every_settled_record_and_correction(system, receiver):
    system.set(**receiver.settings)
    charged_task = task(1, callbackurl=receiver.url + "/never")
    failed_task = task(2, pexit=1)
    unpriced_task = task(3, "a/unknown")

    billed = system.bill([charged_task, failed_task, unpriced_task], status=1)

    bodies = sorted((body for _, body in receiver.taken), key=lambda body: body["id"])
    assert bodies == [billed["1"], billed["2"]]
    assert "delivered at" in system.run("show", 1).stdout

    # Whoever makes a correction may have a shell without the write-back settings.
    no_target = {"TASKMETER_WRITEBACK_URL": ""}
    system.run("refund", 1, "0.01", env=no_target)
    system.run("review", "charge", 3, "2", env=no_target)
    system.run("work", "--burst")

    assert receiver.costs() == {"1": "0.020000000000", "2": "0", "3": "2.000000000000"}


def test_a_target_that_is_down_gets_everything_later_in_order(system, receiver):
    system.set(**receiver.settings)
    system.set_timing(delivery_back_off_seconds_max=0.5, target_down_pause_seconds=0.3)
    receiver.answer = lambda body: 503
    system.spawn("work")
    system.enqueue([task(number) for number in range(30)])
    system.await_state(29)
    system.run("refund", 0, "0.01")
    system.run("refund", 0, "0.01")
    failures = wait_until(lambda: system.json("status")[0]["failures"])
    assert "HTTP 503" in failures[0]["error"]

    receiver.answer = lambda body: 204

    wait_until(lambda: system.database.read(outbox.count_backlog, "task") == outbox.Backlog(undelivered=0, failing=0))
    refunded_task_costs = [body["totalcost"] for _, body in receiver.taken if body["id"] == 0]
    assert refunded_task_costs == [FLAT, "0.020000000000", "0.010000000000"]
    assert len(receiver.taken) == 32
    assert len(receiver.tried) > 32
    assert len(set(receiver.tried)) == 32  # A message keeps its id when it is tried again.


def test_a_target_that_never_answers_does_not_hold_up_billing(system):
    system.set_timing(delivery_timeout_seconds=1, delivery_patience_seconds=1.2)
    with socket.create_server(("127.0.0.1", 0)) as silent_server:
        system.set(writeback_url=f"http://127.0.0.1:{silent_server.getsockname()[1]}/", writeback_secret=SECRET)

        result = system.run("bill", system.write("tasks.jsonl", [task(number) for number in range(500)]))

    assert "500 billed" in result.stdout
    assert "500 undelivered" in result.stderr


def test_workers_expire_credit_and_send_the_alert_without_being_asked(system, receiver):
    system.set(alert_url=receiver.url, writeback_secret=SECRET)
    system.run("account", "create", "acme", "--prepaid", "--alert-below", "1", "--expiry")
    system.run("account", "topup", "acme", "1", "--ref", "p")
    backdate_funding = "UPDATE accounts SET funded_at = 0, due_at = 0"
    system.database.write(lambda connection: connection.exec_driver_sql(backdate_funding))

    system.spawn("work")

    [(_, alert)] = wait_until(lambda: receiver.taken)
    assert alert["type"] == "account.low_balance"
    assert alert["data"]["account"] == "acme"
    assert alert["data"]["balance"] == "0"
