"""Clients and a receiver that cost little CPU, since they share the cores with what they measure."""

import asyncio
import json
import re
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from tests.support.web import KEY

CLIENTS = 16


async def _message(reader: asyncio.StreamReader) -> tuple[bytes, bytes]:
    head = await reader.readuntil(b"\r\n\r\n")
    length = re.search(rb"content-length: (\d+)", head, re.IGNORECASE)
    return head, await reader.readexactly(int(length[1]) if length else 0)


def rate(url: str, route: str, body: Callable[[], dict] | None, expected: bytes, seconds: float = 3) -> float:
    """Requests a second. Each client keeps its connection, and waits for its answer."""
    start = f"{route} HTTP/1.1\r\nhost: bench\r\nx-api-key: {KEY}\r\ncontent-type: application/json\r\n"

    async def client(until: float) -> int:
        reader, writer = await asyncio.open_connection("127.0.0.1", int(url.rpartition(":")[2]))
        count = 0
        while time.perf_counter() < until:
            text = json.dumps(body()) if body else ""
            writer.write(f"{start}content-length: {len(text)}\r\n\r\n{text}".encode())
            _, answer = await _message(reader)
            assert expected in answer, answer
            count += 1
        writer.close()
        return count

    async def all_clients() -> float:
        began = time.perf_counter()
        return sum(await asyncio.gather(*(client(began + seconds) for _ in range(CLIENTS)))) / (
            time.perf_counter() - began
        )

    return asyncio.run(all_clients())


class SlowHost:
    """Answers every request after `delay_s`, with `content`."""

    def __init__(self, delay_s: float, content: bytes = b"") -> None:
        self.delay_s, self.port, self.answered, self.under_way = delay_s, 0, 0, 0
        self._answer = b"HTTP/1.1 200 OK\r\ncontent-length: %d\r\n\r\n%s" % (len(content), content)

    async def serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with suppress(asyncio.IncompleteReadError, ConnectionError):
            while await _message(reader):
                self.under_way += 1
                await asyncio.sleep(self.delay_s)
                writer.write(self._answer)
                self.under_way, self.answered = self.under_way - 1, self.answered + 1
        writer.close()


@contextmanager
def slow_host(delay_s: float, content: bytes = b"") -> Iterator[SlowHost]:
    host, loop = SlowHost(delay_s, content), asyncio.new_event_loop()
    server = loop.run_until_complete(asyncio.start_server(host.serve, "127.0.0.1", 0, backlog=1024))
    host.port = server.sockets[0].getsockname()[1]
    threading.Thread(target=loop.run_forever, daemon=True).start()
    try:
        yield host
    finally:
        loop.call_soon_threadsafe(server.close)
