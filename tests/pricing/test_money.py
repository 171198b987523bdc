from datetime import UTC, datetime
from decimal import Decimal

import pytest

from pricing import money
from pricing.common import exact_json, timestamps
from pricing.errors import BadValue
from pricing.fileref import FileRef, iter_locations, strip_url_secrets
from pricing.meters import Measurement


@pytest.mark.parametrize(
    ("text", "value"),
    [
        *[
            ("0.03", "0.03"),
            ("$0.03", "0.03"),
            (" 0,03 € ", "0.03"),
            ("3e-2", "0.03"),
            ("0,123", "0.123"),
            (".5", "0.5"),
        ],
        *[("1,234.50", "1234.5"), ("1.234,50", "1234.5"), ("1 234", "1234"), ("1,234,567", "1234567"), ("−5", "-5")],
    ],
)
def test_numbers_as_people_write_them(text, value):
    assert money.number(text) == Decimal(value)


@pytest.mark.parametrize("value", ["1,234", "abc", "", "NaN", "1e999", "1,2,3", "1_000", "1e18", 0.03, True, None, [1]])
def test_what_is_no_certain_number_is_refused(value):
    with pytest.raises(BadValue):
        money.number(value)


def test_a_measurer_cannot_give_a_float():
    with pytest.raises(BadValue, match="float"):
        Measurement("pages", 1.5, source="x")


@pytest.mark.parametrize(
    ("value", "text"),
    [
        ("0.0000000000005", "0"),
        ("0.0000000000015", "0.000000000002"),
        ("0.0000000000025", "0.000000000002"),
        ("-0", "0"),
    ],
)
def test_rounding_is_half_to_even(value, text):
    assert money.fixed(Decimal(value)) == text


@pytest.mark.parametrize("value", ["0.0000000000001", "1000000000000000"])
def test_an_amount_to_move_is_never_rounded(value):
    with pytest.raises(BadValue):
        money.amount(value)


def test_amounts_are_shown_with_every_digit():
    shown = [money.display(*each) for each in (("1234.5", "USD"), ("-0.000000000001", "USD"), ("4160.000", "VND"))]
    assert shown == ["$1,234.50", "-$0.000000000001", "4,160 VND"]


def test_json_keeps_every_digit_and_every_character():
    text = '{"a":123456789012345.123456789012,"b":"\\u0000\\ud800"}'
    assert exact_json.dumps(exact_json.loads(text)) == text


@pytest.mark.parametrize(
    "value",
    [
        1734513809,
        "1734513809",
        1734513809000,
        "1734513809000000000",
        "2024-12-18T12:23:29+03:00",
        "2024/12/18 09:23:29",
        "18.12.2024 09:23:29",
        "12/18/2024 9:23:29 AM",
        "Wed, 18 Dec 2024 09:23:29 GMT",
    ],
)
def test_one_moment_in_many_spellings(value):
    assert timestamps.parse_timestamp(value) == datetime(2024, 12, 18, 9, 23, 29, tzinfo=UTC)


@pytest.mark.parametrize(
    "value",
    [
        "01/02/2024",
        "18/12/24",
        "December 2024",
        "20241218",
        "46349.5",
        "1.73451E+09",
        "soon",
        "2024-12-18 09:00 XYZ",
        -5,
    ],
)
def test_an_uncertain_date_is_refused(value):
    with pytest.raises(BadValue):
        timestamps.parse_timestamp(value)


def test_a_comma_splits_urls_only_between_them():
    joined = "https://a.example/w_10,h_20/1.png, https://a.example/2.png,data:image/png;base64,AAAA"
    assert list(iter_locations([joined, "", None, "a,b.png"])) == [
        *("https://a.example/w_10,h_20/1.png", "https://a.example/2.png", "data:image/png;base64,AAAA", "a,b.png")
    ]


def test_secrets_in_urls_are_not_shown():
    assert FileRef("https://u:pw@h.example/my file.png?sig=SECRET").label == "my file.png"
    assert strip_url_secrets("at redis://:p@ss@h:1/0?x=1 it failed") == "at redis://h:1/0 it failed"
