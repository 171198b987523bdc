"""Files on this machine, under a media root."""

import io
import os
import re
import stat
import sys
from typing import BinaryIO

from measurers.files.base import LimitedFile
from measurers.files.spool import HAS_PROC
from pricing.errors import Reason, Unmeasurable
from pricing.fileref import FileRef
from pricing.limits import Limits

_SCHEME = re.compile(r"[a-z][a-z0-9+.-]{0,20}(?=://)|file(?=:/)", re.IGNORECASE)
_NOT_IN_A_PATH = re.compile("[\0\ud800-\udfff]")
_PATH_LENGTH_MAX = 4096


def as_root(folder: str | os.PathLike[str]) -> str:
    """A folder with its links resolved and a closing slash, so that a prefix test cannot admit its namesakes."""
    try:
        resolved = _resolve(folder)[0]
    except OSError:
        resolved = os.path.realpath(folder)
    return resolved.rstrip(os.sep) + os.sep


class LocalFile(LimitedFile):
    """A regular file under one of the roots. Relative paths are tried against each root in turn."""

    stream: BinaryIO

    def __init__(self, file: FileRef, limits: Limits, roots: tuple[str, ...]) -> None:
        super().__init__(file, limits)
        _check_is_path(file)
        try:
            self._path, found = _find(file, roots)
            if not stat.S_ISREG(found.st_mode):
                raise Unmeasurable(f"{file.label} is not a regular file", Reason.FORBIDDEN_FILE)
            self.size_bytes = found.st_size
            self.check_size(self.size_bytes)
            self.stream = open(self._path, "rb", io.DEFAULT_BUFFER_SIZE, opener=_open_unfollowed)  # noqa: SIM115
        except OSError as error:
            raise Unmeasurable(f"{file.place} cannot be read: {error.strerror}", Reason.UNREADABLE_FILE) from None
        if not os.path.samestat(found, os.fstat(self.stream.fileno())):
            self.close()
            raise Unmeasurable(f"{file.label} was replaced as it was being opened", Reason.UNREADABLE_FILE)

    def local_path(self) -> str:
        return self._path

    def close(self) -> None:
        self.stream.close()


def _open_unfollowed(path: str, flags: int) -> int:
    """Neither follows nor waits for a link or pipe that has taken the file's place since it was checked."""
    return os.open(path, flags | os.O_NOFOLLOW | os.O_NONBLOCK)


def _check_is_path(file: FileRef) -> None:
    if scheme := _SCHEME.match(file.location):
        message = (
            f"{file.label} has a {scheme[0].lower()}: URL; give an http(s), s3, gs or az URL, a path or a data: URI"
        )
        raise Unmeasurable(message, Reason.FORBIDDEN_FILE)
    if len(file.location) > _PATH_LENGTH_MAX:
        message = f"{file.label[:40]!a} is too long to be a path; a file's own bytes belong in a data: URI"
        raise Unmeasurable(message, Reason.UNREADABLE_FILE)
    if _NOT_IN_A_PATH.search(file.location):
        message = f"the path of {file.label!a} holds a NUL or a lone surrogate, which no file name can"
        raise Unmeasurable(message, Reason.UNREADABLE_FILE)


def _find(file: FileRef, roots: tuple[str, ...]) -> tuple[str, os.stat_result]:
    fault: OSError | None = None
    for base in ("",) if os.path.isabs(file.location) else roots:
        try:
            path, found = _resolve(base + file.location)
        except OSError as error:
            # Outside the roots, a missing file gets the same answer as one that is there.
            if as_root(base + file.location).startswith(roots):
                fault = error
                if not isinstance(error, FileNotFoundError | NotADirectoryError):
                    break
            continue
        if (path + os.sep).startswith(roots):
            return path, found
        fault = None
        break
    if isinstance(fault, FileNotFoundError | NotADirectoryError):
        raise Unmeasurable(f"{file.place} does not exist", Reason.UNREADABLE_FILE)
    raise fault or Unmeasurable(
        f"{file.place} is not under a media root (TASKMETER_MEDIA_ROOTS)", Reason.FORBIDDEN_FILE
    )


def _resolve(path: str | os.PathLike[str]) -> tuple[str, os.stat_result]:
    """Follows links without opening the file. Linux does it in one step, which no swapped link can come between."""
    if sys.platform == "linux" and HAS_PROC:
        handle = os.open(path, os.O_PATH)
        try:
            return os.readlink(f"/proc/self/fd/{handle}"), os.fstat(handle)
        finally:
            os.close(handle)
    resolved = os.path.realpath(path, strict=True)
    return resolved, os.lstat(resolved)
