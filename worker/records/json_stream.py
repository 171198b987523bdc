"""Reads the records of a large JSON document one at a time, in bounded memory."""

import re
from collections.abc import Iterator
from typing import TextIO

from pricing.common import decoding, exact_json
from pricing.errors import BadValue
from pricing.limits import Limits

TASKLIST_START = re.compile(r'\{(?:\s*"[^"]*"\s*:\s*(?:"[^"]*"|[\w.]+|\[\s*\])\s*,)*\s*"tasklist"\s*:\s*\[')
"""Matches a `{"tasklist": [...]}` reply up to its first task, if only simple fields come before the list."""
LOOKAHEAD_CHARS = 4096
"""How much text is searched for `TASKLIST_START`."""

_BLOCK_CHARS = 256 * 1024
_BETWEEN_VALUES = re.compile(r"[\s,\ufeff\x1a]*")
"""Matches spaces, commas, byte-order marks and the DOS end-of-file mark."""
_STRUCTURAL_TOKEN = re.compile(r'\\.?|["\[\]{},\n]', re.DOTALL)


class JsonStream:
    """Iterates over a sequence of JSON values. For an array, or a reply's `tasklist`, it yields the members."""

    def __init__(self, head: str, rest: TextIO, limits: Limits) -> None:
        """Start at `head`, which is the text that the caller has already read from `rest`."""
        self._buffer = head
        self._position = 0
        self._line_number = 1
        self._file = rest
        self._limits = limits

    def __iter__(self) -> Iterator[tuple[int, object]]:
        """Yield each value with the number of its first line. A broken value is yielded as a BadValue."""
        while char := self._peek_next_value():
            reply = TASKLIST_START.match(self._buffer, self._position, self._position + LOOKAHEAD_CHARS)
            if reply:
                self._advance_to(reply.end())
            elif char == "[":
                self._advance_to(self._position + 1)
            else:
                yield self._line_number, self._read_value()
                continue

            while (char := self._peek_next_value()) not in ("]", ""):
                yield self._line_number, self._read_value()
            if not char:
                yield self._line_number, BadValue("the file ends inside its list, so it may have been cut off")
                return
            self._advance_to(self._position + 1)
            if reply:
                self._scan_value(depth=1)  # Skip the fields of the reply that follow its list.

    def _advance_to(self, position: int) -> None:
        self._line_number += self._buffer.count("\n", self._position, position)
        self._position = position

    def _read_block(self) -> bool:
        """Append a block to the buffer and drop what has been consumed. Return False at the end of the file."""
        block = self._file.read(_BLOCK_CHARS)
        if not block:
            return False
        self._buffer = self._buffer[self._position :] + block
        self._position = 0
        return True

    def _peek_next_value(self) -> str:
        """Skip separators and return the next character, or an empty string at the end of the file."""
        while True:
            separators = _BETWEEN_VALUES.match(self._buffer, self._position)
            assert separators is not None  # The pattern also matches empty text.
            self._advance_to(separators.end())
            has_lookahead = len(self._buffer) - self._position >= LOOKAHEAD_CHARS
            if has_lookahead or not self._read_block():
                return self._buffer[self._position : self._position + 1]

    def _read_value(self) -> object:
        """Consume the next value and return it, or return a BadValue that says why it cannot be read."""
        try:
            value, text = self._decode_value()
            decoding.check_decoded(text)
        except BadValue as error:
            return error
        return value

    def _decode_value(self) -> tuple[object, str]:
        """Consume the next value, and return it with its text."""
        try:
            value, end = exact_json.DECODER.raw_decode(self._buffer, self._position)
        except (ValueError, ArithmeticError, RecursionError):
            # The value is broken, or it continues in the next block.
            text = self._scan_value()
            if len(text) > self._limits.record_bytes_max:
                raise BadValue(f"the record is larger than {self._limits.past('record_bytes_max')}") from None
            return exact_json.loads(text), text
        text = self._buffer[self._position : end]
        self._advance_to(end)
        return value, text

    def _scan_value(self, depth: int = 0) -> str:
        """Consume a value without parsing it, starting `depth` brackets inside it, and return its text.

        If the value exceeds the size limit for a record, only its start is kept.
        """
        scanner = _BracketScanner(depth)
        pieces = []
        kept_chars = 0
        while True:
            end = scanner.scan(self._buffer, self._position)
            if kept_chars <= self._limits.record_bytes_max:
                pieces.append(self._buffer[self._position : end])
                kept_chars += end - self._position
            self._advance_to(end)
            if scanner.is_done:
                break
            if not self._read_block():
                self._advance_to(len(self._buffer))
                break
        return "".join(pieces)


class _BracketScanner:
    """Finds the end of a JSON value by its quotes and brackets alone, so it also finds the end of a broken one."""

    def __init__(self, depth: int) -> None:
        self._depth = depth
        self._in_string = False
        self.is_done = False

    def scan(self, text: str, start: int) -> int:
        """Scan one block of text, and return the position up to which it belongs to the value."""
        for match in _STRUCTURAL_TOKEN.finditer(text, start):
            token = match[0]
            if token == "\\":
                # The character that it escapes is in the next block, so leave the backslash to be scanned with that.
                return match.start()
            if token == '"':
                self._in_string = not self._in_string
                continue
            if self._in_string and token != "\n":
                continue
            # A JSON string cannot hold a line break, so a line break ends a string whose closing quote is missing.
            self._in_string = False
            if token in ("[", "{"):
                self._depth += 1
            elif token in ("]", "}"):
                self._depth -= 1
            if self._depth <= 0:
                self.is_done = True
                return match.end()
        return len(text)
