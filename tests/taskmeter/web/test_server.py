"""`taskmeter serve` as a whole: its first start, its limit on bodies, and its processes."""

import re
import socket

import psutil
import pytest

from tests.support.servers import wait_until
from tests.support.system import FAULTS, FLAT, TROUBLE, filter_alive, list_descendants, task
from tests.support.web import KEY, client, serve


def list_http_processes(system):
    children = filter_alive(list_descendants(system.processes[0]))
    return [child for child in children if "taskmeter.web.server" in child.cmdline()]


def test_serve_alone_makes_a_key_once_and_bills(system):
    url = serve(system)
    [key] = re.findall(r"tm_[\w-]+", system.log)
    with client(url, None) as platform:
        bearer = {"authorization": f"Bearer {key}"}
        assert platform.post("/v1/tasks", json=task(1, cps="0.5", elapsedseconds=2), headers=bearer).status_code == 202
        assert system.await_state(1).totalcost == 1
    system.processes[0].terminate()
    assert system.processes[0].wait(20) == 0

    (system.folder / "log").write_text("")
    with client(serve(system, "--workers", 0), key) as operator:
        assert operator.get("/readyz").status_code == 200
        assert "tm_" not in system.log
        assert operator.post("/v1/tasks", json=task(2)).status_code == 202
        # A 202 means that the task is stored, so it survives this.
        system.processes[1].kill()
    assert system.stored(2).state == "pending"
    for path in (system.folder / "home").glob("taskmeter.db*"):
        assert key.encode() not in path.read_bytes()


@pytest.mark.parametrize(
    "framing",
    [b"content-length: 999999999\r\n\r\n", b"transfer-encoding: chunked\r\n\r\n1000\r\n" + b" " * 4096 + b"\r\n"],
    ids=["declared", "chunked"],
)
def test_a_body_past_the_limit_is_refused_before_it_ends(system, framing):
    system.set(api_key=KEY, body_bytes_max=1000)
    system.load()
    port = int(serve(system, "--workers", 0).rpartition(":")[2])
    with socket.create_connection(("127.0.0.1", port), timeout=30) as connection:
        connection.sendall(f"POST /v1/tasks HTTP/1.1\r\nhost: x\r\nx-api-key: {KEY}\r\n".encode() + framing)
        reply = connection.makefile("rb").read()
    assert reply.startswith(b"HTTP/1.1 413")
    assert b"TASKMETER_BODY_BYTES_MAX" in reply


def test_a_file_that_crashes_a_quote_does_not_take_the_server_along(system):
    system.set(api_key=KEY)
    system.env["PYTHONPATH"] = FAULTS
    system.load({"models": {"a/trouble": TROUBLE}})
    with client(serve(system, "--workers", 0)) as api:

        def quote_with_measurer_that_does(action):
            body = {"model": "a/trouble", "parameters": {"inputImage": "data:,x", "do": action}}
            return api.post("/v1/quote", json=body).json()

        assert "crashed" in quote_with_measurer_that_does("segfault")["error"]
        assert quote_with_measurer_that_does("print")["totalcost"] == FLAT


@pytest.mark.slow
def test_a_killed_process_is_replaced_and_none_outlives_the_server(system):
    system.set(api_key=KEY)
    system.load()
    url = serve(system, "--processes", 2, "--workers", 0)
    wait_until(lambda: len(list_http_processes(system)) == 2)
    originals = list_http_processes(system)
    for process in originals:
        process.kill()
    psutil.wait_procs(originals, 5)
    with client(url) as api:
        assert api.get("/v1/accounts").is_success

    replacements = list_http_processes(system)
    assert replacements
    system.processes[0].terminate()
    assert system.processes[0].wait(15) == 0
    wait_until(lambda: not filter_alive(replacements))
