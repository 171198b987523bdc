"""Tests the parsing, rounding and formatting of amounts."""

from decimal import Decimal

import pytest

from pricing import money
from pricing.errors import BadValue
from pricing.meters import Measurement


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0.03", "0.03"),
        ("$0.03", "0.03"),
        (" 0,03 € ", "0.03"),
        ("3e-2", "0.03"),
        ("0,123", "0.123"),
        (".5", "0.5"),
        ("1,234.50", "1234.5"),
        ("1.234,50", "1234.5"),
        ("1 234", "1234"),
        ("1,234,567", "1234567"),
        ("−5", "-5"),
    ],
)
def test_numbers_are_read_as_people_write_them(text, expected):
    assert money.number(text) == Decimal(expected)


@pytest.mark.parametrize("value", ["1,234", "abc", "", "NaN", "1e999", "1,2,3", "1_000", "1e18", 0.03, True, None, [1]])
def test_a_value_that_is_not_certainly_a_number_is_refused(value):
    with pytest.raises(BadValue):
        money.number(value)


def test_a_measurement_refuses_a_float():
    with pytest.raises(BadValue, match="float"):
        Measurement("pages", 1.5, source="x")


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        ("0.0000000000005", "0"),
        ("0.0000000000015", "0.000000000002"),
        ("0.0000000000025", "0.000000000002"),
        ("-0", "0"),
    ],
)
def test_rounding_is_half_to_even(value, expected):
    assert money.fixed(Decimal(value)) == expected


@pytest.mark.parametrize("value", ["0.0000000000001", "1000000000000000"])
def test_an_amount_that_cannot_be_stored_exactly_is_refused(value):
    with pytest.raises(BadValue):
        money.amount(value)


def test_amounts_are_displayed_with_every_significant_digit():
    assert money.display("1234.5", "USD") == "$1,234.50"
    assert money.display("-0.000000000001", "USD") == "-$0.000000000001"
    assert money.display("4160.000", "VND") == "4,160 VND"
