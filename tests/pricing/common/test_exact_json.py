"""Tests that JSON is read and written without loss."""

from pricing.common import exact_json


def test_a_round_trip_keeps_every_digit_and_every_character():
    text = '{"a":123456789012345.123456789012,"b":"\\u0000\\ud800"}'
    assert exact_json.dumps(exact_json.loads(text)) == text
