"""Files that the record holds itself, as `data:` URIs."""

import binascii
import io
from typing import BinaryIO
from urllib.parse import unquote_to_bytes

from measurers.files.base import LimitedFile
from measurers.files.spool import Spool
from pricing.errors import Reason, Unmeasurable
from pricing.fileref import FileRef
from pricing.limits import Limits

_URL_SAFE = bytes.maketrans(b"-_", b"+/")


class InlineFile(LimitedFile):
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
