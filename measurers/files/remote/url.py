"""A URL taken apart once, so that the host that is checked is the host that is asked."""

from base64 import b64encode
from dataclasses import dataclass, field, replace
from typing import NamedTuple
from urllib.parse import quote, unquote_to_bytes, urljoin, urlsplit

from measurers.files.remote.hosts import canonical

_PORTS = {"http": 80, "https": 443}
# A signature covers the URL as written, so only what a request line cannot carry is escaped.
_KEPT = "".join(map(chr, range(0x21, 0x7F)))


class Origin(NamedTuple):
    scheme: str
    host: str
    port: int

    def __str__(self) -> str:
        """As in a Host header."""
        host = f"[{self.host}]" if ":" in self.host else self.host
        return host if self.port == _PORTS[self.scheme] else f"{host}:{self.port}"


@dataclass(frozen=True, slots=True)
class Url:
    origin: Origin
    target: str = field(repr=False)
    authorization: str | None = field(repr=False)

    @classmethod
    def parse(cls, text: str) -> "Url":
        """Raises ValueError, whose text may quote secrets, for anything but a sound http(s) URL."""
        parts = urlsplit(text)
        if parts.scheme not in _PORTS or parts.port == 0:
            raise ValueError("not an http(s) URL")
        origin = Origin(parts.scheme, canonical(parts.hostname or ""), parts.port or _PORTS[parts.scheme])
        target = (parts.path or "/") + (f"?{parts.query}" if parts.query else "")
        authorization = None
        if parts.username is not None:
            authorization = "Basic " + b64encode(unquote_to_bytes(f"{parts.username}:{parts.password or ''}")).decode()
        return cls(origin, quote(target, _KEPT), authorization)

    def redirected(self, location: str) -> "Url":
        """The password goes along only to the same scheme, host and port."""
        base = f"{self.origin.scheme}://{self.origin}{self.target}"
        url = self.parse(urljoin(base, quote(location, _KEPT, encoding="latin-1")))
        return replace(url, authorization=url.authorization or self.authorization) if url.origin == self.origin else url
