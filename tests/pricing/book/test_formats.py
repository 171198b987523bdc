"""Tests that price books are read from every format, and how their faults and changes are reported."""

import io
import json
from decimal import Decimal

import jsonschema
import pytest

from measurers.files.guards import NoFiles
from measurers.registry import get_registry
from pricing import book_validation, charge
from pricing.billing import Terms
from pricing.book import formats
from pricing.book.prepared import PriceBook
from pricing.book.schema import json_schema
from pricing.errors import BadFile
from pricing.limits import Limits
from pricing.task import parse_task
from taskmeter.explain import price_descriptions
from tests.support.pricing import exact, price_book
from tests.support.system import FIXTURES, ROOT
from worker.pipeline.sources import measure_and_rate

ROWS = [
    {"inputs": {"ratio": "16:9", "hd": "no"}, "price": 0.03, "priceMethod": "cpr"},
    {"inputs": {"ratio": "1:1", "hd": "no"}, "price": 1234.5, "priceMethod": "cpr"},
]
# Wiro's replies have fields that a book does not, such as `image` and `new`, and hold the rows as JSON text.
WIRO_TOOL = {
    "cleanslugowner": "A",
    "cleanslugproject": "b",
    "cps": "",
    "image": "x.png",
    "dynamicprice": json.dumps([row | {"new": 1} for row in ROWS]),
}
TEXT_BY_FILE_NAME = {
    "a.json": json.dumps({"models": {"a/b": {"dynamicprice": ROWS}}}),
    "tools.json": json.dumps({"result": True, "tool": [WIRO_TOOL]}),
    "a.yaml": """models:
  a/b:
    dynamicprice:
    - {inputs: {ratio: '16:9', hd: no}, price: 0.03, priceMethod: cpr}
    - price: 1234.5
      priceMethod: cpr
      inputs:
        ratio: 1:1
        hd: no
""",
    "a.toml": """[models."a/b"]
dynamicprice = [
  {inputs = {ratio = "16:9", hd = "no"}, price = 0.03, priceMethod = "cpr"},
  {inputs = {ratio = "1:1", hd = "no"}, price = 1234.5, priceMethod = "cpr"},
]
""",
    "a.csv": "model,ratio,hd,price,priceMethod\na/b,16:9,no,0.03,cpr\na/b,1:1,no,1234.5,cpr\n",
    "title.csv": """Prices 2026

 Model ,Inputs,PRICE,Price Method,Notes
A/B,ratio=16:9; hd=no,$0.03,cpr,x
,,,,
a/b,"{""ratio"": ""1:1"", ""hd"": ""no""}","$1,234.50",cpr,
""",
    "semicolons.csv": "model;inputs.Ratio;inputs.hd;price;method\na/b;16:9;no;0,03;cpr\na/b;1:1;no;1.234,50;cpr\n",
}


def load_book(name, content):
    parsed = formats.parse(io.BytesIO(content), name)
    book, _ = book_validation.require_usable_book(parsed, name, get_registry().meters)
    return book


def compute_cost(book, parameters):
    task = parse_task({"id": 1, "model": "a/b", "pexit": 0, "parameters": parameters})
    rating = measure_and_rate(task, book, NoFiles(Limits()))
    billing = charge.compute_billing(rating, book, Terms())
    return Decimal(billing.to_json()["realAmount"])


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n")])
@pytest.mark.parametrize("name", TEXT_BY_FILE_NAME)
def test_every_format_and_encoding_gives_the_same_prices(name, encoding, newline):
    content = TEXT_BY_FILE_NAME[name].replace("\n", newline).encode(encoding)
    loaded_book = load_book(name, content)
    stored_book = PriceBook.stored(loaded_book.text, loaded_book.version)
    for book in (loaded_book, stored_book):
        costs = [compute_cost(book, row["inputs"]) for row in ROWS]
        assert costs == [Decimal("0.03"), Decimal("1234.5")]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.json", "", "is empty"),
        ("a.json", '{"models": {', "line 1, column 13"),
        ("a.json", "[1]", "no price book"),
        ("a.json", "{}", "models: missing"),
        ("a.json", '{"models": {"a": {}, "a": {}}}', "'a' stands twice"),
        ("a.json", '{"models": {"a": {}, "A": {}}}', "the same model"),
        (
            "a.json",
            '{"models": {"a": {"dynamicPrices": []}}}',
            r"a, dynamicPrices: unknown field \(did you mean dynamicprice",
        ),
        ("a.json", '{"models": {"a": {"cps": NaN}}}', "not valid JSON"),
        ("a.json", '{"result": false, "errors": ["no key"]}', "no list of tools"),
        ("a.yaml", "models:\n a: {}\n a: {}", "stands twice"),
        ("a.yaml", "models: [", "not valid YAML"),
        ("a.yaml", "models: !!python/object/apply:os.getcwd []", "not valid YAML"),
        ("a.toml", "models = ", "not valid TOML"),
        ("a.csv", 'model,price,method\na,"1,234",cpr', "line 2: price: '1,234' is ambiguous"),
        ("a.csv", "model;price;method\na;1.234;cpr", "line 2: price: '1.234' is ambiguous"),
        ("a.csv", "model,price,priceMethd\na,1,cpr", "did you mean priceMethod"),
        ("a.csv", "model,price,method,discount\na,1,cpr,5\na,2,cpr,6", "line 3: discount is '6' here"),
    ],
)
def test_an_unusable_book_is_refused_with_a_message_of_one_line(name, text, message):
    with pytest.raises(BadFile, match=message) as error:
        load_book(name, text.encode())
    assert "\n" not in str(error.value)


def test_all_faults_are_found_in_one_run():
    def row(price=1, method="cpr", **inputs):
        return {"inputs": inputs, "price": price, "priceMethod": method}

    rows_by_model = {
        "shadow": [row(size="a"), row(size="a", hd=True), row(size=" A ")],
        "quantity": [row(inputImage="QUANTITY:0"), row(inputImage="QUANTITY:2")],
        "negative": [row(-1) | {"minimun": 1}],
        "grid": [row(size="a", n=1), row(size="a", n=2), row(size="b", n=1)],
        "covered": [row(size="a", n=1), row(size="b", n=2), row()],
        "meter": [{"priceMethod": "itemized", "items": [{"meter": "completions", "price": 1}]}],
        "method": [row(method="cp-pixels")],
    }
    models = {name: {"dynamicprice": rows} for name, rows in rows_by_model.items()}
    data = exact({"groups": {"g": -1}, "models": models})

    _, faults = book_validation.validate_book(formats.ParsedBook(data), get_registry().meters)

    assert [str(fault) for fault in faults] == [
        "groups, g: -1 is negative",
        "shadow, row 2: shadowed by row 1, so it never applies",
        "shadow, row 3: a duplicate of row 1, so it never applies",
        "negative, row 1, minimun: unknown field (did you mean minimum?)",
        "negative, row 1, price: -1 is negative",
        "grid: a gap in the grid: no row for n=2, size=b",
        "meter, row 1: unknown meter 'completions' (did you mean completion?); its tasks will go to review",
        "method, row 1: unknown priceMethod 'cp-pixels' (did you mean cp-pixel?); its tasks will go to review",
    ]


def test_a_diff_names_what_changed():
    old = price_book({"models": {"a/b": {"dynamicprice": ROWS}, "a/gone": {"cps": 1}}})
    new = price_book({"groups": {"g": 0.5}, "models": {"a/b": {"dynamicprice": [ROWS[0] | {"price": 0.04}, ROWS[1]]}}})
    changes = price_descriptions.diff_books(old, new)
    assert [(change.model, change.what, change.old, change.new) for change in changes] == [
        ("", "groups.g", None, "0.5"),
        ("a/b", "hd=no, ratio=16:9", "$0.03 per run", "$0.04 per run"),
        ("a/gone", "cps", "$1.00 per second of run time", None),
    ]
    assert price_descriptions.diff_books(old, old) == []


def test_the_published_schema_is_the_generated_one_and_fits_real_books():
    schema = json.loads((ROOT / "docs" / "price-book.schema.json").read_text())
    generated_schema = json.loads(json.dumps(json_schema(), default=str))
    assert schema == generated_schema, "run: taskmeter prices schema"
    for suite in ("methods", "media", "plans", "demo", "recipes/pipe0"):
        book = json.loads((FIXTURES / suite / "prices.json").read_text())
        jsonschema.validate(book, schema)
    misspelt_book = {"models": {"a": {"dynamicprice": [{"priceMethod": "cpr", "prize": 1}]}}}
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(misspelt_book, schema)
