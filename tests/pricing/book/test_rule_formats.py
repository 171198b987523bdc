"""Tests that an item's rules can be written in every format, and that their names stay free for inputs in tables."""

import csv
import io
import json
from decimal import Decimal

import pytest

from measurers.registry import get_registry
from pricing import book_validation
from pricing.book import formats
from pricing.errors import BadFile
from tests.pricing.book.test_formats import compute_cost, load_book

RATES = [{"when": {"param.steps": {"atMost": 10}}, "price": 0.1}, {"price": 0.2}]
FACTORS = [{"when": {"param.seed": {"given": True}}, "times": 3}]
TABLE = [
    ["model", "meter", "name", "quantity", "each", "when", "rates", "factors", "price", "verify"],
    ["a/b", "", "steps", "max(param.steps - 2, 0)", "", "", json.dumps(RATES), json.dumps(FACTORS), "", "off"],
    ["a/b", "request", "", "", "", "param.hd=true; param.mode=pro", "", "", "5", ""],
    ["a/b", "", "frames", "input_video.frames", "input_video", '{"param.film": true}', "", "", "1", ""],
]
YAML = """models:
  a/b:
    dynamicprice:
    - priceMethod: itemized
      verify: off
      items:
      - name: steps
        quantity: max(param.steps - 2, 0)
        rates: [{when: {param.steps: {atMost: 10}}, price: 0.1}, {price: 0.2}]
        factors: [{when: {param.seed: {given: true}}, times: 3}]
      - {meter: request, when: {param.hd: true, param.mode: pro}, price: 5}
      - {name: frames, quantity: input_video.frames, each: input_video, when: {param.film: true}, price: 1}
"""
TOML = """[[models."a/b".dynamicprice]]
priceMethod = "itemized"
verify = "off"
[[models."a/b".dynamicprice.items]]
name = "steps"
quantity = "max(param.steps - 2, 0)"
rates = [{when = {param.steps = {atMost = 10}}, price = 0.1}, {price = 0.2}]
factors = [{when = {"param.seed" = {given = true}}, times = 3}]
[[models."a/b".dynamicprice.items]]
meter = "request"
when = {param.hd = true, param.mode = "pro"}
price = 5
[[models."a/b".dynamicprice.items]]
name = "frames"
quantity = "input_video.frames"
each = "input_video"
when.param.film = true
price = 1
"""


def write_csv(delimiter):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows(TABLE)
    return text.getvalue().encode()


def write_xlsx():
    import openpyxl

    workbook = openpyxl.Workbook()
    for line in TABLE:
        workbook.active.append([int(cell) if cell.isdecimal() else cell or None for cell in line])
    content = io.BytesIO()
    workbook.save(content)
    return content.getvalue()


WRITERS = {
    "a.yaml": YAML.encode,
    "a.toml": TOML.encode,
    "a.csv": lambda: write_csv(","),
    "semicolons.csv": lambda: write_csv(";"),
    "a.xlsx": write_xlsx,
}


def parse_table(text):
    return formats.parse(io.BytesIO(text.encode()), "a.csv")


def list_rows(text):
    return parse_table(text).data["models"]["a/b"]["dynamicprice"]


@pytest.mark.parametrize("name", WRITERS)
def test_rules_give_the_same_prices_in_every_format(name):
    book = load_book(name, WRITERS[name]())
    assert compute_cost(book, {"steps": 10}) == 8 * Decimal("0.1")
    assert compute_cost(book, {"steps": 12, "seed": 1, "hd": True, "mode": "pro"}) == 10 * Decimal("0.2") * 3 + 5
    [row] = json.loads(book.text)["models"]["a/b"]["dynamicprice"]
    assert (row["verify"], row["items"][2]["each"]) == ("off", "input_video")


@pytest.mark.parametrize("column", ["name", "Quantity", "each", "when", "rate", "rates", "factor", "factors", "verify"])
@pytest.mark.parametrize(("kind", "value"), [("method", "cpr"), ("meter", "request")])
def test_without_a_rule_such_a_column_is_an_input(column, kind, value):
    rows = list_rows(f"model,{column},{kind},price\na/b,2,{value},1\na/b,off,{value},2\n")
    assert [row["inputs"] for row in rows] == [{column: "2"}, {column: "off"}]


def test_marked_inputs_make_them_fields():
    [row] = list_rows("model,inputs.name,name,meter,price,verify\na/b,x,runs,request,1,review\n")
    assert (row["inputs"], row["items"][0]["name"], row["verify"]) == ({"name": "x"}, "runs", "review")


def test_a_table_of_rates_needs_no_price_column():
    [row] = list_rows('model,meter,rates\na/b,request,"[{""price"": 2}]"\n')
    assert row["items"] == [{"meter": "request", "rates": [{"price": 2}]}]


def test_a_verify_column_that_is_taken_for_an_input_is_pointed_out():
    parsed = parse_table("model,size,method,price,verify\na/b,1,cpr,1,warn\na/b,2,cpr,2,review\n")
    _, faults = book_validation.validate_book(parsed, get_registry().meters)
    assert "To use the field of that name" in str(next(fault for fault in faults if fault.place == "column 'verify'"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("model,meter,when,price\na/b,request,param.n>=5,1", "line 2: when: .* write bounds as JSON"),
        ("model,meter,when,price\na/b,request,param.n=1; param.n=2,1", "stands twice"),
        ("model,meter,rates\na/b,request,[{price: 1}]", "line 2: rates: character 3: not valid JSON"),
        ("model,inputs,method,when,price\na/b,,cpr,param.n=1,1", "when belongs to an item"),
        ("model,inputs,method,quantity,price\na/b,,cpr,2,1", "name the column inputs.quantity"),
        ("model,name,quantity,factor,price\na/b,x,2,3,1", "did you mean factors"),
    ],
)
def test_a_rule_that_would_be_misread_is_refused(text, message):
    with pytest.raises(BadFile, match=message):
        parse_table(text)


def test_a_misspelt_bound_in_toml_is_not_taken_for_a_longer_name():
    with pytest.raises(BadFile, match="unknown test 'max'"):
        load_book("a.toml", TOML.replace("atMost", "max").encode())
