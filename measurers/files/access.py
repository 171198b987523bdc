"""Opens tasks' local, inline and remote files, enforcing the allowed folders, hosts and buckets and the limits."""

import threading
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, closing
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from measurers.files import Engine, Files, Source
from measurers.files.inline import InlineFile
from measurers.files.local import LocalFile, resolve_root
from measurers.files.remote.buckets import Buckets
from measurers.files.remote.hosts import AllowList, Resolver, resolve_host
from measurers.files.remote.transport import Address
from pricing.fileref import BUCKET_SCHEMES, FileRef
from pricing.limits import Limits

if TYPE_CHECKING:
    from measurers.files.remote.client import Client
    from measurers.files.remote.prefetch import Fetcher

PREFETCH_THREADS = 32
_BUCKET_SCHEME_LENGTH = len("s3://")


class _Network(NamedTuple):
    """The resources for remote files, which are created when the first one is opened."""

    client: "Client"
    prefetch_threads: ThreadPoolExecutor


class FileAccess:
    """Holds the rules for opening files, and the open connections. A process has one, which its threads share."""

    def __init__(
        self,
        roots: Sequence[Path],
        hosts: Sequence[str],
        limits: Limits,
        engine: Engine = "auto",
        *,
        timeout_s: float = 10,
        resolver: Resolver = resolve_host,
        buckets: Sequence[str] = (),
    ) -> None:
        """Allow files under `roots`, on `hosts` and in `buckets`.

        `timeout_s` limits each wait for a host to connect or send data. A malformed host or bucket raises BadValue.
        """
        self.roots = tuple(map(resolve_root, roots))
        self.limits = limits
        self.engine = engine
        self._hosts = AllowList(hosts)
        self._buckets = Buckets(buckets, timeout_s=timeout_s, total_timeout_s=limits.measure_seconds_max)
        self._timeout_s = timeout_s
        self._resolver = resolver
        self._network: _Network | None = None
        self._lock = threading.Lock()

    def files(
        self, folder: Path | None, *, on_open: Callable[[FileRef], None] | None = None
    ) -> AbstractContextManager[Files]:
        """Return the `Files` of one task, for use by one thread.

        `folder` is an additional media root, and relative paths are tried there first. `on_open` is called before each
        open.
        """
        return closing(_TaskFiles(self, folder, on_open))

    def close(self) -> None:
        """Drop the connections and the prefetch threads. They are created again if another remote file is opened."""
        with self._lock:
            if self._network:
                self._network.prefetch_threads.shutdown(wait=False, cancel_futures=True)
                self._network.client.close()
                self._network = None

    def _create_fetcher(self) -> "Fetcher":
        # These import urllib3, which work on local files does not need.
        from measurers.files.remote.client import Client, WebAddress
        from measurers.files.remote.prefetch import Fetcher

        with self._lock:
            if self._network is None:
                self._network = _Network(
                    client=Client(self._hosts, self._resolver, self._timeout_s),
                    prefetch_threads=ThreadPoolExecutor(PREFETCH_THREADS, thread_name_prefix="prefetch"),
                )
            network = self._network

        def locate(file: FileRef) -> Address:
            if file.location[:_BUCKET_SCHEME_LENGTH].lower() in BUCKET_SCHEMES:
                return self._buckets.locate(file)
            return WebAddress(file, network.client)

        return Fetcher(locate, network.prefetch_threads, self.limits)


class _TaskFiles:
    """The implementation of `Files` for one task."""

    def __init__(self, access: FileAccess, folder: Path | None, on_open: Callable[[FileRef], None] | None) -> None:
        self.limits = access.limits
        self.engine = access.engine
        self._access = access
        self._folder = folder
        self._on_open = on_open
        self._roots: tuple[str, ...] | None = None
        self._fetcher: Fetcher | None = None

    def open(self, file: FileRef) -> AbstractContextManager[Source]:
        if self._on_open:
            self._on_open(file)
        if file.is_remote:
            return self._get_fetcher().open(file)
        if file.is_inline:
            return closing(InlineFile(file, self.limits))
        if self._roots is None:
            self._roots = self._list_roots()
        return closing(LocalFile(file, self.limits, self._roots))

    def prefetch(self, files: Iterable[FileRef]) -> None:
        remote_files = [file for file in files if file.is_remote]
        if len(remote_files) > 1:
            self._get_fetcher().prefetch(remote_files)

    def close(self) -> None:
        if self._fetcher:
            self._fetcher.close()

    def _list_roots(self) -> tuple[str, ...]:
        if not self._folder:
            return self._access.roots
        task_root = _resolve_root_cached(self._folder, int(time.monotonic()))
        return (task_root, *self._access.roots)

    def _get_fetcher(self) -> "Fetcher":
        if self._fetcher is None:
            self._fetcher = self._access._create_fetcher()
        return self._fetcher


@lru_cache(maxsize=64)
def _resolve_root_cached(folder: Path, _current_second: int) -> str:
    """Resolve a folder at most once a second.

    `_current_second` is part of the cache key, so the result expires. A symlink to the folder may be repointed.
    """
    return resolve_root(folder)
