"""Keeps idle HTTP connections for reuse.

urllib3's own pools are not used, because they resolve names by themselves and log whole URLs.
"""

import threading
import time
from typing import NamedTuple

from urllib3.connection import HTTPConnection

from measurers.files.remote.url import Origin

_IDLE_COUNT_MAX = 256
# A firewall may silently drop an older connection, and reusing that would cost a whole time-out.
_IDLE_SECONDS_MAX = 30


class _IdleConnection(NamedTuple):
    origin: Origin
    connection: HTTPConnection
    idle_since: float


class ConnectionPool:
    """The idle connections to all hosts. It is safe to share between threads."""

    def __init__(self) -> None:
        self._idle: list[_IdleConnection] = []
        """The oldest comes first."""
        self._lock = threading.Lock()
        self._is_closed = False

    def take(self, origin: Origin) -> HTTPConnection | None:
        """Remove and return the newest connection to an origin that is still alive, if there is one."""
        while connection := self._pop_newest(origin):
            # This polls the socket. It is done outside the lock, so that other threads do not queue behind it.
            if connection.is_connected:
                return connection
            connection.close()
        return None

    def put(self, origin: Origin, connection: HTTPConnection) -> None:
        """Keep a connection whose response has been read to its end."""
        with self._lock:
            if self._is_closed or connection.is_closed:
                connection.close()
                return
            self._idle.append(_IdleConnection(origin, connection, time.monotonic()))
            if len(self._idle) > _IDLE_COUNT_MAX:
                self._close_oldest()

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            while self._idle:
                self._idle.pop().connection.close()

    def _pop_newest(self, origin: Origin) -> HTTPConnection | None:
        with self._lock:
            while self._idle and time.monotonic() - self._idle[0].idle_since > _IDLE_SECONDS_MAX:
                self._close_oldest()
            for index in reversed(range(len(self._idle))):
                if self._idle[index].origin == origin:
                    return self._idle.pop(index).connection
        return None

    def _close_oldest(self) -> None:
        self._idle.pop(0).connection.close()
