"""Tests that formulas are evaluated exactly, and that nothing outside their grammar is accepted."""

import math
import re
from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pricing.errors import BadValue, NeedsReview
from pricing.rules.formula import parse_formula


def evaluate(text, **parameters):
    return parse_formula(text).evaluate(lambda name: Decimal(parameters[name.key]))


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 + 2 * 3", 7),
        ("(1 + 2) * 3", 9),
        ("10 - 3 - 2", 5),
        ("24 / 4 / 2", 3),
        ("2 * -3 + 7", 1),
        ("0.1 + 0.2", Fraction(3, 10)),
        ("ceil(10 / 3 * 3)", 10),
        ("floor(1 / 3 * 3)", 1),
        ("round(2.5) + round(0.5) + round(2.49)", 6),
        ("round(-2.5)", -3),
        ("min(3, 1, 2) + max(1, 5)", 6),
        ("1e3 + .5", Fraction(2001, 2)),
        ("param.from * param.N", 12),
    ],
)
def test_a_formula_has_its_exact_value(text, value):
    assert evaluate(text, n=4, **{"from": 3}) == value


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("", "ends where it needs a number"),
        ("1 +", "ends where it needs a number"),
        ("(1", "needs ')'"),
        ("1 2", "needs an operator"),
        ("2 ** 3", "at character 4"),
        ("7 // 2", "at character 4"),
        ("7 % 2", "needs an operator"),
        ("1 if 2 else 3", "needs an operator"),
        ("__import__('os')", "unknown function"),
        ("abs(1)", "unknown function"),
        ("round(1.25, 1)", "takes one value"),
        ("max(1)", "two or more"),
        ("ceil", "needs '('"),
        ("1e99", "out of range"),
        ("output_video.fsp", "did you mean output_video.fps"),
        ("output_vidoe.fps", "did you mean output_video.fps"),
        ("output_audio.width", "unknown name"),
        ("output_video", "is a set of files"),
        ("output_video.has_audio * 2", "belongs in a condition"),
        ("completion * 2", "token meter"),
        ("(" * 30 + "1" + ")" * 30, "levels of brackets"),
        ("1+" * 300 + "1", "at most 500 characters"),
    ],
)
def test_what_is_outside_the_grammar_is_refused(text, problem):
    with pytest.raises(BadValue, match=re.escape(problem)):
        parse_formula(text)


@pytest.mark.parametrize(
    ("text", "problem"),
    [("1 / (param.n - 4)", "divides by zero"), ("1e17 * 1e17 * 1e17 * 1e17", "out of range")],
)
def test_a_value_that_cannot_be_computed_needs_review(text, problem):
    with pytest.raises(NeedsReview, match=problem):
        evaluate(text, n=4)


def join(operands):
    """Combine two formulas, each given with its value as Python's fractions compute it."""
    (left_text, left), sign, (right_text, right) = operands
    if sign == "/" and right == 0:
        sign = "+"
    if sign in ("min", "max"):
        return f"{sign}({left_text}, {right_text})", min(left, right) if sign == "min" else max(left, right)
    results = {"+": left + right, "-": left - right, "*": left * right, "/": left / (right or 1)}
    return f"({left_text} {sign} {right_text})", results[sign]


NUMBERS = st.decimals(0, 999, places=2).map(lambda number: (str(number), Fraction(number)))
FORMULAS = st.recursive(
    NUMBERS,
    lambda inner: (
        st.tuples(inner, st.sampled_from(["+", "-", "*", "/", "min", "max"]), inner).map(join)
        | inner.map(lambda formula: (f"ceil({formula[0]})", Fraction(math.ceil(formula[1]))))
    ),
    max_leaves=8,
)


@given(FORMULAS)
def test_any_formula_agrees_with_fractions(formula):
    text, value = formula
    assert evaluate(text) == value


PIECES = [*"()+-*/,. 0159e_'[]{}%<\0\n٣²é\ud800", "ceil(", "max(", "round", "param.n", "usage.", "1e17", "1e-59", "**"]


def check_only_expected_errors(pieces):
    try:
        value = parse_formula("".join(pieces)).evaluate(lambda name: Decimal(7))
    except (BadValue, NeedsReview) as error:
        assert str(error)
    else:
        assert isinstance(value, Fraction)


@given(st.lists(st.sampled_from(PIECES), max_size=30))
def test_any_text_gives_a_value_or_a_clear_error(pieces):
    check_only_expected_errors(pieces)


@pytest.mark.slow
@settings(max_examples=20_000)
@given(st.lists(st.sampled_from(PIECES) | st.characters(), max_size=120))
def test_long_fuzzing_finds_no_other_error(pieces):
    check_only_expected_errors(pieces)
