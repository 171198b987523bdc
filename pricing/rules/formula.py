"""Parses and evaluates the formula in an item's `quantity`.

A formula has numbers, names, `+ - * /`, brackets and five functions. It can arrive inside a task's own prices, so it
is untrusted: nothing outside this grammar is accepted, and its length, nesting and values are bounded. It is evaluated
in fractions, so that `ceil(10 / 3 * 3)` is 10.

    sum     = product { ("+" | "-") product }
    product = signed { ("*" | "/") signed }
    signed  = [ "-" ] operand
    operand = number | name | "(" sum ")" | function "(" sum { "," sum } ")"
"""

import math
import operator
import re
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache

from pricing import money
from pricing.errors import BadValue, Unmeasurable, brief
from pricing.rules.names import Name, parse_name

LENGTH_MAX = 500
_NESTING_MAX = 20
# No step of a formula may have a numerator or denominator as large as this.
_MAGNITUDE_MAX = 10**60

_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,2})?)|(?P<name>[^\W\d]\w*(?:\.\w+)*)|(?P<sign>\S)"
)

GetNumber = Callable[[Name], Decimal]
"""Returns the value of a name, or raises NeedsReview."""
_Evaluate = Callable[[GetNumber], Fraction]


def _round_half_up(value: Fraction) -> int:
    rounded = math.floor(abs(value) + Fraction(1, 2))
    return rounded if value >= 0 else -rounded


_OPERATORS: dict[str, Callable[[Fraction, Fraction], Fraction]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
}
_ROUNDINGS: dict[str, Callable[[Fraction], int]] = {"ceil": math.ceil, "floor": math.floor, "round": _round_half_up}
_CHOICES: dict[str, Callable[[list[Fraction]], Fraction]] = {"min": min, "max": max}


@dataclass(frozen=True, slots=True)
class Formula:
    text: str
    names: tuple[Name, ...]
    """The names that it uses, each once."""
    _evaluate: _Evaluate

    def evaluate(self, get_number: GetNumber) -> Fraction:
        """Compute the exact value. Raises NeedsReview for a division by zero or a value that is out of range."""
        try:
            return self._evaluate(get_number)
        except ZeroDivisionError:
            raise Unmeasurable(f"the quantity {self.text} divides by zero") from None
        except OverflowError:
            raise Unmeasurable(f"the quantity {self.text} is out of range") from None

    def replace_names(self, describe: Callable[[Name], str]) -> str:
        """Return the formula's text with another text in place of each name, such as its value."""

        def replace_token(token: re.Match[str]) -> str:
            if token["name"] and not _is_function(token["name"]):
                return describe(parse_name(token["name"]))
            return token[0]

        return _TOKEN.sub(replace_token, self.text)


@lru_cache(maxsize=1024)
def parse_formula(text: str) -> Formula:
    """Parse a formula. Raises BadValue, saying what is wrong, for anything outside the grammar."""
    if len(text) > LENGTH_MAX:
        raise BadValue(f"a formula has at most {LENGTH_MAX} characters")
    parser = _Parser(text)
    evaluate = parser.parse_all()
    return Formula(" ".join(text.split()), tuple(dict.fromkeys(parser.names)), evaluate)


def _is_function(word: str) -> bool:
    return word in _ROUNDINGS or word in _CHOICES


def _check_magnitude(value: Fraction) -> Fraction:
    if abs(value.numerator) >= _MAGNITUDE_MAX or value.denominator >= _MAGNITUDE_MAX:
        raise OverflowError
    return value


class _Parser:
    """A recursive-descent parser, with one method for each rule of the grammar.

    Each method returns a function that evaluates what it has read.
    """

    def __init__(self, text: str) -> None:
        self.names: list[Name] = []
        self._tokens = list(_TOKEN.finditer(text))
        self._position = 0
        self._nesting = 0

    def parse_all(self) -> _Evaluate:
        evaluate = self._parse_sum()
        if self._position < len(self._tokens):
            raise self._unexpected("an operator (+ - * /)")
        return evaluate

    def _parse_sum(self) -> _Evaluate:
        self._nesting += 1
        if self._nesting > _NESTING_MAX:
            raise BadValue(f"a formula has at most {_NESTING_MAX} levels of brackets")
        evaluate = self._parse_chain(self._parse_product, "+", "-")
        self._nesting -= 1
        return evaluate

    def _parse_product(self) -> _Evaluate:
        return self._parse_chain(self._parse_signed, "*", "/")

    def _parse_chain(self, parse_operand: Callable[[], _Evaluate], *signs: str) -> _Evaluate:
        """Read operands that are joined by these operators, which apply from left to right."""
        first = parse_operand()
        steps = []
        while sign := self._accept(*signs):
            steps.append((_OPERATORS[sign], parse_operand()))
        if not steps:
            return first

        def evaluate(get_number: GetNumber) -> Fraction:
            result = first(get_number)
            for apply_operator, operand in steps:
                result = _check_magnitude(apply_operator(result, operand(get_number)))
            return result

        return evaluate

    def _parse_signed(self) -> _Evaluate:
        if not self._accept("-"):
            return self._parse_operand()
        operand = self._parse_operand()
        return lambda get_number: -operand(get_number)

    def _parse_operand(self) -> _Evaluate:
        if self._accept("("):
            inner = self._parse_sum()
            self._expect(")")
            return inner
        if self._position == len(self._tokens) or self._tokens[self._position]["sign"]:
            raise self._unexpected("a number, a name or a bracket")
        token = self._tokens[self._position]
        self._position += 1
        if token["number"]:
            constant = Fraction(money.number(token["number"]))
            return lambda _: constant
        if _is_function(token["name"]):
            return self._parse_call(token["name"])
        if self._accept("("):
            functions = ", ".join([*_ROUNDINGS, *_CHOICES])
            raise BadValue(f"unknown function {brief(token['name'])}; the functions are {functions}")
        return self._parse_name(token["name"])

    def _parse_name(self, text: str) -> _Evaluate:
        name = parse_name(text)
        if name.is_flag:
            raise BadValue(f"{name} is true or false, so it belongs in a condition and not in a formula")
        self.names.append(name)
        return lambda get_number: _check_magnitude(Fraction(get_number(name)))

    def _parse_call(self, function: str) -> _Evaluate:
        self._expect("(")
        arguments = [self._parse_sum()]
        while self._accept(","):
            arguments.append(self._parse_sum())
        self._expect(")")
        if function in _ROUNDINGS:
            if len(arguments) != 1:
                raise BadValue(f"{function} takes one value")
            return lambda get_number: Fraction(_ROUNDINGS[function](arguments[0](get_number)))
        if len(arguments) < 2:
            raise BadValue(f"{function} takes two or more values")
        return lambda get_number: _CHOICES[function]([argument(get_number) for argument in arguments])

    def _accept(self, *signs: str) -> str | None:
        """Take the next token if it is one of these signs, and return it."""
        if self._position == len(self._tokens) or self._tokens[self._position][0] not in signs:
            return None
        self._position += 1
        return self._tokens[self._position - 1][0]

    def _expect(self, sign: str) -> None:
        if not self._accept(sign):
            raise self._unexpected(f"'{sign}'")

    def _unexpected(self, expected: str) -> BadValue:
        if self._position == len(self._tokens):
            return BadValue(f"the formula ends where it needs {expected}")
        token = self._tokens[self._position]
        return BadValue(f"the formula has {brief(token[0], 30)} at character {token.start() + 1}, and needs {expected}")
