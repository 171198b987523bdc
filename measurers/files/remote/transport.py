"""What a remote file needs of the place that it is in: a web host, or a bucket."""

import http.client
from collections.abc import Mapping
from typing import Protocol

from measurers.files.base import LimitedFile
from pricing.common import timestamps
from pricing.errors import Reason, TryLater, Unmeasurable


class Body(Protocol):
    """An answer in HTTP's terms, still to be read."""

    @property
    def status(self) -> int: ...

    @property
    def headers(self) -> Mapping[str, str]: ...

    @property
    def length_bytes(self) -> int | None: ...

    @property
    def marks_its_end(self) -> bool:
        """If not, a broken connection looks like the end of the body."""

    def read(self, count: int) -> bytes: ...

    def close(self) -> None: ...


class Address(Protocol):
    """One file's. Its text names the host or bucket, and holds no secret."""

    def get(self, opened: LimitedFile, span: range | None) -> Body:
        """Gives a 200, or for a span of bytes also a 206 or 416. Raises Unmeasurable for any other end."""


def refusal(start: str, status: int, retry_after: str = "") -> Unmeasurable:
    message = f"{start} answered {status} {http.client.responses.get(status, '')}".rstrip()
    not_there = status in (403, 404)  # S3 and CloudFront say 403 to whoever may not list the bucket.
    if not_there or status in (408, 429) or status >= 500:
        return TryLater(message, retry_after_s=timestamps.parse_retry_after(retry_after), only_if_young=not_there)
    return Unmeasurable(message, Reason.UNREACHABLE_FILE)
