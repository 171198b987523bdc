"""Files that need no network: paths under a media root, and `data:` URIs."""

import binascii
import io
import os
import re
import stat
import sys
from typing import BinaryIO
from urllib.parse import unquote_to_bytes

from measurers.opened import HAS_PROC, Opened, Spool
from pricing.errors import Reason, Unmeasurable
from pricing.fileref import FileRef
from pricing.limits import Limits

_SCHEME = re.compile(r"[a-z][a-z0-9+.-]{0,20}(?=://)|file(?=:/)", re.IGNORECASE)
_NOT_IN_A_PATH = re.compile("[\0\ud800-\udfff]")
_PATH_LENGTH_MAX = 4096
_URL_SAFE = bytes.maketrans(b"-_", b"+/")


def as_root(folder: str | os.PathLike[str]) -> str:
    """A folder with its links resolved and a closing slash, so that a prefix test cannot admit its namesakes."""
    try:
        resolved = _resolve(folder)[0]
    except OSError:
        resolved = os.path.realpath(folder)
    return resolved.rstrip(os.sep) + os.sep


class LocalFile(Opened):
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
            raise Unmeasurable(f"{file.label} cannot be read: {error.strerror}", Reason.UNREADABLE_FILE) from None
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
        message = f"{file.label} has a {scheme[0].lower()}: URL; give an http(s) URL, a path or a data: URI"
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
        raise Unmeasurable(f"{file.label} does not exist", Reason.UNREADABLE_FILE)
    raise fault or Unmeasurable(
        f"{file.label} is not under a media root (TASKMETER_MEDIA_ROOTS)", Reason.FORBIDDEN_FILE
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


class InlineFile(Opened):
    """The bytes of a `data:` URI."""

    def __init__(self, file: FileRef, limits: Limits) -> None:
        super().__init__(file, limits)
        self._content = _decode(file)
        self._spool: Spool | None = None
        self.size_bytes = len(self._content)
        self.check_size(self.size_bytes)
        self.stream: BinaryIO = io.BytesIO(self._content)

    def local_path(self) -> str:
        if self._spool is None:
            self._spool = Spool()
            self._spool.write(0, self._content)
        return self._spool.path

    def close(self) -> None:
        self.stream.close()
        if self._spool:
            self._spool.close()


def _decode(file: FileRef) -> bytes:
    """Takes base64 in either alphabet, wrapped or unpadded, but skips no stray character: that would drop bytes."""
    header, comma, payload = file.location.partition(",")
    if not comma:
        raise Unmeasurable(f"{file.label} has no comma before its content", Reason.UNREADABLE_FILE)
    try:
        content = unquote_to_bytes(payload)
        if not header.rstrip().lower().endswith(";base64"):
            return content
        digits = content.translate(_URL_SAFE, b" \t\r\n").rstrip(b"=")
        return binascii.a2b_base64(digits + b"=" * (-len(digits) % 4), strict_mode=True)
    except ValueError as error:
        raise Unmeasurable(f"{file.label} cannot be decoded: {error}", Reason.UNREADABLE_FILE) from None
