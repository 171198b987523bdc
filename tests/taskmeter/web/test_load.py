"""Slow clients and large records."""

import resource
import socket
from contextlib import ExitStack

import psutil
import pytest

from tests.support.servers import until
from tests.support.system import task
from tests.support.web import KEY, client, serve

pytestmark = pytest.mark.slow


@pytest.fixture
def on_postgres(system, postgres):
    system.set(database_url=postgres.new_database())


def test_stalled_clients_starve_neither_intake_nor_admission(system, on_postgres, url, api):
    api.post("/v1/tasks", json=[task(f"{number:0200}", account="acme") for number in range(1500)])
    system.await_state(f"{1499:0200}")
    download = f"GET /v1/usage/export HTTP/1.1\r\nhost: here\r\nx-api-key: {system.acme_key}\r\n\r\n"
    upload = f"POST /v1/quote HTTP/1.1\r\nhost: here\r\nx-api-key: {system.acme_key}\r\ncontent-length: 9\r\n\r\n{{"
    with ExitStack() as stalled:
        for request in [download, upload] * 45:
            connection = stalled.enter_context(socket.socket())
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_MAXSEG, 256)  # Which keeps the sender's buffer small.
            connection.connect(("127.0.0.1", api.base_url.port))
            connection.sendall(request.encode())
            if request is download:
                assert connection.recv(12) == b"HTTP/1.1 200"
        assert api.post("/v1/tasks", json=task("next", account="acme")).status_code == 202
        assert api.post("/v1/authorize", json={"account": "rival", "task": "t", "model": "a/flat"}).json()["allowed"]
        assert api.get("/readyz").status_code == 200
        system.await_state("next")


def test_large_records_are_written_back_and_listed_under_a_memory_cap(system, receiver):
    count, size_bytes, room_bytes = 24, 8_000_000, 400_000_000
    system.set(api_key=KEY)
    system.load()
    system.run("bill", system.write("t.jsonl", [task(number, padding="x" * size_bytes) for number in range(count)]))
    system.set(**receiver.settings)
    system.env |= {"MALLOC_ARENA_MAX": "2", "MALLOC_MMAP_THRESHOLD_": "1048576"}
    receiver.answer = lambda body: len(body.pop("padding")) == size_bytes and 204
    system.forks = False  # Those make freed memory not count, and are read as the program starts.
    address = serve(system)
    server = psutil.Process(system.processes[0].pid)
    server.rlimit(resource.RLIMIT_DATA, (server.memory_info().data + room_bytes,) * 2)
    until(lambda: len(receiver.taken) == count)
    with client(address) as api, api.stream("POST", "/v1/Task/List", json={"limit": count}) as reply:
        assert sum(map(len, reply.iter_bytes())) > count * size_bytes
    assert "MemoryError" not in system.log
