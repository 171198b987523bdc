"""A loopback HTTP/1.1 server that serves a folder, and can behave in the ways that real hosts do."""

import contextlib
import re
import socket
import ssl
import threading
import time
from collections import defaultdict, deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from email.message import Message
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import NamedTuple, Self
from urllib.parse import quote, unquote

_SHUTDOWN_POLL_S = 0.01
_SEND_BYTES = 256 * 1024


@dataclass(frozen=True)
class Request:
    target: str
    headers: Message


class _Reply(NamedTuple):
    """What a request for a file is to be answered with."""

    status: int
    headers: dict[str, str]
    byte_range: range


class FileServer:
    """Serves a folder while its `with` block runs. The options are attributes, and may be changed at any time.

    with FileServer(folder, delay_s=0.05) as server:
        server.script("a.png", 503, {"Retry-After": "1"}, times=2)
        fetch(server.url("a.png"))  # Allow `server.host`.
        assert server.requests == 3
    """

    def __init__(
        self,
        folder: Path,
        *,
        delay_s: float = 0,
        ranges: bool = True,
        content_length: bool = True,
        chunked: bool = True,
        tls: ssl.SSLContext | None = None,
    ) -> None:
        """Bind a free port.

        Without `content_length` a body is chunked. Without `chunked` as well, it ends when the connection closes.
        """
        self.folder = folder
        self.delay_s = delay_s
        self.ranges = ranges
        self.content_length = content_length
        self.chunked = chunked
        self.log: list[Request] = []
        self.connections = 0
        self.bytes_sent = 0
        """The bytes of all bodies. If a client hangs up, this includes what the kernel had buffered."""
        self.busy_max = 0
        """The most requests that were in their delay at one time."""
        self.stopping = threading.Event()
        self._busy = 0
        self._tls = tls
        self._lock = threading.Lock()
        self._scripts: dict[str, deque[Callable[[Handler], None]]] = defaultdict(deque)
        self._sockets: set[socket.socket] = set()
        self._server = _Server(("127.0.0.1", 0), Handler)
        self._server.owner = self
        self.port = self._server.server_address[1]
        self.host = f"127.0.0.1:{self.port}"

    def __enter__(self) -> Self:
        threading.Thread(target=self._server.serve_forever, args=(_SHUTDOWN_POLL_S,), daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stopping.set()
        self._server.shutdown()
        self._server.server_close()
        self.hang_up()

    @property
    def requests(self) -> int:
        return len(self.log)

    def url(self, name: str, host: str = "127.0.0.1") -> str:
        scheme = "https" if self._tls else "http"
        return f"{scheme}://{host}:{self.port}/{quote(name)}"

    def script(self, name: str, status: int, headers: Mapping[str, str] | None = None, *, times: int = 1) -> None:
        """Answer the next requests for this name with a status and no body."""
        self.handle(name, lambda handler: handler.reply(status, headers), times=times)

    def redirect(self, name: str, location: str, *, times: int = 1) -> None:
        self.script(name, 302, {"Location": location}, times=times)

    def handle(self, name: str, answer: "Callable[[Handler], None]", *, times: int = 1) -> None:
        """Let a function answer the next requests for this name."""
        self._scripts[name].extend([answer] * times)

    def hang_up(self) -> None:
        """Drop every open connection."""
        for connection in list(self._sockets):
            with contextlib.suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)


class _Server(ThreadingHTTPServer):
    owner: FileServer
    request_queue_size = 256

    def server_bind(self) -> None:
        """Bind without the base class's look-up of its own name."""
        self.socket.bind(self.server_address)
        self.server_address = self.socket.getsockname()

    def finish_request(self, request, client_address) -> None:
        owner = self.owner
        with owner._lock:
            owner.connections += 1
        # Clients hang up, and refuse certificates.
        with contextlib.suppress(OSError), self._wrap_in_tls(request) as connection:
            owner._sockets.add(connection)
            try:
                super().finish_request(connection, client_address)
            finally:
                owner._sockets.discard(connection)

    def _wrap_in_tls(self, connection: socket.socket) -> socket.socket:
        if self.owner._tls is None:
            return connection
        return self.owner._tls.wrap_socket(connection, server_side=True)


class Handler(BaseHTTPRequestHandler):
    """Answers one connection's requests. A function that is given to `FileServer.handle` calls its methods."""

    server: _Server
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def log_message(self, *_: object) -> None:
        pass

    def do_GET(self) -> None:
        owner = self.server.owner
        self.name = unquote(self.path.partition("?")[0]).lstrip("/")
        with owner._lock:
            owner.log.append(Request(self.path, self.headers))
            script = owner._scripts.get(self.name)
            answer = script.popleft() if script else Handler.send_file
            owner._busy += 1
            owner.busy_max = max(owner.busy_max, owner._busy)
        if owner.delay_s:
            owner.stopping.wait(owner.delay_s)
        with owner._lock:
            owner._busy -= 1
        answer(self)

    def reply(self, status: int, headers: Mapping[str, str] | None = None, body: bytes = b"") -> None:
        self.begin(status, {"Content-Length": str(len(body)), **(headers or {})})
        self.send(body)

    def begin(self, status: int, headers: Mapping[str, str]) -> None:
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()

    def send(self, content: bytes) -> None:
        with self.server.owner._lock:
            self.server.owner.bytes_sent += len(content)
        self.wfile.write(content)

    def drip(self, opening: bytes, piece: bytes, pause_s: float) -> None:
        """Write raw bytes, and then one piece over and over until the client or the server gives up."""
        self.close_connection = True
        self.wfile.write(opening)
        while not self.server.owner.stopping.is_set():
            self.send(piece)
            time.sleep(pause_s)

    def send_file(self, cut_after_bytes: int | None = None) -> None:
        """Send the requested file or range. With `cut_after_bytes`, close the connection partway through the body."""
        owner = self.server.owner
        path = (owner.folder / self.name).resolve()
        if not path.is_relative_to(owner.folder.resolve()) or not path.is_file():
            self.reply(404)
            return
        status, headers, byte_range = self._plan_reply(path)
        if status == 416:
            self.reply(status, headers)
            return
        is_chunked = owner.chunked and not owner.content_length
        if owner.content_length:
            headers["Content-Length"] = str(len(byte_range))
        elif is_chunked:
            headers["Transfer-Encoding"] = "chunked"
        else:
            headers["Connection"] = "close"
        self.begin(status, headers)
        self._send_bytes(path, byte_range[:cut_after_bytes], is_chunked=is_chunked)
        if cut_after_bytes is not None:
            self.close_connection = True
        elif is_chunked:
            self.wfile.write(b"0\r\n\r\n")

    def _plan_reply(self, path: Path) -> _Reply:
        file_stat = path.stat()
        size = file_stat.st_size
        headers = {
            "ETag": f'"{file_stat.st_mtime_ns:x}-{size:x}"',
            "Last-Modified": self.date_time_string(file_stat.st_mtime),
        }
        requested = re.fullmatch(r"bytes=(?P<first>\d+)-(?P<last>\d*)", self.headers.get("Range", ""))
        if not requested or not self.server.owner.ranges:
            return _Reply(200, headers, range(size))
        start = int(requested["first"])
        stop = min(size, int(requested["last"] or size) + 1)
        if start >= stop:
            return _Reply(416, {"Content-Range": f"bytes */{size}"}, range(0))
        headers["Content-Range"] = f"bytes {start}-{stop - 1}/{size}"
        return _Reply(206, headers, range(start, stop))

    def _send_bytes(self, path: Path, byte_range: range, *, is_chunked: bool) -> None:
        remaining = len(byte_range)
        with path.open("rb") as file:
            file.seek(byte_range.start)
            while content := file.read(min(remaining, _SEND_BYTES)):
                remaining -= len(content)
                if is_chunked:
                    content = b"%x\r\n%b\r\n" % (len(content), content)
                self.send(content)
