"""Finds JSON among log lines, colour codes and progress bars, in time linear in the length of the log.

The search runs from the end, and decodes only around the caller's search words. From such a word it walks back to a
brace that no JSON value can enclose, and decodes forwards from there.
"""

import re
from collections.abc import Iterable, Iterator
from typing import Any

from simplejson import JSONDecodeError

from pricing.common import exact_json
from pricing.errors import Unmeasurable

STEPS_MAX = 400_000
"""The bound on the work for one log.

A step is one value decoded, one brace rejected in a backward search, or 100 characters that turned out not to be JSON.
"""

_CHARACTERS_PER_STEP = 100
# Common words are looked for only in this many characters at the end of the log.
_TAIL_CHARACTERS = 4_000_000
# Each backward search may reject this many braces before they count as steps.
_FREE_BRACES = 4
# After rejecting n braces as possibly nested, the backward search skips n² / _STRIDE_DIVISOR characters.
_STRIDE_DIVISOR = 64
_LOOK_BACK_CHARACTERS = 200
# Nesting that is too deep to decode is skipped only if at most this many closing braces follow.
_CLOSING_BRACES_MAX = 200

_COLOUR_CODE = re.compile(r"\x1b\[[0-?]*+[ -/]*+[A-Za-z]")
_OBJECT_START = re.compile(r'\{\s*+"')
# This cannot match inside a JSON string. There its quote would close the string, and a letter may not follow that.
_OBJECT_START_OUTSIDE_STRINGS = re.compile(r'\{\s*+"\w')


def iter_json_from_end(log: str, words: Iterable[str], name: str, common_words: Iterable[str] = ()) -> Iterator[Any]:
    """Yield the outermost objects and arrays of objects in a log, last first.

    Every value that contains one of the words is yielded. Other values may be yielded too. `common_words` may appear on
    every line, so in a very long log they are looked for only near the end. `name` is what error messages call the log.
    """
    if "\x1b" in log:
        log = _COLOUR_CODE.sub("", log)
    return _LogScanner(log, name).iter_from_end(words, common_words)


class _LogScanner:
    """One search through one log, which counts its steps."""

    def __init__(self, log: str, name: str) -> None:
        self._log = log
        self._name = name
        self._steps = 0

    def iter_from_end(self, words: Iterable[str], common_words: Iterable[str]) -> Iterator[Any]:
        stop = len(self._log)  # Everything from here on has been searched.
        tail_start = max(stop - _TAIL_CHARACTERS, 0)
        search_starts = dict.fromkeys(common_words, tail_start) | dict.fromkeys(words, 0)
        # Each word's last position before `stop`, or -1. It is searched for again only once `stop` has passed it.
        positions = dict.fromkeys(search_starts, stop)
        while True:
            for word, position in positions.items():
                if position >= stop:
                    positions[word] = self._log.rfind(word, search_starts[word], stop)
            last_word = max(positions.values())
            if last_word < 0:
                return
            start = self._find_top_level_brace(before=last_word)
            yield from reversed(self._decode_values(self._log[start:stop], last_word - start))
            stop = start

    def _find_top_level_brace(self, *, before: int) -> int:
        """Return the position of an opening brace that no JSON value can enclose, or else 0.

        The brace need not be the nearest one, so the search takes larger steps the longer it finds none.
        """
        position = before
        tries = 0
        while True:
            stride = tries * tries // _STRIDE_DIVISOR
            position = self._log.rfind("{", 0, max(position - stride, 0))
            if position <= 0:
                return 0
            if not _may_be_nested(self._log, position) and _OBJECT_START_OUTSIDE_STRINGS.match(self._log, position):
                return position
            tries += 1
            if tries > _FREE_BRACES:
                self._spend_steps(1)

    def _decode_values(self, text: str, last_start: int) -> list[Any]:
        """Decode the outermost values that start in the text at or before `last_start`, in order."""
        values = []
        position = 0
        while opening := _OBJECT_START.search(text, position):
            start = opening.start()
            if start > last_start:
                break
            if _get_text_before(text, start).endswith("["):
                bracket = text.rfind("[", position, start)
                if bracket >= 0:
                    start = bracket
            self._spend_steps(1)
            try:
                value, position = exact_json.DECODER.raw_decode(text, start)
                values.append(value)
            except JSONDecodeError as error:
                wasted_characters = len(text) if error.msg.startswith("Unterminated") else error.pos
                self._spend_steps(1 + wasted_characters // _CHARACTERS_PER_STEP)
                position = start + 1
            except RecursionError:
                skipped = self._skip_unclosed_braces(text, start)
                text = text[skipped:]
                last_start -= skipped
                position = 0
            except (ValueError, ArithmeticError):
                raise Unmeasurable(f"{self._name} holds JSON with a number too large to read") from None
        return values

    def _skip_unclosed_braces(self, text: str, start: int) -> int:
        """Return the position at which to go on after nesting that is too deep to decode.

        If the text has only n closing braces, only its last n opening braces can begin a complete object.
        """
        closing_braces = text.count("}", start)
        if closing_braces <= _CLOSING_BRACES_MAX:
            position = len(text.rsplit('{"', closing_braces + 1)[0])
            if position > start:
                return position
        raise Unmeasurable(f"{self._name} holds JSON that is nested too deep to read")

    def _spend_steps(self, steps: int) -> None:
        self._steps += steps
        if self._steps > STEPS_MAX:
            raise Unmeasurable(f"{self._name} holds too much JSON, or broken JSON, to search")


def _may_be_nested(text: str, position: int) -> bool:
    """Tell whether what precedes a brace could make it an element of an array or the value of a key."""
    before = _get_text_before(text, position)
    if not before or before[-1] in ",[":
        return True
    if before[-1] != ":":
        return False
    before_colon = before[:-1].rstrip()
    return not before_colon or before_colon[-1] == '"'


def _get_text_before(text: str, position: int) -> str:
    """Return the text just before a position, without its trailing white space."""
    return text[max(position - _LOOK_BACK_CHARACTERS, 0) : position].rstrip()
