"""Receivers that hang, drip, ask for a pause or have gone."""

import base64
import socket
import threading
import time

import pytest

from tests.support.receiver import SECRET
from tests.support.servers import until
from tests.support.system import task


@pytest.fixture(autouse=True)
def _target(system, receiver):
    system.set(**receiver.settings)


def test_messages_that_hang_hold_up_no_other(system, receiver):
    go_on = threading.Event()
    receiver.answer = lambda body: 204 if body["id"] >= 24 or go_on.wait(100) else 500
    system.enqueue([task(number) for number in range(124)])
    system.spawn("work")
    until(lambda: len(receiver.taken) == 100)
    # None has had time to fail, so the others did not wait for a time-out.
    assert len(receiver.signatures) == 124
    go_on.set()
    until(lambda: len(receiver.costs()) == 124)


@pytest.mark.slow
def test_headers_that_drip_do_not_outlast_the_time_out(system):
    with socket.create_server(("127.0.0.1", 0)) as server:
        system.set(writeback_url=f"http://127.0.0.1:{server.getsockname()[1]}/")
        system.enqueue([task(1)])
        system.spawn("work")
        server.settimeout(60)
        with server.accept()[0] as connection, pytest.raises(ConnectionError):
            connection.sendall(b"HTTP/1.1 200 OK\r\nx-slow: ")
            for _ in range(300):
                connection.sendall(b"z")
                time.sleep(0.2)
        assert "no answer" in until(lambda: system.json("status")[0]["failures"])[0]["error"]


def test_429_pauses_the_whole_target(system, receiver):
    asked_at = []

    def answer(body):
        asked_at.append(time.monotonic())
        return (429, {"retry-after": "4"}) if len(asked_at) == 1 else 204

    receiver.answer = answer
    system.spawn("work")
    system.enqueue([task("first")])
    until(lambda: asked_at)
    system.enqueue([task(number) for number in range(5)])
    until(lambda: len(receiver.costs()) == 6)
    assert asked_at[1] - asked_at[0] >= 4


def test_410_stops_the_target_until_workers_start_again(system, receiver):
    receiver.answer = lambda body: 410
    worker = system.spawn("work")
    system.enqueue([task(1)])
    until(lambda: "410 Gone" in system.log)
    system.enqueue([task(2)])
    system.await_state(2)
    assert "410" in system.run("status").stdout and "410" in system.run("doctor", status=1).stdout
    worker.terminate()
    worker.wait(60)
    assert len(receiver.tried) == 1
    receiver.answer = lambda body: 204
    system.spawn("work")
    until(lambda: len(receiver.costs()) == 2)


@pytest.mark.parametrize("secrets", ["{new},{old}", "{old} {new}"])
def test_every_secret_signs(system, receiver, secrets):
    system.set(writeback_secret=secrets.format(old=SECRET, new="whsec_" + base64.b64encode(bytes(32)).decode()))
    system.bill([task(1)])
    assert len(receiver.taken) == 1 and len(set(receiver.signatures[0].split())) == 2
