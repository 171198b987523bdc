"""Finds JSON among log lines, colour codes and progress bars, in time linear in the log.

The search runs from the end, and decodes only around the words that the caller is after. From such a word it
walks back to a brace that no JSON value can enclose, and decodes forwards from there.
"""

import re
from collections.abc import Iterable, Iterator
from typing import Any

from simplejson import JSONDecodeError

from pricing.common import exact_json
from pricing.errors import Unmeasurable

STEPS_MAX = 400_000
"""The bound on work for one log. A step is a value decoded, a further brace passed, or 100 characters of waste."""

_CHARACTERS_PER_STEP = 100
_NEAR_THE_END = 4_000_000
_FREE_BRACES = 4
_LOOK_BACK = 200
_CLOSERS_MAX = 200
_COLOUR = re.compile(r"\x1b\[[0-?]*+[ -/]*+[A-Za-z]")
_OBJECT = re.compile(r'\{\s*+"')
# Inside a JSON string this would be a closing quote with a letter after it, which cannot be.
_OUTSIDE_STRINGS = re.compile(r'\{\s*+"\w')


def iter_json_from_end(log: str, words: Iterable[str], name: str, common_words: Iterable[str] = ()) -> Iterator[Any]:
    """The outermost objects and arrays of objects, last first: all that hold one of the words, and maybe others.

    `common_words` may stand on every line, so they are looked for only near the end of a very long log.
    """
    return _Scan(_COLOUR.sub("", log) if "\x1b" in log else log, name).from_end(words, common_words)


class _Scan:
    def __init__(self, log: str, name: str) -> None:
        self._log = log
        self._name = name
        self._steps = 0

    def from_end(self, words: Iterable[str], common_words: Iterable[str]) -> Iterator[Any]:
        stop = len(self._log)
        floors = dict.fromkeys(common_words, max(stop - _NEAR_THE_END, 0)) | dict.fromkeys(words, 0)
        places = dict.fromkeys(floors, stop)
        while True:
            for word, place in places.items():
                if place >= stop:
                    places[word] = self._log.rfind(word, floors[word], stop)
            if (last := max(places.values())) < 0:
                return
            start = self._outside_before(last)
            yield from reversed(self._decode(self._log[start:stop], last - start))
            stop = start

    def _outside_before(self, place: int) -> int:
        """Any such brace will do, so the stride grows where there is none nearby."""
        tries = 0
        while (place := self._log.rfind("{", 0, max(place - tries * tries // 64, 0))) > 0:
            before = _text_before(self._log, place)
            is_member = not before or before[-1] in ",[" or (before[-1] == ":" and before[:-1].rstrip()[-1:] in '"')
            if not is_member and _OUTSIDE_STRINGS.match(self._log, place):
                return place
            tries += 1
            if tries > _FREE_BRACES:
                self._spend(1)
        return 0

    def _decode(self, text: str, last: int) -> list[Any]:
        values, place = [], 0
        while (opening := _OBJECT.search(text, place)) and (start := opening.start()) <= last:
            before = _text_before(text, start)
            if before.endswith("[") and (bracket := text.rfind("[", place, start)) >= 0:
                start = bracket
            self._spend(1)
            try:
                value, place = exact_json.DECODER.raw_decode(text, start)
                values.append(value)
            except JSONDecodeError as error:
                read = len(text) if error.msg.startswith("Unterminated") else error.pos
                self._spend(1 + read // _CHARACTERS_PER_STEP)
                place = start + 1
            except RecursionError:
                skipped = self._past_unclosed(text, start)
                text, last, place = text[skipped:], last - skipped, 0
            except (ValueError, ArithmeticError):
                raise Unmeasurable(f"{self._name} holds JSON with a number too large to read") from None
        return values

    def _past_unclosed(self, text: str, start: int) -> int:
        """Where few braces are ever closed, only the last few that are opened can begin an object."""
        closers = text.count("}", start)
        if closers <= _CLOSERS_MAX and (place := len(text.rsplit('{"', closers + 1)[0])) > start:
            return place
        raise Unmeasurable(f"{self._name} holds JSON that is nested too deep to read")

    def _spend(self, steps: int) -> None:
        self._steps += steps
        if self._steps > STEPS_MAX:
            raise Unmeasurable(f"{self._name} holds too much JSON, or broken JSON, to search")


def _text_before(text: str, place: int) -> str:
    return text[max(place - _LOOK_BACK, 0) : place].rstrip()
