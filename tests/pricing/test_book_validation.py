"""Tests that `prices check` finds the faults in a book's rules, and whatever a book says in vain."""

from decimal import Decimal

import pytest

from measurers.registry import get_registry
from pricing import book_validation, charge, methods
from pricing.billing import Terms
from pricing.book.formats import ParsedBook
from pricing.book.prepared import PriceBook
from pricing.book.schema import Row, RowOptions
from pricing.common import exact_json
from pricing.meters import Measurement
from pricing.plan import plan
from pricing.rating import rate
from pricing.task import parse_task
from tests.support.pricing import exact
from tests.support.rules import itemized
from tests.support.system import FIXTURES
from worker import book_loader

SIDE = "output_video.short_side"


def find_faults(row, model=None, **book):
    data = exact({"models": {"m": {"dynamicprice": [row]} | (model or {})}} | book)
    _, faults = book_validation.validate_book(ParsedBook(data), get_registry().meters)
    return [f"{fault.level}: {fault}" for fault in faults]


def with_rates(*conditions):
    return itemized({"meter": "request", "rates": [{"when": when, "price": 1} for when in conditions]})


def test_the_published_schemes_have_no_fault():
    _, faults = book_loader.read(FIXTURES / "rules" / "prices.json")
    assert faults == []


@pytest.mark.parametrize(
    ("item", "problem"),
    [
        ({"price": 1}, "either a meter or a quantity"),
        ({"meter": "request", "quantity": "1", "name": "a", "price": 1}, "either a meter or a quantity"),
        ({"meter": "request"}, "either a price or rates"),
        ({"meter": "request", "price": 1, "rates": [{"price": 2}]}, "either a price or rates"),
        ({"quantity": "1", "price": 1}, "needs a name"),
        ({"quantity": "1", "name": "refund", "price": 1}, "reserved"),
        ({"quantity": "1 +", "name": "a", "price": 1}, "quantity: the formula ends"),
        ({"meter": "request", "price": 1, "each": "output_videos"}, "did you mean output_video"),
        ({"meter": "output_audio_seconds", "price": 1, "each": "output_video"}, "not measured for each output video"),
        ({"meter": "prompt", "price": 1, "when": {"param.a": 1}}, "tokens would go unbilled"),
        ({"meter": "prompt", "price": 1, "each": "output_image"}, "each token is billed once"),
        ({"meter": "request", "price": 1, "factors": [{"times": -2}]}, "-2 is negative"),
        ({"meter": "request", "price": 1, "when": {"params.a": 1}}, "did you mean param.a"),
        ({"meter": "request", "price": 1, "when": {"resolution": "720p"}}, "write param.resolution"),
        ({"meter": "request", "price": 1, "when": {SIDE: "720p"}}, "never equals '720p'"),
        ({"meter": "request", "price": 1, "when": {"output_video.has_audio": "yes"}}, "true or false"),
        ({"meter": "request", "price": 1, "when": {"param.a": ">=5"}}, "write bounds"),
        ({"meter": "request", "price": 1, "when": {"param.a": {"min": 5}}}, "unknown test 'min'"),
        ({"meter": "request", "price": 1, "when": {"param.a": []}}, "never holds"),
        ({"meter": "request", "price": 1, "when": {"param.a": None}}, "equals nothing"),
        ({"meter": "request", "price": 1, "when": {"param.a": {"above": 5, "atMost": 5}}}, "no value passes"),
    ],
)
def test_a_faulty_item_is_an_error(item, problem):
    [fault] = find_faults(itemized(item))
    assert fault.startswith("error: m, row 1, item 1")
    assert problem in fault


def test_a_meter_can_be_used_twice_under_a_name_unless_it_counts_tokens():
    def twice(meter, **second):
        return find_faults(itemized({"meter": meter, "price": 1}, {"meter": meter, "price": 2} | second))

    assert twice("request", name="extra") == []
    assert "two items charge for request" in twice("request")[0]
    assert "each token is billed once" in twice("prompt", name="extra")[0]


def test_an_unknown_meter_in_a_rule_is_reported():
    faults = find_faults(itemized({"name": "a", "quantity": "charcters", "price": 1, "when": {"fps": 24}}))
    assert ["did you mean output_video.fps" in faults[0], "did you mean characters" in faults[1]] == [True, True]


@pytest.mark.parametrize(
    ("conditions", "shadowed"),
    [
        ([{SIDE: {"atMost": 1080}}, {SIDE: {"atMost": 720}}], 2),
        ([{}, {SIDE: 720}], 2),
        ([{"param.a": ["x", "y"]}, {"param.a": "Y", "param.b": 1}], 2),
        ([{SIDE: {"atMost": 720}}, {SIDE: {"atLeast": 721}}, {}], 3),
        ([{"output_video.has_audio": True}, {"output_video.has_audio": False}, {"param.a": 1}], 3),
        ([{SIDE: {"atMost": 720}}, {SIDE: {"atMost": 1080}}, {}], None),
        ([{"param.a": "x", "param.b": 1}, {"param.a": "x"}, {}], None),
    ],
)
def test_a_rate_that_can_never_apply_is_found(conditions, shadowed):
    expected = f"warning: m, row 1, item 1, rate {shadowed}: shadowed by the rates before it, so it never applies"
    assert find_faults(with_rates(*conditions)) == ([expected] if shadowed else [])


@pytest.mark.parametrize(
    ("conditions", "gap"),
    [
        ([{SIDE: {"atMost": 720}}, {SIDE: {"atLeast": 1080}}], f"{SIDE} between 720 and 1080"),
        ([{SIDE: {"below": 720}}, {SIDE: {"above": 720}}], f"{SIDE} of 720"),
        ([{"run_seconds": {"atMost": 5}}, {"run_seconds": {"atLeast": 6}}], "run_seconds between 5 and 6"),
        ([{"param.a": "x", SIDE: {"below": 2}}, {SIDE: {"above": 9}}], f"{SIDE} between 2 and 9"),
        ([{SIDE: {"atMost": 720}}, {SIDE: {"atLeast": 721, "atMost": 1080}}], None),
        ([{SIDE: {"atMost": 720}}, {SIDE: {"atLeast": 1080}}, {}], None),
        ([{SIDE: 720}, {SIDE: 1080}], None),
    ],
)
def test_a_gap_between_bounds_is_found(conditions, gap):
    expected = (
        f"warning: m, row 1, item 1: a gap between its rates: none holds for {gap}, so such tasks will go to review"
    )
    assert find_faults(with_rates(*conditions)) == ([expected] if gap else [])


@pytest.mark.parametrize(
    "value", [["720p", "1080p"], {"min": 5}, ">=5", "< 10", "5..10", '["a", "b"]', "5|10", "*", "5-10", "5+"]
)
def test_an_input_that_is_meant_as_a_choice_or_range_is_reported(value):
    [fault] = find_faults({"inputs": {"duration": value}, "priceMethod": "cpr", "price": 1})
    assert "not as a choice or a range" in fault


def test_an_option_of_a_model_that_is_named_like_a_range_is_not_reported():
    assert find_faults({"inputs": {"age": "18-25"}, "priceMethod": "cpr", "price": 1}) == []


OPTION_VALUES = {
    "price": 7,
    "priceExtra": 7,
    "priceInput": 7,
    "roundUpTo": 1000,
    "minimum": 1000,
    "minimumCharge": 1000,
    "maxSeconds": 1,
    "maxInputTiers": 1,
}
# The methods that measure with each of the other options.
MEASURING_OPTIONS = {
    "outputs": ("first", {"cp-pixel"}),
    "count": ("utf8", {"cp-promptlength"}),
    "priceKey": ("a.b", {"cp-readoutput"}),
    "stream": ("stderr", {"cp-readoutput"}),
    "inputParameters": (["file"], {"cp-audiosecondslength", "per-input-video-second"}),
    "rawAudio": ("audio/L16;rate=8000", {"cp-audiosecondslength"}),
    "verify": ("warn", set()),
}
METHODS = sorted({methods.wiro_name(name) for name in methods.NAMES})


def build_row(method):
    if method == "itemized":
        return itemized({"meter": "run_seconds", "price": 1})
    return {"priceMethod": method, "price": 1}


def compute_cost(row, billing_mode):
    """Rate a row that may have faults, for a task with 3 of everything."""
    text = exact_json.dumps(exact({"models": {"m": {"dynamicprice": [row], "billingMode": billing_mode}}}))
    book = PriceBook.stored(text, "stored")
    chosen = plan(parse_task({"id": 1, "model": "m", "pexit": 0}), book)
    measurements = [Measurement(meter, 3, "test") for meter in chosen.meters]
    return charge.compute_billing(rate(chosen, measurements), book, Terms())


def test_every_option_of_a_row_is_tried():
    options = {field.alias for field in Row.model_fields.values()} - {"inputs", "priceMethod", "items"}
    assert options == OPTION_VALUES.keys() | MEASURING_OPTIONS.keys()
    assert options >= {field.alias for field in RowOptions.model_fields.values()}


@pytest.mark.parametrize("billing_mode", ["always", "per_result", "per_search"])
@pytest.mark.parametrize("method", METHODS)
def test_each_option_changes_the_cost_or_is_reported(method, billing_mode):
    plain = compute_cost(build_row(method), billing_mode)
    for option, value in OPTION_VALUES.items():
        row = build_row(method) | {option: value}
        result = compute_cost(row, billing_mode)
        # The price of a reported-price row is what quotes estimate.
        is_estimate = (method, option, billing_mode) == ("cp-readoutput", "price", "always")
        is_ignored = result.totalcost == plain.totalcost and not is_estimate
        faults = find_faults(row, {"billingMode": billing_mode})
        assert [f"ignores {option};" in fault for fault in faults] == ([True] if is_ignored else []), option
        assert len(result.warnings) == len(faults)


@pytest.mark.parametrize("method", METHODS)
def test_an_option_for_measuring_is_reported_where_nothing_uses_it(method):
    for option, (value, users) in MEASURING_OPTIONS.items():
        assert len(find_faults(build_row(method) | {option: value})) == (0 if method in users else 1), option


def test_a_stored_book_with_an_ignored_option_bills_as_it_always_did():
    result = compute_cost({"priceMethod": "cp-pixel", "price": "0.01", "minimum": 10}, "always")
    assert result.totalcost == Decimal("0.03")


def test_zeros_and_row_defaults_are_no_faults_unless_no_row_uses_a_default():
    by_second = {"priceMethod": "cps", "price": 1}
    flat = {"priceMethod": "cpr", "price": 1, "priceExtra": 0, "priceInput": 0, "inputs": {"a": 1}}
    defaults = {"roundUpTo": 60}
    assert find_faults(flat, {"dynamicprice": [flat, by_second]}, rowDefaults=defaults) == []
    assert find_faults(flat, rowDefaults=defaults) == [
        "warning: rowDefaults, roundUpTo: no row of the book has a method that uses it"
    ]


@pytest.mark.parametrize("provider_has_rows", [True, False])
def test_a_providers_rows_are_checked_under_the_billing_mode_that_applies_to_them(provider_has_rows):
    row = {"priceMethod": "cps", "price": 1, "minimum": 4}
    if provider_has_rows:
        model = {"billingMode": "per_search", "providers": {"p": {"dynamicprice": [row]}}}
        [fault] = find_faults({"priceMethod": "cpr", "price": 1}, model)
    else:
        [fault] = find_faults(row, {"providers": {"p": {"billingMode": "per_search"}}})
    assert "m, provider p, row 1: the billingMode per_search ignores minimum" in fault
