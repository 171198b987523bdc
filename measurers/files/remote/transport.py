"""Defines the interface for requesting bytes from a web host or a bucket, and turns HTTP statuses into errors."""

import http.client
from collections.abc import Mapping
from http import HTTPStatus
from typing import Protocol

from measurers.files.base import LimitedFile
from pricing.common import timestamps
from pricing.errors import Reason, TryLater, Unmeasurable

# S3 and CloudFront answer 403 for a missing object if the client lacks permission to list the bucket.
_MISSING_STATUSES = (HTTPStatus.FORBIDDEN, HTTPStatus.NOT_FOUND)
_BUSY_STATUSES = (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS)


class Response(Protocol):
    """An HTTP response, or a bucket's equivalent, whose body has not been read yet."""

    @property
    def status(self) -> int: ...

    @property
    def headers(self) -> Mapping[str, str]: ...

    @property
    def length_bytes(self) -> int | None: ...

    @property
    def has_explicit_end(self) -> bool:
        """Whether the body has a Content-Length or is chunked. If not, a dropped connection looks like end of file."""

    def read(self, count: int) -> bytes: ...

    def close(self) -> None: ...


class Address(Protocol):
    """Where one remote file is. Its `str` names the host or bucket, and contains no secret."""

    def get(self, open_file: LimitedFile, byte_range: range | None) -> Response:
        """Request the file or a range of it, within the time that the open file has left.

        The status is 200, or for a range also 206 or 416. Any other outcome raises Unmeasurable.
        """


def build_status_error(subject: str, status: int, retry_after: str = "") -> Unmeasurable:
    """Return the error for an HTTP status, which is a TryLater if a later request may succeed.

    `subject` starts the message, and names the file and its host.
    """
    phrase = http.client.responses.get(status, "")
    message = f"{subject} answered {status} {phrase}".rstrip()
    is_missing = status in _MISSING_STATUSES
    if is_missing or status in _BUSY_STATUSES or status >= HTTPStatus.INTERNAL_SERVER_ERROR:
        return TryLater(message, retry_after_s=timestamps.parse_retry_after(retry_after), only_if_young=is_missing)
    return Unmeasurable(message, Reason.UNREACHABLE_FILE)
