"""Slow clients must not starve the other requests."""

import socket
from contextlib import ExitStack

import pytest

from tests.support.system import task

STALLED_CLIENTS_OF_EACH_KIND = 45


@pytest.fixture
def on_postgres(system, postgres):
    system.set(database_url=postgres.new_database(migrated=True))


def send_and_stall(stack, port, request):
    """Send a request on a connection with tiny buffers, which stays open until `stack` closes."""
    connection = stack.enter_context(socket.socket())
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
    # Small segments keep the server's send buffer small too.
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_MAXSEG, 256)
    connection.connect(("127.0.0.1", port))
    connection.sendall(request.encode())
    return connection


@pytest.mark.slow
def test_stalled_clients_starve_neither_intake_nor_admission(system, on_postgres, url, api):
    # The long ids make an export that no socket's buffer can hold.
    api.post("/v1/tasks", json=[task(f"{number:0200}", account="acme") for number in range(1500)])
    system.await_state(f"{1499:0200}")
    headers = f"host: here\r\nx-api-key: {system.acme_key}\r\n"
    download = f"GET /v1/usage/export HTTP/1.1\r\n{headers}\r\n"
    unfinished_upload = f"POST /v1/quote HTTP/1.1\r\n{headers}content-length: 9\r\n\r\n{{"
    with ExitStack() as stack:
        for _ in range(STALLED_CLIENTS_OF_EACH_KIND):
            assert send_and_stall(stack, api.base_url.port, download).recv(12) == b"HTTP/1.1 200"
            send_and_stall(stack, api.base_url.port, unfinished_upload)

        assert api.post("/v1/tasks", json=task("next", account="acme")).status_code == 202
        assert api.post("/v1/authorize", json={"account": "rival", "task": "t", "model": "a/flat"}).json()["allowed"]
        assert api.get("/readyz").status_code == 200
        system.await_state("next")
