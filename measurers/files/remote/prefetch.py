"""Opens a task's remote files, and prefetches the first bytes of the next few files in the background."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future
from contextlib import closing, contextmanager
from typing import NamedTuple

from measurers.files.remote.ranges import RemoteFile
from measurers.files.remote.transport import Address
from pricing.errors import Unmeasurable
from pricing.fileref import FileRef
from pricing.limits import Limits

AHEAD_FILES_MAX = 8
"""The limit on a task's files whose prefetch has started and that have not been opened yet."""


class _Prefetch(NamedTuple):
    """A file whose first request has been handed to a background thread."""

    remote_file: RemoteFile
    future: Future[None]

    def finish(self) -> None:
        """Wait until the first request is done.

        If the request is still queued for a thread, run it on this thread instead. A slow host that fills the thread
        pool then delays no other host.
        """
        if self.future.cancel():
            self.remote_file.start()
        else:
            self.future.result()

    def abandon(self) -> None:
        """Cancel the prefetch without waiting for it.

        Clearing the deadline makes a running request fail at its next time check. The file is closed once it has ended.
        """
        self.remote_file.deadline = 0
        self.future.cancel()
        self.future.add_done_callback(lambda _: self.remote_file.close())


class Fetcher:
    """Opens the remote files of one task, for one thread."""

    def __init__(self, locate: Callable[[FileRef], Address], threads: Executor, limits: Limits) -> None:
        self._locate = locate
        self._threads = threads
        self._limits = limits
        self._queued: dict[FileRef, None] = {}
        """An ordered set of the files whose prefetch has not begun."""
        self._prefetches: dict[FileRef, _Prefetch] = {}

    def prefetch(self, files: Iterable[FileRef]) -> None:
        self._queued |= {file: None for file in files if file not in self._prefetches}
        self._start_queued()

    @contextmanager
    def open(self, file: FileRef) -> Iterator[RemoteFile]:
        """Open a file. If its transfer fails, raise that error on exit, replacing the caller's result or error."""
        self._queued.pop(file, None)
        prefetch = self._prefetches.pop(file, None)
        remote_file = prefetch.remote_file if prefetch else self._create_remote_file(file)
        self._start_queued()
        with closing(remote_file):
            remote_file.restart_clock()
            if prefetch:
                prefetch.finish()
            else:
                remote_file.start()
            try:
                yield remote_file
            except Exception:
                if not remote_file.transfer_error:
                    raise
            if remote_file.transfer_error:
                raise remote_file.transfer_error

    def close(self) -> None:
        for prefetch in self._prefetches.values():
            prefetch.abandon()
        self._prefetches.clear()

    def _create_remote_file(self, file: FileRef) -> RemoteFile:
        return RemoteFile(file, self._limits, self._locate(file))

    def _start_queued(self) -> None:
        while self._queued and len(self._prefetches) < AHEAD_FILES_MAX:
            file = next(iter(self._queued))
            del self._queued[file]
            try:
                remote_file = self._create_remote_file(file)
            except Unmeasurable:
                continue  # The error is raised again if the file is opened.
            self._prefetches[file] = _Prefetch(remote_file, self._threads.submit(remote_file.start))
