"""Reads objects in the allowed buckets of S3, Google Cloud Storage and Azure, with each cloud's usual credentials."""

import os
import re
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from http import HTTPStatus
from typing import Any, NamedTuple

from measurers.files.base import LimitedFile
from measurers.files.remote.azure_settings import read_azure_config
from measurers.files.remote.transport import Address, Response, build_status_error
from pricing.errors import BadValue, Reason, TryLater, Unmeasurable, brief
from pricing.fileref import FileRef, strip_url_secrets

_LOCATION = re.compile(r"(?P<scheme>(?i:s3|gs|az))://(?P<bucket>[\w.-]+)(?:/(?P<key>.*))?", re.ASCII | re.DOTALL)
_STATUS_IN_ERROR = re.compile(r"status code:? (\d{3})")
_CODE_IN_ERROR = re.compile(r"<Code>(\w{1,60})</Code>")
_MISSING_BUCKET_CODES = ("NoSuchBucket", "ContainerNotFound")
_PROBE_KEY = "taskmeter-doctor-probe"
_FORBIDDEN_KEY_PARTS = frozenset({"", ".", ".."})
_CHUNK_BYTES = 64 * 1024

_ENDPOINT_VARIABLES = {
    "s3": ("AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL", "AWS_ENDPOINT"),
    "az": ("AZURE_STORAGE_ENDPOINT",),
}
# The worker retries failed fetches itself, so obstore's retries are turned off.
_NO_RETRY = {
    "max_retries": 0,
    "retry_timeout": timedelta(seconds=1),
    "backoff": {"init_backoff": timedelta(seconds=1), "max_backoff": timedelta(seconds=1), "base": 2},
}


class Bucket(NamedTuple):
    scheme: str
    name: str

    @classmethod
    def from_match(cls, location: re.Match[str]) -> "Bucket":
        return cls(scheme=location["scheme"].lower(), name=location["bucket"])

    def __str__(self) -> str:
        return f"{self.scheme}://{self.name}"


class Buckets:
    """The buckets of `TASKMETER_MEDIA_BUCKETS`, with a client for each. It is safe to share between threads."""

    def __init__(self, patterns: Iterable[str], *, timeout_s: float, total_timeout_s: float) -> None:
        self._allowed_prefixes: dict[Bucket, list[str]] = {}
        for pattern in patterns:
            bucket, prefix = _parse_pattern(pattern)
            self._allowed_prefixes.setdefault(bucket, []).append(prefix)
        self._client_options = {
            "timeout": timedelta(seconds=total_timeout_s),
            "connect_timeout": timedelta(seconds=timeout_s),
            "read_timeout": timedelta(seconds=timeout_s),
            # Plain HTTP is used only where the operator's endpoint says so.
            "allow_http": True,
        }
        self._stores: dict[Bucket, Any] = {}
        self._lock = threading.Lock()

    def locate(self, file: FileRef) -> Address:
        """Return the address of a file, or raise Unmeasurable if it is not in an allowed place.

        The object key is used literally, without percent-decoding, as the cloud providers' own tools do.
        """
        location = _LOCATION.fullmatch(file.location)
        if not location or not _is_valid_key(location["key"] or ""):
            raise Unmeasurable(f"{file.label!a} has a URL that names no object", Reason.UNREADABLE_FILE)
        bucket = Bucket.from_match(location)
        key = location["key"]
        prefixes = tuple(self._allowed_prefixes.get(bucket, ()))
        if not key.startswith(prefixes):
            message = f"{file.label} is in {bucket}, but not in an allowed place (TASKMETER_MEDIA_BUCKETS)"
            raise Unmeasurable(message, Reason.FORBIDDEN_FILE)
        return _ObjectAddress(self, bucket, key)

    def probe(self) -> list[str]:
        """Ask each allowed place for an object that need not exist, and raise BadValue if one cannot be read.

        Return the places that deny access without faulting the credentials. S3 and Google do so for a missing object
        if the caller may read objects but not list them, so such a place may still work.
        """
        denied_places = []
        for bucket, prefixes in self._allowed_prefixes.items():
            denied_places += [f"{bucket}/{prefix}" for prefix in prefixes if not self._probe_place(bucket, prefix)]
        return denied_places

    def _probe_place(self, bucket: Bucket, prefix: str) -> bool:
        """Tell whether a place is known to be readable. No message quotes the library, which may show a signature."""
        from obstore.exceptions import BaseError

        try:
            self.get_store(bucket).get(prefix + _PROBE_KEY)
        except (BaseError, OSError, ValueError) as error:
            status = _parse_status(error)
            code = match[1] if (match := _CODE_IN_ERROR.search(str(error))) else ""
            if status == HTTPStatus.NOT_FOUND and code not in _MISSING_BUCKET_CODES:
                return True
            if code == "AccessDenied":
                return False
            problem = f"answered {status} {code}".rstrip() if status else "cannot be reached"
            raise BadValue(f"{bucket} {problem}; check its name, endpoint and credentials") from None
        return True

    def get_store(self, bucket: Bucket) -> Any:
        """Return obstore's client for a bucket, which is created on first use."""
        from obstore.store import AzureStore, GCSStore, S3Store

        with self._lock:
            if bucket not in self._stores:
                store_class: Any = {"s3": S3Store, "gs": GCSStore, "az": AzureStore}[bucket.scheme]
                self._stores[bucket] = store_class(
                    bucket.name,
                    config=_read_store_config(bucket.scheme),
                    client_options=self._client_options,
                    retry_config=_NO_RETRY,
                )
            return self._stores[bucket]


def _parse_pattern(pattern: str) -> tuple[Bucket, str]:
    """Return the bucket of a pattern, and the prefix of the keys that it allows there."""
    location = _LOCATION.fullmatch(pattern.strip())
    if not location or "*" in pattern:
        remedy = "write s3://bucket or s3://bucket/prefix, or the same with gs:// or az://"
        raise BadValue(f"TASKMETER_MEDIA_BUCKETS: {brief(strip_url_secrets(pattern))} is no bucket; {remedy}")
    folder = (location["key"] or "").strip("/")
    prefix = f"{folder}/" if folder else ""
    return Bucket.from_match(location), prefix


def _is_valid_key(key: str) -> bool:
    return key.isprintable() and _FORBIDDEN_KEY_PARTS.isdisjoint(key.split("/"))


def _read_store_config(scheme: str) -> dict[str, str]:
    """Read the settings that we pass to obstore from the environment. It finds the other credentials by itself."""
    config = read_azure_config(os.environ) if scheme == "az" else {}
    for variable in _ENDPOINT_VARIABLES.get(scheme, ()):
        if endpoint := os.environ.get(variable):
            config.setdefault("endpoint", endpoint)
    return config


class _ObjectAddress:
    """The `Address` of one object in a bucket."""

    def __init__(self, buckets: Buckets, bucket: Bucket, key: str) -> None:
        self._buckets = buckets
        self._bucket = bucket
        self._key = key

    def __str__(self) -> str:
        return str(self._bucket)

    def get(self, open_file: LimitedFile, byte_range: range | None) -> Response:
        options = {"range": (byte_range.start, byte_range.stop)} if byte_range else {}
        status = HTTPStatus.PARTIAL_CONTENT if byte_range else HTTPStatus.OK
        with _translate_errors(open_file, self._bucket):
            store = self._buckets.get_store(self._bucket)
            try:
                return _ObjectResponse(store.get(self._key, options=options), status, open_file, self._bucket)
            except Exception as error:
                if not byte_range or _parse_status(error) != HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
                    raise
        # A range request fails on an empty object, so request the whole object instead.
        return self.get(open_file, None)


class _ObjectResponse:
    """Presents the result of obstore's `get` as an HTTP `Response`."""

    has_explicit_end = True

    def __init__(self, result: Any, status: int, open_file: LimitedFile, bucket: Bucket) -> None:
        start, stop = result.range
        meta = result.meta
        self.status = status
        self.length_bytes = stop - start
        self.headers = {"content-range": f"bytes {start}-{stop - 1}/{meta['size']}", "etag": meta["e_tag"] or ""}
        self._chunks = iter(result.stream(_CHUNK_BYTES))
        self._unread = b""
        self._open_file = open_file
        self._bucket = bucket

    def read(self, count: int) -> bytes:
        with _translate_errors(self._open_file, self._bucket):
            if not self._unread:
                self._unread = bytes(next(self._chunks, b""))
        content = self._unread[:count]
        self._unread = self._unread[count:]
        return content

    def close(self) -> None:
        self._chunks = iter(())


def _parse_status(error: Exception) -> int | None:
    """Return the HTTP status in the text of an obstore error, if it has one."""
    match = _STATUS_IN_ERROR.search(str(error))
    return int(match[1]) if match else None


@contextmanager
def _translate_errors(open_file: LimitedFile, bucket: Bucket) -> Iterator[None]:
    """Check the time limit, and turn obstore's errors into ours.

    No message quotes the library's text, which may contain a URL signature.
    """
    from obstore.exceptions import BaseError

    open_file.check_time()
    try:
        yield
    except (BaseError, OSError, ValueError) as error:
        open_file.check_time()
        subject = f"{open_file.file.place}: {bucket}"
        status = _parse_status(error)
        if status is None:
            raise TryLater(f"{subject} cannot be reached; check its endpoint and credentials") from None
        raise build_status_error(subject, status) from None
