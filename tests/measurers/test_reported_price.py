"""The price that a model prints, and the scanner that finds it in a log."""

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
SYNTAX_PIECES = ["{", "}", "[", "]", '"', "\\", ":", ",", " ", "\n"]
NOISE_PIECES = [*SYNTAX_PIECES, "\r", "\x1b[32m", '{"a":', '{"a": "', " 50%|## |", "é", "1"]
JSON_PIECES = [*SYNTAX_PIECES, '{"k":', '{"a":', '{"k":1}', '{"a":2}', '"k"', "1", "x"]
DECOYS = ['"price"', "'cost': 9", '{"done": true}', '{"echo": {"cost": 9}}', r'{"text": "{\"price\": 9}"}']
NOISE = st.lists(st.sampled_from(NOISE_PIECES) | st.text("abc {}\t", max_size=5), max_size=30).map("".join)


def measure(stdout="", stderr="", **options):
    task = replace(parse_task({"id": 1, "stdout": stdout, "stderr": stderr}), options=MeasureOptions(**options))
    (measurement,) = ReportedPrice().measure(task, None)
    return measurement


@SEEDED
@given(
    before=NOISE,
    after=NOISE,
    decoys=st.lists(st.sampled_from(DECOYS), max_size=3),
    price=st.decimals(0, 10**6, places=18),
    key=st.sampled_from(DEFAULT_KEYS),
    price_type=st.sampled_from([Decimal, str]),
    indent=st.sampled_from([None, 2]),
    note=NOISE,
)
def test_a_price_is_found_in_noise(before, after, decoys, price, key, price_type, indent, note):
    report = {"usage": {"cost": price_type(price)}} if key == "usage.cost" else {key: price_type(price)}
    line = exact_json.dumps_readable({"note": note, **report, "parts": [{"price": 7}]}, indent)
    # The word after the report keeps the noise on both sides from closing into an object around it.
    log = f'{{"price": 8}}{before}{line} done{after}\n' + "\n".join(decoys)
    measurement = measure(log)
    assert measurement.quantity == price
    assert measurement.source == "stdout"
    assert measurement.detail == key


def decode_at_every_brace(log):
    """Return the outermost objects of a log, found in the slow and obvious way."""
    objects = []
    position = log.find("{")
    while position >= 0:
        try:
            value, position = exact_json.DECODER.raw_decode(log, position)
            objects.append(value)
        except ValueError:
            position += 1
        position = log.find("{", position)
    return objects


def list_objects_with_key(values, key):
    objects = []
    for value in values:
        if isinstance(value, list):
            objects += list_objects_with_key(value, key)
        elif isinstance(value, dict) and key in value:
            objects.append(value)
    return objects


@settings(SEEDED, max_examples=500)
@given(st.lists(st.sampled_from(JSON_PIECES), max_size=25))
def test_the_scan_agrees_with_trying_every_brace(pieces):
    log = "".join(pieces)
    scanned = list(log_json.iter_json_from_end(log, ['"k"'], "log"))
    assert list_objects_with_key(reversed(scanned), "k") == list_objects_with_key(decode_at_every_brace(log), "k")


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
def test_the_last_report_and_its_best_key_give_the_price(log, price):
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


@pytest.mark.parametrize("junk_piece", ["{", "[", "[{", '{"a":', '{"a":[', '"', '{"', "}", '{"a":1}', " "])
def test_thirty_megabytes_of_junk_hide_nothing(junk_piece):
    junk = junk_piece * (30_000_000 // len(junk_piece))
    report = '{"price": 2, "usage": {"prompt_tokens": 3}}'
    assert measure(junk + report).quantity == measure(report + junk).quantity == 2
    prompt_tokens, *_ = Tokens().measure(parse_task({"id": 1, "stdout": junk + report}), None)
    assert prompt_tokens.quantity == 3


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
