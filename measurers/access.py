"""Opens the files of tasks: local, inline or remote, within the allowed places and the limits."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path

from measurers.files import Engine, Files
from measurers.local import InlineFile, LocalFile, as_root
from pricing.errors import Reason, Unmeasurable
from pricing.fileref import FileRef
from pricing.limits import Limits


class FileAccess:
    def __init__(
        self,
        roots: Sequence[Path],
        hosts: Sequence[str],
        limits: Limits,
        engine: Engine = "auto",
        *,
        timeout_s: float = 10,
    ) -> None:
        self.roots = tuple(map(as_root, roots))
        self.limits = limits
        self.engine = engine

    @contextmanager
    def files(self, folder: Path | None, *, on_open: Callable[[FileRef], None] | None = None) -> Iterator[Files]:
        yield _TaskFiles(self, folder, on_open)

    def close(self) -> None:
        pass


class _TaskFiles:
    def __init__(self, access: FileAccess, folder: Path | None, on_open: Callable[[FileRef], None] | None) -> None:
        self.limits = access.limits
        self.engine = access.engine
        self._roots = (as_root(folder), *access.roots) if folder else access.roots
        self._on_open = on_open

    def open(self, file: FileRef) -> closing[LocalFile | InlineFile]:
        if self._on_open:
            self._on_open(file)
        if file.is_remote:
            raise Unmeasurable(f"{file.label} is remote", Reason.FORBIDDEN_FILE)
        return closing(InlineFile(file, self.limits) if file.is_inline else LocalFile(file, self.limits, self._roots))

    def prefetch(self, files: Iterable[FileRef]) -> None:
        pass
