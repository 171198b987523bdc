"""GET requests to allowed hosts, over pooled connections and within a file's time.

It pools urllib3's connections itself, because urllib3's pools resolve names on their own and log whole URLs.
No message here quotes an exception's text, which may hold a signed URL.
"""

import http.client
import io
import logging
import socket
import ssl
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from functools import cached_property, partial
from typing import Any

from urllib3 import HTTPResponse
from urllib3.connection import HTTPConnection, HTTPSConnection
from urllib3.exceptions import HTTPError

from measurers.files.base import LimitedFile
from measurers.files.remote.hosts import AllowList, Resolver, is_public
from measurers.files.remote.transport import refusal
from measurers.files.remote.url import Origin, Url
from pricing.errors import Reason, TryLater, Unmeasurable
from pricing.fileref import FileRef

REDIRECTS_MAX = 10
_IDLE_COUNT_MAX = 256
_IDLE_SECONDS_MAX = 30
_DRAIN_BYTES_MAX = 16 * 1024
_REDIRECTS = {301, 302, 303, 307, 308}
_COMPRESSIONS = {"gzip", "x-gzip", "deflate", "compress", "br", "zstd"}
_FAULTS = (OSError, HTTPError, http.client.HTTPException)

# This one warning of a connection quotes the URL and the headers.
logging.getLogger("urllib3.connection").addFilter(lambda record: "Failed to parse headers" not in str(record.msg))


class Reply:
    """A response whose body is still to be read. Reading it to the end hands its connection back."""

    def __init__(
        self, url: Url, response: HTTPResponse, connection: HTTPConnection, client: "Client", opened: LimitedFile
    ) -> None:
        self.url = url
        self.status = response.status
        self.headers = response.headers
        self.length_bytes = response.length_remaining
        self.marks_its_end = response.chunked or self.length_bytes is not None
        """If not, a broken connection looks like the end of the body."""
        self._response = response
        self._connection: HTTPConnection | None = connection
        self._client = client
        self._opened = opened

    def read(self, count: int) -> bytes:
        with _explained(self._opened, self.url.origin):
            content = self._response.read(count, decode_content=False)
        if not content and self._connection:
            self._client.keep(self.url.origin, self._connection)
            self._connection = None
        return content

    def discard(self) -> None:
        """Reads a short body off, which saves the connection."""
        with closing(self):
            if self.length_bytes is not None and self.length_bytes <= _DRAIN_BYTES_MAX:
                while self.read(_DRAIN_BYTES_MAX):
                    pass

    def close(self) -> None:
        self._response.close()
        if self._connection:
            self._connection.close()
            self._connection = None


class Client:
    """Safe to share between threads."""

    def __init__(self, hosts: AllowList, resolver: Resolver, timeout_s: float) -> None:
        self._hosts = hosts
        self._resolver = resolver
        self._timeout_s = timeout_s
        self._idle: list[tuple[Origin, HTTPConnection, float]] = []
        self._lock = threading.Lock()
        self._closed = False

    def get(self, url: Url, opened: LimitedFile, span: range | None = None) -> Reply:
        """Follows redirects to a 200, or for a span of bytes also a 206 or 416. Raises for any other end."""
        label = opened.file.label
        for _ in range(REDIRECTS_MAX + 1):
            if not self._hosts.admits(url.origin.host, url.origin.port):
                message = f"{label} is on {url.origin}, which is not an allowed host (TASKMETER_MEDIA_HOSTS)"
                raise Unmeasurable(message, Reason.FORBIDDEN_FILE)
            with _explained(opened, url.origin):
                reply = self._request(url, opened, span)
            if reply.status == 200 or (span and reply.status in (206, 416)):
                return _uncompressed(reply, label)
            if reply.status not in _REDIRECTS or "location" not in reply.headers:
                reply.close()
                raise refusal(f"{opened.file.place}: {url.origin}", reply.status, reply.headers.get("retry-after", ""))
            reply.discard()
            try:
                url = url.redirected(reply.headers["location"])
            except ValueError:
                message = f"{label}: {url.origin} redirects to something that is not an http(s) URL"
                raise Unmeasurable(message, Reason.FORBIDDEN_FILE) from None
        raise Unmeasurable(f"{label} is redirected more than {REDIRECTS_MAX} times", Reason.UNREACHABLE_FILE)

    def keep(self, origin: Origin, connection: HTTPConnection) -> None:
        with self._lock:
            if self._closed or connection.is_closed:
                connection.close()
                return
            self._idle.append((origin, connection, time.monotonic()))
            if len(self._idle) > _IDLE_COUNT_MAX:
                self._idle.pop(0)[1].close()

    def close(self) -> None:
        with self._lock:
            self._closed = True
            while self._idle:
                self._idle.pop()[1].close()

    def _take_idle(self, origin: Origin) -> HTTPConnection | None:
        """The socket is asked outside the lock, since other threads would queue behind that call."""
        while (connection := self._pop_idle(origin)) and not connection.is_connected:
            connection.close()
        return connection

    def _pop_idle(self, origin: Origin) -> HTTPConnection | None:
        with self._lock:
            # A firewall may forget an old connection without a word, which would cost a whole time-out.
            while self._idle and time.monotonic() - self._idle[0][2] > _IDLE_SECONDS_MAX:
                self._idle.pop(0)[1].close()
            for index in reversed(range(len(self._idle))):
                if self._idle[index][0] == origin:
                    return self._idle.pop(index)[1]
        return None

    def _request(self, url: Url, opened: LimitedFile, span: range | None) -> Reply:
        headers = {"Host": str(url.origin), "User-Agent": "taskmeter", "Accept-Encoding": "identity"}
        if span:
            headers["Range"] = f"bytes={span.start}-{span.stop - 1}"
        if url.authorization:
            headers["Authorization"] = url.authorization
        if idle := self._take_idle(url.origin):
            try:
                return self._send(idle, url, headers, opened)
            except (ConnectionError, ssl.SSLError):
                pass  # The server closed it just as it was taken.
        return self._send(self._connect(url.origin, opened), url, headers, opened)

    def _send(self, connection: HTTPConnection, url: Url, headers: dict[str, str], opened: LimitedFile) -> Reply:
        try:
            connection.timeout = self._wait_s(opened)
            connection.response_class = partial(_TimedResponse, partial(self._wait_s, opened))  # type: ignore[assignment]
            connection.request("GET", url.target, headers=headers, preload_content=False, decode_content=False)
            return Reply(url, connection.getresponse(), connection, self, opened)
        except BaseException:
            connection.close()
            raise

    def _connect(self, origin: Origin, opened: LimitedFile) -> HTTPConnection:
        """Resolves once and connects by address, so the name cannot point elsewhere after the check."""
        addresses = self._resolver(origin.host, origin.port)
        if not self._hosts.names(origin.host, origin.port) and not all(map(is_public, addresses)):
            problem = "which has an address that is not public; a wildcard does not admit it, so name the host"
            message = f"{opened.file.label} is on {origin}, {problem} (TASKMETER_MEDIA_HOSTS)"
            raise Unmeasurable(message, Reason.FORBIDDEN_FILE)
        fault: Exception = socket.gaierror()
        for address in addresses:
            wait_s = self._wait_s(opened)
            connection = (
                HTTPSConnection(
                    address, origin.port, timeout=wait_s, ssl_context=self._tls, server_hostname=origin.host
                )
                if origin.scheme == "https"
                else HTTPConnection(address, origin.port, timeout=wait_s)
            )
            try:
                connection.connect()
                return connection
            except _FAULTS as error:
                connection.close()
                fault = error
        raise fault

    def _wait_s(self, opened: LimitedFile) -> float:
        opened.check_time()
        return min(self._timeout_s, max(opened.deadline - time.monotonic(), 0) + 0.01)

    @cached_property
    def _tls(self) -> ssl.SSLContext:
        return ssl.create_default_context()


class WebAddress:
    """It follows its file's redirects once, and stays there."""

    def __init__(self, file: FileRef, client: Client) -> None:
        try:
            self._url, self._client = Url.parse(file.location), client
        except ValueError:
            raise Unmeasurable(f"{file.label!a} has a URL that is not valid", Reason.UNREADABLE_FILE) from None

    def __str__(self) -> str:
        return str(self._url.origin)

    def get(self, opened: LimitedFile, span: range | None) -> Reply:
        reply = self._client.get(self._url, opened, span)
        self._url = reply.url
        return reply


class _TimedResponse(http.client.HTTPResponse):
    """Looks at the clock before every read of the socket, so that dripping headers or bodies cannot outlast it."""

    def __init__(self, wait_s: Callable[[], float], sock: socket.socket, *args: Any, **options: Any) -> None:
        super().__init__(sock, *args, **options)
        self.fp = io.BufferedReader(_TimedReader(self.fp.detach(), sock, wait_s))


class _TimedReader(io.RawIOBase):
    def __init__(self, raw: Any, sock: socket.socket, wait_s: Callable[[], float]) -> None:
        self._raw: io.RawIOBase = raw
        self._sock = sock
        self._wait_s = wait_s

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int | None:
        if (wait_s := self._wait_s()) != self._sock.gettimeout():  # Setting it is a system call.
            self._sock.settimeout(wait_s)
        return self._raw.readinto(buffer)

    def close(self) -> None:
        self._raw.close()
        super().close()


@contextmanager
def _explained(opened: LimitedFile, origin: Origin) -> Iterator[None]:
    try:
        yield
    except ssl.SSLCertVerificationError as error:
        message = f"{opened.file.label}: the certificate of {origin} is not trusted: {error.verify_message}"
        raise Unmeasurable(message, Reason.UNREACHABLE_FILE) from None
    except _FAULTS as error:
        opened.check_time()
        cause = error.__cause__ or error
        problems = (
            (TimeoutError, "did not answer in time"),
            (socket.gaierror, "has no address"),
            (ConnectionRefusedError, "refused the connection"),
            ((http.client.IncompleteRead, ConnectionError), "broke off the transfer"),
        )
        known = (problem for kind, problem in problems if isinstance(cause, kind))
        raise TryLater(f"{opened.file.label}: {origin} {next(known, f'failed ({type(cause).__name__})')}") from None


def _uncompressed(reply: Reply, label: str) -> Reply:
    encodings = {each.strip() for each in reply.headers.get("content-encoding", "").lower().split(",")}
    if used := encodings & _COMPRESSIONS:
        reply.close()
        message = f"{label}: {reply.url.origin} sends it compressed ({min(used)}) though asked not to"
        raise Unmeasurable(message, Reason.UNREACHABLE_FILE)
    return reply
