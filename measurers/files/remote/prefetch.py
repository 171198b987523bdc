"""Opens the remote files of one task, the next few side by side."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future
from contextlib import closing, contextmanager

from measurers.files.remote.ranges import RemoteFile
from measurers.files.remote.transport import Address
from pricing.errors import Unmeasurable
from pricing.fileref import FileRef
from pricing.limits import Limits

AHEAD_FILES_MAX = 8


class Fetcher:
    def __init__(self, locate: Callable[[FileRef], Address], threads: Executor, limits: Limits) -> None:
        self._locate = locate
        self._threads = threads
        self._limits = limits
        self._announced: dict[FileRef, None] = {}
        self._ahead: dict[FileRef, tuple[RemoteFile, Future[None]]] = {}

    def prefetch(self, files: Iterable[FileRef]) -> None:
        self._announced |= {file: None for file in files if file not in self._ahead}
        while self._announced and len(self._ahead) < AHEAD_FILES_MAX:
            file = next(iter(self._announced))
            del self._announced[file]
            try:
                remote = RemoteFile(file, self._limits, self._locate(file))
            except Unmeasurable:
                continue  # It is raised again if the file is opened.
            self._ahead[file] = remote, self._threads.submit(remote.start)

    @contextmanager
    def open(self, file: FileRef) -> Iterator[RemoteFile]:
        self._announced.pop(file, None)
        remote, start = self._ahead.pop(file, None) or (RemoteFile(file, self._limits, self._locate(file)), None)
        self.prefetch(())
        with closing(remote):
            remote.restart_clock()
            # A fetch that still waits for a thread is done here, so a slow host that fills the pool holds up no other.
            if start is None or start.cancel():
                remote.start()
            else:
                start.result()
            try:
                yield remote
            except Exception:
                if not remote.fault:
                    raise
            # Whatever was made of a file whose transfer failed, a result or an error, is void.
            if remote.fault:
                raise remote.fault

    def close(self) -> None:
        """Waits for nothing: a fetch under way finds its time used up, and closes its file."""
        for remote, start in self._ahead.values():
            remote.deadline = 0
            start.cancel()
            start.add_done_callback(lambda _, remote=remote: remote.close())  # type: ignore[misc]
        self._ahead.clear()
