"""Decides which hosts, and which of their IP addresses, may be asked for a file."""

import re
import socket
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network

from pricing.errors import BadValue, brief
from pricing.fileref import strip_url_secrets

Resolver = Callable[[str, int], Sequence[str]]
"""A function from a host name and a port to IP addresses. It raises OSError if there are none."""

_HOST_PATTERN = re.compile(r"(?P<wildcard>\*\.)?(?P<host>\[[^\]]+\]|[^:]+)(?::(?P<port>[0-9]{1,5}))?")
_HOST_NAME = re.compile(r"[a-z0-9_-]+(\.[a-z0-9_-]+)*")
_PORT_MAX = 65535
_GLOBAL_UNICAST = ip_network("2000::/3")
_NAT64 = ip_network("64:ff9b::/96")
_PROTOCOL_ASSIGNMENTS = ip_network("192.0.0.0/24")


def resolve_host(host: str, port: int) -> list[str]:
    """Look up a host's IP addresses with the system's resolver."""
    entries = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
    return [str(socket_address[0]) for *_, socket_address in entries]


@lru_cache(maxsize=256)
def normalize_host(host: str) -> str:
    """Return a host in lower-case ASCII, with no trailing dot or brackets. Raise ValueError if it is invalid."""
    if ":" in host:
        return str(IPv6Address(host.strip("[]")))
    name = host.removesuffix(".").encode("idna").decode().lower()
    if not _HOST_NAME.fullmatch(name):
        raise ValueError("not a host name")
    return name


def is_public(address: str) -> bool:
    """Tell whether an IP address is public. If an IPv6 address embeds an IPv4 address, the embedded one decides."""
    parsed = ip_address(address)
    if isinstance(parsed, IPv6Address):
        embedded = _extract_ipv4(parsed)
        if embedded is None:
            return parsed in _GLOBAL_UNICAST and parsed.is_global
        parsed = embedded
    return parsed.is_global and not parsed.is_multicast and parsed not in _PROTOCOL_ASSIGNMENTS


def _extract_ipv4(address: IPv6Address) -> IPv4Address | None:
    if address in _NAT64:
        return IPv4Address(address.packed[-4:])
    return address.ipv4_mapped or address.sixtofour


class AllowList:
    """The hosts of `TASKMETER_MEDIA_HOSTS`. A pattern is `host` or `*.domain`, with any port unless it names one."""

    def __init__(self, patterns: Iterable[str]) -> None:
        self._exact_hosts: set[tuple[str, int | None]] = set()
        self._wildcard_suffixes: set[tuple[str, int | None]] = set()
        for pattern in patterns:
            try:
                self._add_pattern(pattern.strip())
            except ValueError:
                quoted = brief(strip_url_secrets(pattern))
                remedy = "write host, host:port or *.domain, with no scheme or path"
                raise BadValue(f"TASKMETER_MEDIA_HOSTS: {quoted} is no host; {remedy}") from None

    def _add_pattern(self, pattern: str) -> None:
        match = _HOST_PATTERN.fullmatch(pattern)
        if not match:
            raise ValueError(pattern)
        host = normalize_host(match["host"])
        port = int(match["port"]) if match["port"] else None
        if port is not None and not 0 < port <= _PORT_MAX:
            raise ValueError(pattern)
        if not match["wildcard"]:
            self._exact_hosts.add((host, port))
        elif ":" in host:  # An IPv6 address has no subdomains.
            raise ValueError(pattern)
        else:
            self._wildcard_suffixes.add((f".{host}", port))

    def has_exact_host(self, host: str, port: int) -> bool:
        """Tell whether a host is listed without a wildcard. Such a host is trusted at whatever address it has."""
        return (host, port) in self._exact_hosts or (host, None) in self._exact_hosts

    def admits(self, host: str, port: int) -> bool:
        if self.has_exact_host(host, port):
            return True
        return any(
            host.endswith(suffix) and allowed_port in (None, port) for suffix, allowed_port in self._wildcard_suffixes
        )
