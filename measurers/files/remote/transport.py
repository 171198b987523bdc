"""The interface that web hosts and buckets both offer to a remote file, and the errors for their HTTP statuses."""

import http.client
from collections.abc import Mapping
from http import HTTPStatus
from typing import Protocol

from measurers.files.base import LimitedFile
from pricing.common import timestamps
from pricing.errors import Reason, TryLater, Unmeasurable

# S3 and CloudFront answer 403 for a missing object to whoever may not list the bucket.
_MISSING_STATUSES = (HTTPStatus.FORBIDDEN, HTTPStatus.NOT_FOUND)
_BUSY_STATUSES = (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS)


class Response(Protocol):
    """An answer in HTTP's terms, whose body is still to be read."""

    @property
    def status(self) -> int: ...

    @property
    def headers(self) -> Mapping[str, str]: ...

    @property
    def length_bytes(self) -> int | None: ...

    @property
    def marks_its_end(self) -> bool:
        """Whether the body has a length or is chunked. Otherwise a broken connection looks like its end."""

    def read(self, count: int) -> bytes: ...

    def close(self) -> None: ...


class Address(Protocol):
    """Where one remote file is. Its `str` names the host or bucket, and holds no secret."""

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
