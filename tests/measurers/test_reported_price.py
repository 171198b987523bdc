from dataclasses import replace
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from measurers import Unmeasurable, log_json
from measurers.reported_price import DEFAULT_KEYS, ReportedPrice
from measurers.tokens import Tokens
from pricing.common import exact_json
from pricing.task import MeasureOptions, parse_task

SEEDED = settings(derandomize=True, deadline=None, database=None, max_examples=300)
PIECES = [
    "{",
    "}",
    "[",
    "]",
    '"',
    "\\",
    ":",
    ",",
    " ",
    "\n",
    "\r",
    "\x1b[32m",
    '{"a":',
    '{"a": "',
    " 50%|## |",
    "é",
    "1",
]
DECOYS = ['"price"', "'cost': 9", '{"done": true}', '{"echo": {"cost": 9}}', r'{"text": "{\"price\": 9}"}']
NOISE = st.lists(st.sampled_from(PIECES) | st.text("abc {}\t", max_size=5), max_size=30).map("".join)


def measure(stdout="", stderr="", **options):
    task = replace(parse_task({"id": 1, "stdout": stdout, "stderr": stderr}), options=MeasureOptions(**options))
    (found,) = ReportedPrice().measure(task, None)
    return found


@SEEDED
@given(
    before=NOISE,
    after=NOISE,
    decoys=st.lists(st.sampled_from(DECOYS), max_size=3),
    price=st.decimals(0, 10**6, places=18),
    key=st.sampled_from(DEFAULT_KEYS),
    spell=st.sampled_from([Decimal, str]),
    indent=st.sampled_from([None, 2]),
    note=NOISE,
)
def test_a_price_is_found_in_noise(before, after, decoys, price, key, spell, indent, note):
    report = {"usage": {"cost": spell(price)}} if key == "usage.cost" else {key: spell(price)}
    line = exact_json.dumps_readable({"note": note, **report, "parts": [{"price": 7}]}, indent)
    # The word after the report keeps the noise on both sides from closing into an object around it.
    log = f'{{"price": 8}}{before}{line} done{after}\n' + "\n".join(decoys)
    found = measure(log)
    assert (found.quantity, found.source, found.detail) == (price, "stdout", key)


@settings(SEEDED, max_examples=500)
@given(st.lists(st.sampled_from([*PIECES[:10], '{"k":', '{"a":', '{"k":1}', '{"a":2}', '"k"', "1", "x"]), max_size=25))
def test_the_scan_agrees_with_trying_every_brace(pieces):
    log, expected, place = "".join(pieces), [], 0
    while (place := log.find("{", place)) >= 0:
        try:
            value, place = exact_json.DECODER.raw_decode(log, place)
            expected.append(value)
        except ValueError:
            place += 1

    def objects(values):
        for value in values:
            if isinstance(value, list):
                yield from objects(value)
            elif isinstance(value, dict) and "k" in value:
                yield value

    assert list(objects(reversed(list(log_json.iter_json_from_end(log, ['"k"'], "log"))))) == list(objects(expected))


@pytest.mark.parametrize(
    ("log", "price"),
    [
        ('{"usage": {"cost": 4}, "cost": 3, "total_cost": 2, "totalcost": 1}', "1"),
        ('{"price": 1}\n{"cost": 2}', "2"),
        ('{"price": null, "cost": 2}', "2"),
        ('{"price": 0}', "0"),
        ('{"price": 1}\x1b[{"price": 2}', "2"),
        ('{"price": "$0.03"}', "0.03"),
        ('{"price": 0.1000000000000000055511}', "0.1000000000000000055511"),
        ('[{"price": 1}, {"price": 2}]', "2"),
        ('\x1b[1m{\x1b[0m\n  \x1b[34;1m"price"\x1b[0m: \x1b[0;39m0.5\x1b[0m\n\x1b[1m}\x1b[0m', "0.5"),
        ('{"price": 1}{"a":' + " " * 500 + '{"price": 2}}', "1"),
    ],
)
def test_which_price(log, price):
    assert measure(log).quantity == Decimal(price)


def test_the_row_pins_key_and_stream():
    log = '{"bill": {"lines": [{"ücret": 3}]}}\n{"price": 1}'
    for text in (log, log.replace("ü", "\\u00fc")):
        assert measure(text, price_key="bill.lines.0.ücret").quantity == 3
    assert measure('{"price": -1}', '{"price": 2}', stream="stderr").quantity == 2
    with pytest.raises(Unmeasurable, match="no JSON object in stderr has fee"):
        measure('{"fee": 1}', '{"price": 2}', stream="stderr", price_key="fee")


def test_streams_must_agree():
    assert measure('{"price": 0.20}', '{"cost": "0.2"}').quantity == Decimal("0.2")
    with pytest.raises(Unmeasurable, match="stdout reports 0 but stderr reports 2"):
        measure('{"price": 0}', '{"price": 2}')


@pytest.mark.parametrize("value", ["-1", "NaN", "-Infinity", '"free"', "true", "null", "{}", "1e99", "1e" + "9" * 30])
def test_a_bad_last_price_is_not_replaced_by_an_earlier_one(value):
    with pytest.raises(Unmeasurable):
        measure(f'{{"price": 1}}\n{{"price": {value}}}')


@pytest.mark.parametrize("unit", ["{", "[", "[{", '{"a":', '{"a":[', '"', '{"', "}", '{"a":1}', " "])
def test_thirty_megabytes_of_junk_hide_nothing(unit):
    junk, report = unit * (30_000_000 // len(unit)), '{"price": 2, "usage": {"prompt_tokens": 3}}'
    assert measure(junk + report).quantity == measure(report + junk).quantity == 2
    assert next(iter(Tokens().measure(parse_task({"id": 1, "stdout": junk + report}), None))).quantity == 3


@pytest.mark.parametrize(
    ("log", "words"),
    [
        ('{"a":' * 200_000 + '{"price": 1}' + "}" * 200_000, "nested too deep"),
        ('{"price":' * 200_000, "no JSON object"),
        ('{"price":1,' * 5000, "too much JSON"),
        ('{"a":' * 500 + '{"price": "' + "x" * 100_000, "too much JSON"),
    ],
    ids=["deep", "unclosed", "broken", "unterminated"],
)
def test_tangled_logs_end_in_a_reason(log, words, monkeypatch):
    monkeypatch.setattr(log_json, "STEPS_MAX", 5000)
    with pytest.raises(Unmeasurable, match=words):
        measure(log)
