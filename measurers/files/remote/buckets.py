"""Objects in allowed buckets of S3, Google Cloud Storage and Azure, with each cloud's usual credentials."""

import os
import re
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import Any

from measurers.files.base import LimitedFile
from measurers.files.remote.transport import refusal
from pricing.errors import BadValue, Reason, TryLater, Unmeasurable, brief
from pricing.fileref import FileRef, strip_url_secrets

_LOCATION = re.compile(r"((?i:s3|gs|az))://([\w.-]+)(?:/(.*))?", re.ASCII | re.DOTALL)
_CHUNK_BYTES = 64 * 1024
_ENDPOINTS = {"s3": ("AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL", "AWS_ENDPOINT"), "az": ("AZURE_STORAGE_ENDPOINT",)}
_AZURE_VARIABLES = {"AZURE_STORAGE_ACCOUNT": "account_name", "AZURE_STORAGE_KEY": "account_key"}
_AZURE_CONNECTION = {
    "AccountName": "account_name",
    "AccountKey": "account_key",
    "BlobEndpoint": "endpoint",
    "SharedAccessSignature": "sas_key",
}


class Buckets:
    """Safe to share between threads."""

    def __init__(self, allowed: Iterable[str], timeout_s: float, total_s: float) -> None:
        self._prefixes: dict[tuple[str, str], list[str]] = {}
        for each in allowed:
            if not (parts := _LOCATION.fullmatch(each.strip())) or "*" in each:
                remedy = "write s3://bucket or s3://bucket/prefix, or the same with gs:// or az://"
                raise BadValue(f"TASKMETER_MEDIA_BUCKETS: {brief(strip_url_secrets(each))} is no bucket; {remedy}")
            folder = (parts[3] or "").strip("/")
            self._prefixes.setdefault((parts[1].lower(), parts[2]), []).append(folder and f"{folder}/")
        self._timeout, self._total = timedelta(seconds=timeout_s), timedelta(seconds=total_s)
        self._stores: dict[tuple[str, str], Any] = {}
        self._lock = threading.Lock()

    def address(self, file: FileRef) -> "_Object":
        """A key is taken as it is written, with no escapes, as the clouds' own tools take it."""
        parts = _LOCATION.fullmatch(file.location)
        key = (parts and parts[3]) or ""
        if not parts or not key.isprintable() or {"", ".", ".."}.intersection(key.split("/")):
            raise Unmeasurable(f"{file.label!a} has a URL that names no object", Reason.UNREADABLE_FILE)
        bucket = (parts[1].lower(), parts[2])
        if not key.startswith(tuple(self._prefixes.get(bucket, ()))):
            problem = f"is in {'://'.join(bucket)}, but not in an allowed place (TASKMETER_MEDIA_BUCKETS)"
            raise Unmeasurable(f"{file.label} {problem}", Reason.FORBIDDEN_FILE)
        return _Object(self, bucket, key)

    def store(self, scheme: str, name: str) -> Any:
        from obstore.store import AzureStore, GCSStore, S3Store

        with self._lock:
            if (scheme, name) not in self._stores:
                config = _azure_config() if scheme == "az" else {}
                if endpoint := next(filter(None, map(os.environ.get, _ENDPOINTS.get(scheme, ()))), None):
                    config.setdefault("endpoint", endpoint)
                kind: Any = {"s3": S3Store, "gs": GCSStore, "az": AzureStore}[scheme]
                # Plain HTTP is used only where the operator's endpoint says so. Trying again is the worker's job.
                client = {"timeout": self._total, "connect_timeout": self._timeout, "read_timeout": self._timeout}
                self._stores[scheme, name] = kind(
                    name, config=config, client_options=client | {"allow_http": True}, retry_config=_NO_RETRY
                )
            return self._stores[scheme, name]


_NO_RETRY = {
    "max_retries": 0,
    "retry_timeout": timedelta(seconds=1),
    "backoff": {"init_backoff": timedelta(seconds=1), "max_backoff": timedelta(seconds=1), "base": 2},
}


def _azure_config() -> dict[str, str]:
    """The variables of Azure's own tools, which the library does not read."""
    pairs = (each.partition("=") for each in os.environ.get("AZURE_STORAGE_CONNECTION_STRING", "").split(";"))
    config = {_AZURE_CONNECTION[name]: value for name, _, value in pairs if name in _AZURE_CONNECTION}
    return {name: os.environ[each] for each, name in _AZURE_VARIABLES.items() if os.environ.get(each)} | config


class _Object:
    def __init__(self, buckets: Buckets, bucket: tuple[str, str], key: str) -> None:
        self._buckets, self._bucket, self._key = buckets, bucket, key

    def __str__(self) -> str:
        return "://".join(self._bucket)

    def get(self, opened: LimitedFile, span: range | None) -> "_Body":
        options = {"range": (span.start, span.stop)} if span else {}
        with _explained(opened, self):
            store = self._buckets.store(*self._bucket)
            try:
                return _Body(store.get(self._key, options=options), opened, self, 206 if span else 200)
            except Exception as error:
                if not span or _status(error) != "416":  # An empty object has no range.
                    raise
        return self.get(opened, None)


class _Body:
    marks_its_end = True

    def __init__(self, result: Any, opened: LimitedFile, place: _Object, status: int) -> None:
        (start, stop), meta = result.range, result.meta
        self.status, self.length_bytes = status, stop - start
        self.headers = {"content-range": f"bytes {start}-{stop - 1}/{meta['size']}", "etag": meta["e_tag"] or ""}
        self._chunks, self._opened, self._place, self._rest = iter(result.stream(_CHUNK_BYTES)), opened, place, b""

    def read(self, count: int) -> bytes:
        with _explained(self._opened, self._place):
            self._rest = self._rest or bytes(next(self._chunks, b""))
        content, self._rest = self._rest[:count], self._rest[count:]
        return content

    def close(self) -> None:
        self._chunks = iter(())


def _status(error: Exception) -> str | None:
    found = re.search(r"status code:? (\d{3})", str(error))
    return found[1] if found else None


@contextmanager
def _explained(opened: LimitedFile, place: _Object) -> Iterator[None]:
    """No message quotes the library's text, which may hold a signature."""
    from obstore.exceptions import BaseError

    opened.check_time()
    try:
        yield
    except (BaseError, OSError, ValueError) as error:
        opened.check_time()
        start = f"{opened.file.place}: {place}"
        if (status := _status(error)) is None:
            raise TryLater(f"{start} cannot be reached; check its endpoint and credentials") from None
        raise refusal(start, int(status)) from None
