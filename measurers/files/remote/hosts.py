"""Which hosts, and which of their addresses, may be asked for a file."""

import re
import socket
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network

from pricing.errors import BadValue, brief
from pricing.fileref import strip_url_secrets

Resolver = Callable[[str, int], Sequence[str]]
"""From a host name and port to IP addresses. Raises OSError where there are none."""

_PATTERN = re.compile(r"(?P<wildcard>\*\.)?(?P<host>\[[^\]]+\]|[^:]+)(?::(?P<port>[0-9]{1,5}))?")
_NAME = re.compile(r"[a-z0-9_-]+(\.[a-z0-9_-]+)*")
_GLOBAL_UNICAST = ip_network("2000::/3")
_NAT64 = ip_network("64:ff9b::/96")
_PROTOCOL_ASSIGNMENTS = ip_network("192.0.0.0/24")


def system_resolver(host: str, port: int) -> list[str]:
    return [str(found[4][0]) for found in socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)]


@lru_cache(maxsize=256)
def canonical(host: str) -> str:
    """One spelling for each host: lower case, ASCII, no closing dot or brackets. Raises ValueError for a non-host."""
    if ":" in host:
        return str(IPv6Address(host.strip("[]")))
    name = host.removesuffix(".").encode("idna").decode().lower()
    if not _NAME.fullmatch(name):
        raise ValueError("not a host name")
    return name


def is_public(address: str) -> bool:
    """An IPv6 address that carries an IPv4 one is judged by that."""
    parsed = ip_address(address)
    if isinstance(parsed, IPv6Address):
        carried = IPv4Address(parsed.packed[-4:]) if parsed in _NAT64 else parsed.ipv4_mapped or parsed.sixtofour
        if carried is None:
            return parsed in _GLOBAL_UNICAST and parsed.is_global
        parsed = carried
    return parsed.is_global and not parsed.is_multicast and parsed not in _PROTOCOL_ASSIGNMENTS


class AllowList:
    def __init__(self, patterns: Iterable[str]) -> None:
        self._named: set[tuple[str, int | None]] = set()
        self._suffixes: set[tuple[str, int | None]] = set()
        for pattern in patterns:
            try:
                self._add(pattern.strip())
            except ValueError:
                remedy = "write host, host:port or *.domain, with no scheme or path"
                raise BadValue(
                    f"TASKMETER_MEDIA_HOSTS: {brief(strip_url_secrets(pattern))} is no host; {remedy}"
                ) from None

    def _add(self, pattern: str) -> None:
        if not (parts := _PATTERN.fullmatch(pattern)):
            raise ValueError(pattern)
        host, port = canonical(parts["host"]), int(parts["port"]) if parts["port"] else None
        if (port is not None and not 0 < port < 65536) or (parts["wildcard"] and ":" in host):
            raise ValueError(pattern)
        if parts["wildcard"]:
            self._suffixes.add((f".{host}", port))
        else:
            self._named.add((host, port))

    def names(self, host: str, port: int) -> bool:
        """A host that is named outright is trusted at whatever address it has."""
        return (host, port) in self._named or (host, None) in self._named

    def admits(self, host: str, port: int) -> bool:
        return self.names(host, port) or any(host.endswith(end) and at in (None, port) for end, at in self._suffixes)
