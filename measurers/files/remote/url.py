"""Parses an http(s) URL once, so that the host that is checked is the host that gets the request."""

from base64 import b64encode
from dataclasses import dataclass, field, replace
from typing import NamedTuple
from urllib.parse import SplitResult, quote, unquote_to_bytes, urljoin, urlsplit

from measurers.files.remote.hosts import normalize_host

_DEFAULT_PORTS = {"http": 80, "https": 443}
# A signature covers the URL as written, so only what a request line cannot carry is escaped.
_VISIBLE_ASCII = "".join(map(chr, range(0x21, 0x7F)))


class Origin(NamedTuple):
    scheme: str
    host: str
    port: int

    def __str__(self) -> str:
        """Format the origin as a Host header."""
        host = f"[{self.host}]" if ":" in self.host else self.host
        if self.port == _DEFAULT_PORTS[self.scheme]:
            return host
        return f"{host}:{self.port}"


@dataclass(frozen=True, slots=True)
class Url:
    """A parsed URL. Its `repr` leaves out the parts that may hold secrets."""

    origin: Origin
    target: str = field(repr=False)
    """The path and the query, as they are sent in the request line."""
    authorization: str | None = field(repr=False)
    """The Authorization header for the URL's user name and password."""

    @classmethod
    def parse(cls, text: str) -> "Url":
        """Parse an http(s) URL. Anything else raises a ValueError, whose text may quote secrets."""
        parts = urlsplit(text)
        if parts.scheme not in _DEFAULT_PORTS or parts.port == 0:
            raise ValueError("not an http(s) URL")
        origin = Origin(
            scheme=parts.scheme,
            host=normalize_host(parts.hostname or ""),
            port=parts.port or _DEFAULT_PORTS[parts.scheme],
        )
        target = parts.path or "/"
        if parts.query:
            target += f"?{parts.query}"
        return cls(origin, target=quote(target, safe=_VISIBLE_ASCII), authorization=_build_basic_auth(parts))

    def resolve_redirect(self, location: str) -> "Url":
        """Return the URL that a Location header leads to. The password is forwarded only to the same origin."""
        base = f"{self.origin.scheme}://{self.origin}{self.target}"
        escaped_location = quote(location, safe=_VISIBLE_ASCII, encoding="latin-1")
        url = self.parse(urljoin(base, escaped_location))
        if url.origin != self.origin:
            return url
        return replace(url, authorization=url.authorization or self.authorization)


def _build_basic_auth(parts: SplitResult) -> str | None:
    if parts.username is None:
        return None
    credentials = unquote_to_bytes(f"{parts.username}:{parts.password or ''}")
    return "Basic " + b64encode(credentials).decode()
