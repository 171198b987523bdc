"""Opens the files of tasks: local, inline or remote, within the allowed places and the limits."""

import threading
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, closing
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING

from measurers.files import Engine, Files, Source
from measurers.files.inline import InlineFile
from measurers.files.local import LocalFile, as_root
from measurers.files.remote.buckets import Buckets
from measurers.files.remote.hosts import AllowList, Resolver, system_resolver
from measurers.files.remote.transport import Address
from pricing.fileref import BUCKET_SCHEMES, FileRef
from pricing.limits import Limits

if TYPE_CHECKING:
    from measurers.files.remote.client import Client
    from measurers.files.remote.prefetch import Fetcher

PREFETCH_THREADS = 32


class FileAccess:
    """One for each process, shared by its threads. It holds the open connections."""

    def __init__(
        self,
        roots: Sequence[Path],
        hosts: Sequence[str],
        limits: Limits,
        engine: Engine = "auto",
        *,
        timeout_s: float = 10,
        resolver: Resolver = system_resolver,
        buckets: Sequence[str] = (),
    ) -> None:
        """`timeout_s` is the longest silence of a host. Raises BadValue for a host or bucket that cannot be read."""
        self.roots = tuple(map(as_root, roots))
        self.limits = limits
        self.engine = engine
        self._hosts = AllowList(hosts)
        self._buckets = Buckets(buckets, timeout_s, limits.measure_seconds_max)
        self._timeout_s = timeout_s
        self._resolver = resolver
        self._network: tuple[Client, ThreadPoolExecutor] | None = None
        self._lock = threading.Lock()

    def files(
        self, folder: Path | None, *, on_open: Callable[[FileRef], None] | None = None
    ) -> AbstractContextManager[Files]:
        """The files of one task, for one thread. `folder` is a further root, and the first for relative paths."""
        return closing(_TaskFiles(self, folder, on_open))

    def close(self) -> None:
        with self._lock:
            if self._network:
                client, threads = self._network
                threads.shutdown(wait=False, cancel_futures=True)
                client.close()
                self._network = None

    def _fetcher(self) -> "Fetcher":
        from measurers.files.remote.client import Client, WebAddress
        from measurers.files.remote.prefetch import Fetcher

        with self._lock:
            self._network = self._network or (
                Client(self._hosts, self._resolver, self._timeout_s),
                ThreadPoolExecutor(PREFETCH_THREADS, "prefetch"),
            )
            client, threads = self._network

        def locate(file: FileRef) -> Address:
            in_bucket = file.location[:5].lower() in BUCKET_SCHEMES
            return self._buckets.address(file) if in_bucket else WebAddress(file, client)

        return Fetcher(locate, threads, self.limits)


@lru_cache(maxsize=64)
def _recent_root(folder: Path, _second: int) -> str:
    """Resolved once a second, and not once for all, since a link to the folder may be pointed elsewhere."""
    return as_root(folder)


class _TaskFiles:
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
            return self._remote().open(file)
        if file.is_inline:
            return closing(InlineFile(file, self.limits))
        if self._roots is None:
            own = (_recent_root(self._folder, int(time.monotonic())),) if self._folder else ()
            self._roots = (*own, *self._access.roots)
        return closing(LocalFile(file, self.limits, self._roots))

    def prefetch(self, files: Iterable[FileRef]) -> None:
        remote = [file for file in files if file.is_remote]
        if len(remote) > 1:
            self._remote().prefetch(remote)

    def close(self) -> None:
        if self._fetcher:
            self._fetcher.close()

    def _remote(self) -> "Fetcher":
        self._fetcher = self._fetcher or self._access._fetcher()
        return self._fetcher
