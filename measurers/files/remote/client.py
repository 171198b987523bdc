"""Sends GET requests to the allowed hosts, over pooled connections and within a file's time limit.

No message here quotes an exception's text, which may contain a signed URL.
"""

import http.client
import io
import logging
import socket
import ssl
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from functools import cached_property, partial
from http import HTTPStatus
from typing import Any

from urllib3 import HTTPResponse
from urllib3.connection import HTTPConnection, HTTPSConnection
from urllib3.exceptions import HTTPError

from measurers.files.base import LimitedFile
from measurers.files.remote.connection_pool import ConnectionPool
from measurers.files.remote.hosts import AllowList, Resolver, is_public
from measurers.files.remote.transport import build_status_error
from measurers.files.remote.url import Origin, Url
from pricing.errors import Reason, TryLater, Unmeasurable
from pricing.fileref import FileRef

REDIRECTS_MAX = 10
_DRAIN_BYTES_MAX = 16 * 1024
# A socket timeout that is capped by the deadline expires this long after it. The failure is then reported as the time
# limit on measuring, and not as a network timeout.
_DEADLINE_MARGIN_S = 0.01
_REDIRECT_STATUSES = {301, 302, 303, 307, 308}
_RANGE_STATUSES = (HTTPStatus.PARTIAL_CONTENT, HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE)
_COMPRESSIONS = {"gzip", "x-gzip", "deflate", "compress", "br", "zstd"}
_NETWORK_ERRORS = (OSError, HTTPError, http.client.HTTPException)

# Suppress the only urllib3 connection warning that quotes the URL and the headers, which may contain secrets.
logging.getLogger("urllib3.connection").addFilter(lambda record: "Failed to parse headers" not in str(record.msg))


class WebResponse:
    """The `Response` of a web host. Reading it to the end returns its connection to the pool."""

    def __init__(
        self, url: Url, response: HTTPResponse, connection: HTTPConnection, pool: ConnectionPool, open_file: LimitedFile
    ) -> None:
        self.url = url
        self.status = response.status
        self.headers = response.headers
        self.length_bytes = response.length_remaining
        self.has_explicit_end = response.chunked or self.length_bytes is not None
        self._response = response
        self._connection: HTTPConnection | None = connection
        self._pool = pool
        self._open_file = open_file

    def read(self, count: int) -> bytes:
        with _translate_errors(self._open_file, self.url.origin):
            content = self._response.read(count, decode_content=False)
        if not content and self._connection:
            self._pool.put(self.url.origin, self._connection)
            self._connection = None
        return content

    def discard(self) -> None:
        """Close the response. A short body is read first, so that the connection can be reused."""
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
    """An HTTP client that reaches only the allowed hosts. It is safe to share between threads."""

    def __init__(self, hosts: AllowList, resolver: Resolver, timeout_s: float) -> None:
        self._hosts = hosts
        self._resolver = resolver
        self._timeout_s = timeout_s
        self._pool = ConnectionPool()

    def get(self, url: Url, open_file: LimitedFile, byte_range: range | None = None) -> WebResponse:
        """Request a URL and follow its redirects, checking the host at every hop.

        The status is 200, or for a range also 206 or 416. Any other outcome raises Unmeasurable.
        """
        file = open_file.file
        for _ in range(REDIRECTS_MAX + 1):
            if not self._hosts.admits(url.origin.host, url.origin.port):
                message = f"{file.label} is on {url.origin}, which is not an allowed host (TASKMETER_MEDIA_HOSTS)"
                raise Unmeasurable(message, Reason.FORBIDDEN_FILE)
            with _translate_errors(open_file, url.origin):
                response = self._request(url, open_file, byte_range)
            if response.status == HTTPStatus.OK or (byte_range and response.status in _RANGE_STATUSES):
                _check_not_compressed(response, file)
                return response
            if response.status not in _REDIRECT_STATUSES or "location" not in response.headers:
                response.close()
                retry_after = response.headers.get("retry-after", "")
                raise build_status_error(f"{file.place}: {url.origin}", response.status, retry_after)
            response.discard()
            url = _read_redirect(response, file)
        raise Unmeasurable(f"{file.label} is redirected more than {REDIRECTS_MAX} times", Reason.UNREACHABLE_FILE)

    def close(self) -> None:
        self._pool.close()

    def _request(self, url: Url, open_file: LimitedFile, byte_range: range | None) -> WebResponse:
        """Send one request, over an idle connection if there is one."""
        headers = {"Host": str(url.origin), "User-Agent": "taskmeter", "Accept-Encoding": "identity"}
        if byte_range:
            headers["Range"] = f"bytes={byte_range.start}-{byte_range.stop - 1}"
        if url.authorization:
            headers["Authorization"] = url.authorization
        if idle_connection := self._pool.take(url.origin):
            try:
                return self._send(idle_connection, url, headers, open_file)
            except (ConnectionError, ssl.SSLError):
                pass  # The server closed the connection just as we took it.
        return self._send(self._connect(url.origin, open_file), url, headers, open_file)

    def _send(
        self, connection: HTTPConnection, url: Url, headers: dict[str, str], open_file: LimitedFile
    ) -> WebResponse:
        compute_timeout = partial(self._compute_timeout, open_file)
        try:
            connection.timeout = compute_timeout()
            connection.response_class = partial(_DeadlineResponse, compute_timeout)  # type: ignore[assignment]
            connection.request("GET", url.target, headers=headers, preload_content=False, decode_content=False)
            return WebResponse(url, connection.getresponse(), connection, self._pool, open_file)
        except BaseException:
            connection.close()
            raise

    def _connect(self, origin: Origin, open_file: LimitedFile) -> HTTPConnection:
        """Connect to the first of the host's addresses that answers.

        The host name is resolved once and the connection is made by IP address, so DNS cannot change the address after
        it has been checked.
        """
        addresses = self._resolver(origin.host, origin.port)
        if not self._hosts.has_exact_host(origin.host, origin.port) and not all(map(is_public, addresses)):
            problem = "which has an address that is not public; a wildcard does not admit it, so name the host"
            message = f"{open_file.file.label} is on {origin}, {problem} (TASKMETER_MEDIA_HOSTS)"
            raise Unmeasurable(message, Reason.FORBIDDEN_FILE)
        last_error: Exception = socket.gaierror()  # This is raised if there is no address at all.
        for address in addresses:
            connection = self._create_connection(origin, address, self._compute_timeout(open_file))
            try:
                connection.connect()
                return connection
            except _NETWORK_ERRORS as error:
                connection.close()
                last_error = error
        raise last_error

    def _create_connection(self, origin: Origin, address: str, timeout_s: float) -> HTTPConnection:
        if origin.scheme == "https":
            return HTTPSConnection(
                address, origin.port, timeout=timeout_s, ssl_context=self._tls_context, server_hostname=origin.host
            )
        return HTTPConnection(address, origin.port, timeout=timeout_s)

    def _compute_timeout(self, open_file: LimitedFile) -> float:
        """Return the seconds that the next socket operation may take, or raise if the file's time is used up."""
        open_file.check_time()
        remaining_s = max(open_file.deadline - time.monotonic(), 0)
        return min(self._timeout_s, remaining_s + _DEADLINE_MARGIN_S)

    @cached_property
    def _tls_context(self) -> ssl.SSLContext:
        return ssl.create_default_context()


class WebAddress:
    """The `Address` of a file on a web host. After a redirect, later requests go directly to the redirect's target."""

    def __init__(self, file: FileRef, client: Client) -> None:
        self._client = client
        try:
            self._url = Url.parse(file.location)
        except ValueError:
            raise Unmeasurable(f"{file.label!a} has a URL that is not valid", Reason.UNREADABLE_FILE) from None

    def __str__(self) -> str:
        return str(self._url.origin)

    def get(self, open_file: LimitedFile, byte_range: range | None) -> WebResponse:
        response = self._client.get(self._url, open_file, byte_range)
        self._url = response.url
        return response


class _DeadlineResponse(http.client.HTTPResponse):
    """Checks the deadline before every socket read, so that a host that sends very slowly cannot exceed it."""

    def __init__(self, compute_timeout: Callable[[], float], sock: socket.socket, *args: Any, **options: Any) -> None:
        super().__init__(sock, *args, **options)
        self.fp = io.BufferedReader(_DeadlineReader(self.fp.detach(), sock, compute_timeout))


class _DeadlineReader(io.RawIOBase):
    """Sets the socket's time-out anew before every read."""

    def __init__(self, raw: Any, sock: socket.socket, compute_timeout: Callable[[], float]) -> None:
        self._raw: io.RawIOBase = raw
        self._sock = sock
        self._compute_timeout = compute_timeout

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int | None:
        timeout_s = self._compute_timeout()
        if timeout_s != self._sock.gettimeout():  # Setting it costs a system call.
            self._sock.settimeout(timeout_s)
        return self._raw.readinto(buffer)

    def close(self) -> None:
        self._raw.close()
        super().close()


def _read_redirect(response: WebResponse, file: FileRef) -> Url:
    try:
        return response.url.resolve_redirect(response.headers["location"])
    except ValueError:
        message = f"{file.label}: {response.url.origin} redirects to something that is not an http(s) URL"
        raise Unmeasurable(message, Reason.FORBIDDEN_FILE) from None


def _check_not_compressed(response: WebResponse, file: FileRef) -> None:
    """Close the response and raise Unmeasurable if its body is compressed."""
    header = response.headers.get("content-encoding", "")
    encodings = {encoding.strip() for encoding in header.lower().split(",")}
    if compressions := encodings & _COMPRESSIONS:
        response.close()
        message = f"{file.label}: {response.url.origin} sends it compressed ({min(compressions)}) though asked not to"
        raise Unmeasurable(message, Reason.UNREACHABLE_FILE)


@contextmanager
def _translate_errors(open_file: LimitedFile, origin: Origin) -> Iterator[None]:
    """Turn network errors into TryLater, so that the task is retried.

    An untrusted certificate or an expired time limit raises Unmeasurable instead, which is not retried.
    """
    try:
        yield
    except ssl.SSLCertVerificationError as error:
        message = f"{open_file.file.label}: the certificate of {origin} is not trusted: {error.verify_message}"
        raise Unmeasurable(message, Reason.UNREACHABLE_FILE) from None
    except _NETWORK_ERRORS as error:
        open_file.check_time()
        problem = _describe_network_error(error.__cause__ or error)
        raise TryLater(f"{open_file.file.label}: {origin} {problem}") from None


def _describe_network_error(error: BaseException) -> str:
    if isinstance(error, TimeoutError):
        return "did not answer in time"
    if isinstance(error, socket.gaierror):
        return "has no address"
    if isinstance(error, ConnectionRefusedError):
        return "refused the connection"
    if isinstance(error, http.client.IncompleteRead | ConnectionError):
        return "broke off the transfer"
    return f"failed ({type(error).__name__})"
