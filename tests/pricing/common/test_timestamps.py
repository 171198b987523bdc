"""Tests the parsing of timestamps."""

from datetime import UTC, datetime

import pytest

from pricing.common import timestamps
from pricing.errors import BadValue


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
def test_every_unambiguous_spelling_gives_the_same_time(value):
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
