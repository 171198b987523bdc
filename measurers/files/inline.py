"""Opens files that are embedded in a task record as `data:` URIs."""

import binascii
import io
from typing import BinaryIO
from urllib.parse import unquote_to_bytes

from measurers.files.base import LimitedFile
from measurers.files.spool import Spool
from pricing.errors import Reason, Unmeasurable
from pricing.fileref import FileRef, read_data_uri_header
from pricing.limits import Limits

_URL_SAFE_TO_STANDARD = bytes.maketrans(b"-_", b"+/")
_WHITESPACE = b" \t\r\n"


class InlineFile(LimitedFile):
    """The decoded bytes of a `data:` URI, as a `Source`."""

    def __init__(self, file: FileRef, limits: Limits) -> None:
        super().__init__(file, limits)
        self._content = _decode_data_uri(file)
        self._spool: Spool | None = None
        self.size_bytes = len(self._content)
        self.check_size(self.size_bytes)
        self.stream: BinaryIO = io.BytesIO(self._content)

    def local_path(self) -> str:
        """Write the bytes to a temporary file on the first call, and return its path."""
        if self._spool is None:
            self._spool = Spool()
            self._spool.write(0, self._content)
        return self._spool.path

    def close(self) -> None:
        self.stream.close()
        if self._spool:
            self._spool.close()


def _decode_data_uri(file: FileRef) -> bytes:
    header = read_data_uri_header(file.location)
    if len(header) == len(file.location):
        raise Unmeasurable(f"{file.label} has no comma before its content", Reason.UNREADABLE_FILE)
    try:
        content = unquote_to_bytes(file.location[len(header) + 1 :])
        if header.rstrip().lower().endswith(";base64"):
            return _decode_base64(content)
        return content
    except ValueError as error:
        raise Unmeasurable(f"{file.label} cannot be decoded: {error}", Reason.UNREADABLE_FILE) from None


def _decode_base64(encoded: bytes) -> bytes:
    """Decode base64 in either alphabet, which may be wrapped or lack its padding.

    Any other stray character raises ValueError, because skipping it would drop bytes.
    """
    digits = encoded.translate(_URL_SAFE_TO_STANDARD, delete=_WHITESPACE).rstrip(b"=")
    padding = b"=" * (-len(digits) % 4)
    return binascii.a2b_base64(digits + padding, strict_mode=True)
