"""The members of a large JSON document, one at a time and in bounded memory."""

import re
from collections.abc import Iterator
from typing import TextIO

from pricing.common import exact_json, text_files
from pricing.errors import BadValue
from pricing.limits import Limits

REPLY_HEAD = re.compile(r'\{(?:\s*"[^"]*"\s*:\s*(?:"[^"]*"|[\w.]+|\[\s*\])\s*,)*\s*"tasklist"\s*:\s*\[')
"""A `{"tasklist": [...]}` reply, up to its first task."""

_BLOCK_CHARS = 256 * 1024
_HEAD_CHARS = 4096
_FILLER = re.compile(r"[\s,\ufeff\x1a]*")
_NOTABLE = re.compile(r'\\.?|["\[\]{},\n]', re.DOTALL)


class JsonStream:
    """Reads a sequence of values. An array, or a reply's `tasklist`, stands for its members."""

    def __init__(self, head: str, rest: TextIO, limits: Limits) -> None:
        self._text, self._at, self._rest, self._limits = head, 0, rest, limits
        self._line = 1

    def __iter__(self) -> Iterator[tuple[int, object]]:
        """Gives each value with its line. In place of a value that is broken comes a BadValue."""
        while mark := self._next_mark():
            reply = REPLY_HEAD.match(self._text, self._at, self._at + _HEAD_CHARS)
            if mark != "[" and not reply:
                yield self._line, self._value()
                continue
            self._advance(reply.end() if reply else self._at + 1)
            while (mark := self._next_mark()) not in ("]", ""):
                yield self._line, self._value()
            if not mark:
                yield self._line, BadValue("the file ends inside its list, so it may have been cut off")
                return
            self._advance(self._at + 1)
            if reply:
                self._skip_value(depth=1)

    def _advance(self, to: int) -> None:
        self._line += self._text.count("\n", self._at, to)
        self._at = to

    def _read_more(self) -> bool:
        more = self._rest.read(_BLOCK_CHARS)
        if more:
            self._text, self._at = self._text[self._at :] + more, 0
        return bool(more)

    def _next_mark(self) -> str:
        while True:
            self._advance(_FILLER.match(self._text, self._at).end())  # type: ignore[union-attr]
            if len(self._text) - self._at >= _HEAD_CHARS or not self._read_more():
                return self._text[self._at : self._at + 1]

    def _value(self) -> object:
        try:
            try:
                value, end = exact_json.DECODER.raw_decode(self._text, self._at)
                text = self._text[self._at : end]
                self._advance(end)
            except (ValueError, ArithmeticError, RecursionError):  # Broken, or it runs on into the next block.
                text = self._skip_value()
                if len(text) > self._limits.record_bytes_max:
                    raise BadValue(f"the record is larger than {self._limits.past('record_bytes_max')}") from None
                value = exact_json.loads(text)
            text_files.check_decoded(text)
        except BadValue as error:
            return error
        return value

    def _skip_value(self, depth: int = 0) -> str:
        """Finds a value's end by its brackets alone. Of one that is too large, only the start is kept."""
        kept: list[str] = []
        kept_chars, quoted = 0, False
        while True:
            end, done = len(self._text), False
            for found in _NOTABLE.finditer(self._text, self._at):
                mark = found[0]
                if mark == "\\":  # What it escapes is in the next block.
                    end = found.start()
                elif mark == '"':
                    quoted = not quoted
                elif mark == "\n" or not quoted:
                    quoted = False
                    depth += (mark in "[{") - (mark in "]}")
                    if done := depth <= 0:
                        end = found.end()
                        break
            if kept_chars <= self._limits.record_bytes_max:
                kept.append(self._text[self._at : end])
                kept_chars += end - self._at
            self._advance(end)
            if done:
                return "".join(kept)
            if not self._read_more():
                self._advance(len(self._text))
                return "".join(kept)
