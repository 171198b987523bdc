"""Presents a remote file as a seekable stream. Each part that is read is fetched once, into a sparse temporary file.

The file is fetched in blocks, with range requests. If the server does not support them, the whole file is requested
once, and that download is read only as far as the measurer reads.
"""

import io
import os
import re
from collections.abc import Iterator
from contextlib import closing, contextmanager
from http import HTTPStatus
from typing import Any, BinaryIO, NamedTuple

from measurers.files.base import LimitedFile
from measurers.files.remote.transport import Address, Response
from measurers.files.spool import Spool
from pricing.errors import TryLater, Unmeasurable
from pricing.fileref import FileRef
from pricing.limits import MIB, Limits

BLOCK_BYTES = 64 * 1024
# For a file up to this size, the second request fetches the whole remainder.
_SMALL_FILE_BYTES_MAX = MIB
_READ_AHEAD_BLOCKS_MAX = 64 * MIB // BLOCK_BYTES
# The minimum read-ahead doubles after this many requests, which bounds the cost of scattered reads.
_REQUESTS_PER_DOUBLING = 16
_CONTENT_RANGE = re.compile(r"bytes (\d{1,20})-(\d{1,20})/(\d{1,20})", re.ASCII | re.IGNORECASE)

# The states of a block.
_MISSING = 0
_FETCHED = 1


class _ContentRange(NamedTuple):
    """A Content-Range header. `last` is the offset of the last byte that is included."""

    first: int
    last: int
    file_size: int


class RemoteFile(LimitedFile):
    """A file on a host or in a bucket, as a `Source`. Call `start` first, and always call `close`."""

    def __init__(self, file: FileRef, limits: Limits, address: Address) -> None:
        super().__init__(file, limits)
        self.transfer_error: Unmeasurable | None = None
        """The first transfer error. It is kept because a media library may mistake a failed read for end of file."""
        self.stream: BinaryIO = io.BufferedReader(_RawReader(self))
        self._address = address
        self._size_bytes: int | None = None
        self._version_headers: dict[str, str] = {}
        """The first ETag and Last-Modified that were seen."""
        self._request_count = 0
        self._spool: Spool | None = None
        self._block_states = bytearray()
        """For each block, whether a range request has fetched it."""
        self._download: Response | None = None
        """The open response for the whole file, from a server that does not support range requests."""
        self._downloaded_bytes = 0

    def start(self) -> None:
        """Fetch the first block."""
        with self._record_transfer_errors():
            self._fetch_range(0, BLOCK_BYTES)
            self._make_available(0, 1)

    @property
    def size_bytes(self) -> int:
        """The size of the file. If the server does not state it, the whole file is downloaded."""
        with self._record_transfer_errors():
            while self._size_bytes is None:
                self._download_block()
            return self._size_bytes

    def read_at(self, offset: int, count: int) -> bytes:
        """Read up to `count` bytes. The result is empty only at or past the end of the file."""
        with self._record_transfer_errors():
            count = min(count, self._make_available(offset, count))
            return self._get_spool().read(offset, count) if count else b""

    def local_path(self) -> str:
        """Download the rest of the file into the temporary file, and return that file's path."""
        with self._record_transfer_errors():
            offset = 0
            while available := self._make_available(offset, self.limits.media_bytes_max):
                offset += available
            return self._get_spool().path

    def is_at_hand(self, offset: int, size_bytes: int) -> bool:
        end = offset + size_bytes
        if end <= self._downloaded_bytes:
            return True
        return not self._download and self._find_block(_MISSING, start=offset // BLOCK_BYTES) >= _count_blocks(end)

    def check_time(self) -> None:
        """Re-raise any earlier transfer error, and then raise Unmeasurable if the time limit has passed."""
        if self.transfer_error:
            raise self.transfer_error
        super().check_time()

    def close(self) -> None:
        self.stream.close()
        if self._download:
            self._download.close()
        if self._spool:
            self._spool.close()

    @contextmanager
    def _record_transfer_errors(self) -> Iterator[None]:
        """Check the time limit, and save any error raised inside the `with` statement in `transfer_error`."""
        try:
            self.check_time()
            yield
        except Unmeasurable as error:
            self.transfer_error = error
            raise
        except OSError as error:
            self.transfer_error = TryLater(f"{self.file.label} cannot be kept in a temporary file: {error.strerror}")
            raise self.transfer_error from None

    def _get_spool(self) -> Spool:
        if self._spool is None:
            self._spool = Spool()
        return self._spool

    def _make_available(self, offset: int, count: int) -> int:
        """Fetch until the byte at `offset` is in the temporary file, and return how many bytes can be read from there.

        `count` is the number of bytes that the caller wants. The result may be less, and is 0 at the end of the file.
        """
        block = offset // BLOCK_BYTES
        while offset >= self._downloaded_bytes:
            if self._size_bytes is not None and offset >= self._size_bytes:
                return 0
            if self._download:
                self._download_block()
            elif self._block_states[block] == _FETCHED:
                next_gap = self._find_block(_MISSING, start=block) * BLOCK_BYTES
                return min(next_gap, self.size_bytes) - offset
            else:
                blocks = self._choose_blocks(block, _count_blocks(offset + count))
                self._fetch_range(blocks.start * BLOCK_BYTES, blocks.stop * BLOCK_BYTES)
        return self._downloaded_bytes - offset

    def _choose_blocks(self, first: int, needed_stop: int) -> range:
        """Choose the blocks to fetch for a read of the blocks from `first` up to `needed_stop`.

        The read-ahead equals the number of consecutive fetched blocks just before `first`. So for a sequential reader,
        each request is twice as large as the last.
        """
        if self.size_bytes <= _SMALL_FILE_BYTES_MAX:
            return range(self._find_block(_MISSING, start=0), len(self._block_states))
        run_behind = first - self._block_states.rfind(_MISSING, 0, first) - 1
        read_ahead_min = 1 << (self._request_count // _REQUESTS_PER_DOUBLING)
        read_ahead = min(max(run_behind, read_ahead_min), _READ_AHEAD_BLOCKS_MAX)
        stop = max(needed_stop, first + read_ahead)
        return range(first, min(stop, self._find_block(_FETCHED, start=first)))

    def _find_block(self, state: int, *, start: int) -> int:
        """Return the first block from `start` on that is in this state, or else the number of blocks."""
        block = self._block_states.find(state, start)
        return len(self._block_states) if block < 0 else block

    def _fetch_range(self, start: int, stop: int) -> None:
        """Fetch and store the blocks between two offsets, or start a full download if range requests do not work.

        A server may return less of a range than was asked for, so this may take several requests.
        """
        offset = start
        while offset < (end := min(stop, self._size_bytes or stop)):
            requested = range(offset, end)
            response = self._request(requested)
            if response.status == HTTPStatus.OK:
                self._begin_download(response)
                return
            with closing(response):
                content_range = _read_content_range(response, requested)
                if content_range is None:
                    self._begin_download(self._request(None))
                    return
                self._check_same_file(response, content_range.file_size)
                self._spool_range(response, content_range)
            offset = content_range.last + 1
        self._mark_fetched(start, offset)

    def _spool_range(self, response: Response, content_range: _ContentRange) -> None:
        offset = content_range.first
        stop = content_range.last + 1
        while offset < stop and (content := response.read(min(stop - offset, MIB))):
            self._get_spool().write(offset, content)
            offset += len(content)
        if offset < stop or response.read(1):
            raise TryLater(f"{self.file.label}: {self._address} sent another length than it announced")

    def _mark_fetched(self, start: int, stop: int) -> None:
        if not self._block_states:
            self._block_states = bytearray(_count_blocks(self.size_bytes))
        states = bytes([_FETCHED]) * _count_blocks(stop - start)
        self._block_states[start // BLOCK_BYTES : _count_blocks(stop)] = states

    def _request(self, byte_range: range | None) -> Response:
        self._request_count += 1
        return self._address.get(self, byte_range)

    def _check_same_file(self, response: Response, size_bytes: int | None) -> None:
        """Raise TryLater if the version or the size differs from an earlier response's, and remember both."""
        header = "etag" if "etag" in response.headers else "last-modified"
        version = response.headers.get(header, "").removeprefix("W/")
        if version and self._version_headers.setdefault(header, version) != version:
            raise self._file_changed_error()
        if size_bytes is None:
            return
        if self._size_bytes not in (None, size_bytes):
            raise self._file_changed_error()
        self.check_size(size_bytes)
        self._size_bytes = size_bytes

    def _file_changed_error(self) -> TryLater:
        return TryLater(f"{self.file.label} changed while it was being read")

    def _begin_download(self, response: Response) -> None:
        self._download = response
        self._check_same_file(response, response.length_bytes)

    def _download_block(self) -> None:
        """Store the next block of the full download. At its end, check and record the size of the file."""
        response = self._download
        assert response
        if content := response.read(BLOCK_BYTES):
            self.check_size(self._downloaded_bytes + len(content))
            self._get_spool().write(self._downloaded_bytes, content)
            self._downloaded_bytes += len(content)
            if self._size_bytes is None or self._downloaded_bytes < self._size_bytes:
                return
            if response.read(1):
                raise self._file_changed_error()
        if self._size_bytes is None and not response.has_explicit_end:
            self._confirm_download_length()
        self._check_same_file(response, self._downloaded_bytes)

    def _confirm_download_length(self) -> None:
        """Download the file again, and raise TryLater unless it has the same length.

        Without Content-Length or chunked encoding, a dropped connection looks like the end of the file.
        """
        with closing(self._request(None)) as response:
            self._check_same_file(response, response.length_bytes)
            length = 0
            while length <= self._downloaded_bytes and (content := response.read(MIB)):
                length += len(content)
        if length != self._downloaded_bytes:
            raise TryLater(f"{self.file.label}: {self._address} broke off the transfer")


def _read_content_range(response: Response, requested: range) -> _ContentRange | None:
    """Return the response's Content-Range, or None unless it is the requested range or a prefix of that range."""
    match = _CONTENT_RANGE.fullmatch(response.headers.get("content-range", "").strip())
    if not match or response.status != HTTPStatus.PARTIAL_CONTENT:
        return None
    first, last, file_size = map(int, match.groups())
    if first == requested.start and first <= last < min(requested.stop, file_size):
        return _ContentRange(first, last, file_size)
    return None


def _count_blocks(size_bytes: int) -> int:
    """Return the number of blocks that hold this many bytes."""
    return (size_bytes + BLOCK_BYTES - 1) // BLOCK_BYTES


class _RawReader(io.RawIOBase):
    """Adapts a RemoteFile to the interface that `io.BufferedReader` needs."""

    def __init__(self, remote_file: RemoteFile) -> None:
        self._remote_file = remote_file
        self._offset = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        if whence == os.SEEK_END:
            offset += self._remote_file.size_bytes
        elif whence != os.SEEK_SET:
            offset += self._offset
        if offset < 0:
            raise OSError(f"cannot seek before the start of {self._remote_file.file.label}")
        self._offset = offset
        return offset

    def readinto(self, buffer: Any) -> int:
        content = self._remote_file.read_at(self._offset, len(buffer))
        buffer[: len(content)] = content
        self._offset += len(content)
        return len(content)
