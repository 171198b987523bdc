"""One remote file as a seekable stream. What is read is fetched once, into a sparse temporary file."""

import io
import os
import re
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any, BinaryIO

from measurers.files.base import LimitedFile
from measurers.files.remote.transport import Address, Body
from measurers.files.spool import Spool
from pricing.errors import TryLater, Unmeasurable
from pricing.fileref import FileRef
from pricing.limits import MIB, Limits

BLOCK_BYTES = 64 * 1024
_SMALL_FILE_BYTES_MAX = MIB
_AHEAD_BLOCKS_MAX = 64 * MIB // BLOCK_BYTES
_SCATTERED_REQUESTS_PER_DOUBLING = 16
_CONTENT_RANGE = re.compile(r"bytes (\d{1,20})-(\d{1,20})/(\d{1,20})", re.ASCII | re.IGNORECASE)


class RemoteFile(LimitedFile):
    """Call `start` before anything else, and `close` whatever happens."""

    def __init__(self, file: FileRef, limits: Limits, address: Address) -> None:
        super().__init__(file, limits)
        self.fault: Unmeasurable | None = None
        """The first fault in transfer. A media library may take one for the end of the file, so it is kept."""
        self.stream: BinaryIO = io.BufferedReader(_Reader(self))
        self._address = address
        self._size_bytes: int | None = None
        self._version: dict[str, str] = {}
        self._requests = 0
        self._spool: Spool | None = None
        self._blocks = bytearray()
        """1 for each block that came as a range."""
        self._download: Body | None = None
        """The open body of the whole file, from a server that gives no ranges. It is read only as far as needed."""
        self._downloaded_bytes = 0

    def start(self) -> None:
        with self._keeping_faults():
            self._fetch(0, BLOCK_BYTES)
            self._reach(0, 1)

    @property
    def size_bytes(self) -> int:
        with self._keeping_faults():
            while self._size_bytes is None:
                self._download_block()
            return self._size_bytes

    def read_at(self, offset: int, count: int) -> bytes:
        """At least one byte, unless the file ends before the offset."""
        with self._keeping_faults():
            count = min(count, self._reach(offset, count))
            return self._spooled().read(offset, count) if count else b""

    def local_path(self) -> str:
        with self._keeping_faults():
            offset = 0
            while count := self._reach(offset, self.limits.media_bytes_max):
                offset += count
            return self._spooled().path

    def check_time(self) -> None:
        if self.fault:
            raise self.fault
        super().check_time()

    def close(self) -> None:
        self.stream.close()
        if self._download:
            self._download.close()
        if self._spool:
            self._spool.close()

    @contextmanager
    def _keeping_faults(self) -> Iterator[None]:
        try:
            self.check_time()
            yield
        except Unmeasurable as error:
            self.fault = error
            raise
        except OSError as error:
            self.fault = TryLater(f"{self.file.label} cannot be kept in a temporary file: {error.strerror}")
            raise self.fault from None

    def _spooled(self) -> Spool:
        self._spool = self._spool or Spool()
        return self._spool

    def _reach(self, offset: int, count: int) -> int:
        """Fetches until the byte at the offset is at hand, and says how many are from there on."""
        block = offset // BLOCK_BYTES
        while offset >= self._downloaded_bytes:
            if self._size_bytes is not None and offset >= self._size_bytes:
                return 0
            if self._download:
                self._download_block()
            elif self._blocks[block]:
                return min(self._next(0, block) * BLOCK_BYTES, self.size_bytes) - offset
            else:
                first, stop = self._blocks_to_fetch(block, (offset + count - 1) // BLOCK_BYTES + 1)
                self._fetch(first * BLOCK_BYTES, stop * BLOCK_BYTES)
        return self._downloaded_bytes - offset

    def _blocks_to_fetch(self, first: int, stop: int) -> tuple[int, int]:
        """Reads as far ahead as the unbroken run behind is long, which doubles the step of a sequential reader."""
        if self.size_bytes <= _SMALL_FILE_BYTES_MAX:
            return self._next(0, 0), len(self._blocks)
        behind = first - self._blocks.rfind(0, 0, first) - 1
        ahead = min(max(behind, 1 << self._requests // _SCATTERED_REQUESTS_PER_DOUBLING), _AHEAD_BLOCKS_MAX)
        return first, min(max(stop, first + ahead), self._next(1, first))

    def _next(self, state: int, block: int) -> int:
        found = self._blocks.find(state, block)
        return len(self._blocks) if found < 0 else found

    def _fetch(self, start: int, stop: int) -> None:
        """Spools whole blocks, or else opens the download. A server may give less of a range than was asked."""
        offset = start
        while offset < (end := min(stop, self._size_bytes or stop)):
            reply = self._get(range(offset, end))
            if reply.status == 200:
                return self._open_download(reply)
            with closing(reply):
                given = _CONTENT_RANGE.fullmatch(reply.headers.get("content-range", "").strip())
                first, last, size_bytes = map(int, given.groups()) if given and reply.status == 206 else (0, 0, 0)
                if not offset == first <= last < min(end, size_bytes):
                    return self._open_download(self._get(None))
                self._note(reply, size_bytes)
                while offset <= last and (content := reply.read(min(last + 1 - offset, MIB))):
                    self._spooled().write(offset, content)
                    offset += len(content)
                if offset <= last or reply.read(1):
                    raise TryLater(f"{self.file.label}: {self._address} sent another length than it announced")
        self._blocks = self._blocks or bytearray(_in_blocks(self.size_bytes))
        self._blocks[start // BLOCK_BYTES : _in_blocks(offset)] = b"\1" * _in_blocks(offset - start)
        return None

    def _get(self, span: range | None) -> Body:
        self._requests += 1
        return self._address.get(self, span)

    def _note(self, reply: Body, size_bytes: int | None) -> None:
        """Every reply must describe the same file."""
        name = "etag" if "etag" in reply.headers else "last-modified"
        version = reply.headers.get(name, "").removeprefix("W/")
        other_version = version and self._version.setdefault(name, version) != version
        if other_version or (size_bytes is not None and self._size_bytes not in (None, size_bytes)):
            raise TryLater(f"{self.file.label} changed while it was being read")
        if size_bytes is not None:
            self.check_size(size_bytes)
            self._size_bytes = size_bytes

    def _open_download(self, reply: Body) -> None:
        self._download = reply
        self._note(reply, reply.length_bytes)

    def _download_block(self) -> None:
        reply = self._download
        assert reply
        if content := reply.read(BLOCK_BYTES):
            self.check_size(self._downloaded_bytes + len(content))
            self._spooled().write(self._downloaded_bytes, content)
            self._downloaded_bytes += len(content)
            if self._size_bytes is None or self._downloaded_bytes < self._size_bytes:
                return
            if reply.read(1):
                raise TryLater(f"{self.file.label} changed while it was being read")
        if self._size_bytes is None and not reply.marks_its_end:
            self._confirm_end()
        self._note(reply, self._downloaded_bytes)

    def _confirm_end(self) -> None:
        """Only a second transfer of the same length tells the end of such a body from a broken connection."""
        with closing(self._get(None)) as again:
            self._note(again, again.length_bytes)
            count = 0
            while count <= self._downloaded_bytes and (content := again.read(MIB)):
                count += len(content)
        if count != self._downloaded_bytes:
            raise TryLater(f"{self.file.label}: {self._address} broke off the transfer")


def _in_blocks(size_bytes: int) -> int:
    return -(-size_bytes // BLOCK_BYTES)


class _Reader(io.RawIOBase):
    def __init__(self, file: RemoteFile) -> None:
        self._file = file
        self._offset = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        if whence != os.SEEK_SET:
            offset += self._file.size_bytes if whence == os.SEEK_END else self._offset
        if offset < 0:
            raise OSError(f"cannot seek before the start of {self._file.file.label}")
        self._offset = offset
        return offset

    def readinto(self, buffer: Any) -> int:
        content = self._file.read_at(self._offset, len(buffer))
        buffer[: len(content)] = content
        self._offset += len(content)
        return len(content)
