"""Tests rerating and auditing from stored evidence: facts of files, and records whose content has been removed."""

import base64
import shutil
from dataclasses import replace
from decimal import Decimal

import pytest

from ledger.audit.checks import find_differences
from ledger.database import Database
from ledger.tasks.redaction import RedactionScope
from measurers.files.access import FileAccess
from measurers.registry import get_registry
from pricing.common import timestamps
from pricing.limits import Limits
from tests.support import stores
from tests.support.ledger import Ledger
from tests.support.rules import itemized
from tests.support.system import FIXTURES, task
from worker import retention
from worker.pipeline.sources import FileMeasurements

LONG_STYLE = "oil on canvas"


@pytest.fixture
def ledger(tmp_path):
    stores.create_sqlite_store(tmp_path / "ledger.db")
    database = Database(f"sqlite:///{tmp_path}/ledger.db")
    yield Ledger(database, book=None)
    database.close()


def book(*rows, **model):
    return {"models": {"a/m": {"dynamicprice": list(rows)} | model}}


def flat(price, **inputs):
    return {"inputs": inputs, "priceMethod": "cpr", "price": price}


def assert_audit_is_clean(ledger):
    assert ledger.database.read(lambda connection: list(find_differences(connection, ledger.price_books.get))) == []


def bill_and_forget(ledger, prices, **fields):
    ledger.load_prices(prices)
    ledger.bill(task(1, "a/m", account="acme", **fields))
    assert sum(retention.run_redaction_pass(ledger.database, RedactionScope("acme"))) == 1
    assert_audit_is_clean(ledger)


def rerate_by(ledger, prices):
    """Correct the task by another book. Return its cost, or the reason why it cannot be rated."""
    ledger.load_prices(prices, starts_at=timestamps.EPOCH)
    reasons = [row.reason for row in ledger.rerate() if row.type == "unrated"]
    assert_audit_is_clean(ledger)
    return reasons[0] if reasons else ledger.task(1).totalcost


def by_style(price, *styles):
    rates = [{"when": {"param.style": list(styles)}, "price": price}, {"price": 100 * price}]
    return itemized({"meter": "request", "rates": rates})


def by_report(price, key="pages"):
    return itemized({"name": "pages", "quantity": f"usage.{key}", "price": price})


def by_inputs(price):
    return itemized({"name": "inputs", "quantity": "input_image.count", "price": price})


def by_tier(price):
    return book(flat(2 * price, service_tier="priority"), flat(price))


SERVED_IN_A_LOG = {"stdout": '{"service_tier": "priority", "usage": {"prompt_tokens": 1, "completion_tokens": 1}}'}
TWO_INPUTS = {"parameters": {"inputImageUrl": "https://a.example/a.png, https://a.example/b.png"}}
COMPLETED = {"fields": {"work_email": {"status": "completed", "value": "a@example.com"}}}


@pytest.mark.parametrize(
    ("build_book", "fields", "cost"),
    [
        (lambda price: book(flat(price), billingMode="on_success"), COMPLETED, 3),
        (lambda price: book(flat(price), billingMode="on_success"), {"fields": {"work_email": "failed"}}, 0),
        (lambda price: book(flat(price)), {"fields": {"work_email": "provided"}}, 0),
        (lambda price: book(flat(price)), {"fields": {"name": "provided", "work_email": "completed"}}, 3),
        (lambda price: book(flat(price, style=LONG_STYLE), flat(9)), {"parameters": {"style": LONG_STYLE}}, 3),
        (lambda price: book(flat(price, inputImage="QUANTITY:2"), flat(9)), TWO_INPUTS, 3),
        (by_tier, SERVED_IN_A_LOG, 6),
        (lambda price: book(by_style(price, LONG_STYLE)), {"parameters": {"style": LONG_STYLE}}, 3),
        (lambda price: book(by_style(price, LONG_STYLE)), {"parameters": {"style": "some other words"}}, 300),
        (lambda price: book(by_inputs(price)), TWO_INPUTS, 6),
        (lambda price: book(by_report(price)), {"usage": {"usage_info": {"pages": 4}}}, 12),
    ],
)
def test_a_wrong_price_can_be_corrected_after_the_content_is_removed(ledger, build_book, fields, cost):
    bill_and_forget(ledger, build_book(1), **fields)
    assert rerate_by(ledger, build_book(3)) == cost


@pytest.mark.parametrize(
    ("old", "new", "fields"),
    [
        (book(flat(1)), book(flat(1), billingMode="on_success"), COMPLETED),
        (book(flat(1)), book(flat(2, style=LONG_STYLE), flat(1)), {"parameters": {"style": LONG_STYLE}}),
        (
            book(flat(1)),
            book(flat(2, lora="https://a.example/l?v=2"), flat(1)),
            {"parameters": {"lora": "https://a.example/l?v=2"}},
        ),
        (book(flat(1)), book(flat(2, inputImage="QUANTITY:2"), flat(1)), TWO_INPUTS),
        (book(flat(1)), by_tier(1), SERVED_IN_A_LOG),
        (book(by_style(1, "ink")), book(by_style(1, LONG_STYLE)), {"parameters": {"style": LONG_STYLE}}),
        (book(flat(1)), book(by_inputs(1)), TWO_INPUTS),
        (book(flat(1)), book(by_report(1)), {"stdout": '{"usage_info": {"pages": 4}}'}),
    ],
)
def test_a_task_is_not_rated_if_the_new_book_needs_what_was_removed(ledger, old, new, fields):
    bill_and_forget(ledger, old, **fields)
    assert "content has been removed" in rerate_by(ledger, new)


BY_SECOND = {"priceMethod": "per-output-video-second", "price": "0.01"}
BY_RESOLUTION = itemized(
    {
        "meter": "output_video_seconds",
        "rates": [{"when": {"output_video.short_side": {"atMost": 720}}, "price": "0.01"}, {"price": "0.02"}],
    }
)
BY_IMAGE_SIZE = itemized({"name": "pixels", "each": "output_image", "quantity": "output_image.pixels", "price": "1e-6"})


def test_simulate_rerate_and_audit_use_stored_facts_and_open_no_file(system):
    pictures = {"dynamicprice": [{"priceMethod": "cp-pixel", "price": 1}]}
    system.load({"models": {"a/film": {"dynamicprice": [BY_SECOND]}, "a/draw": pictures}})
    files = [
        shutil.copy(FIXTURES / "rules" / name, system.folder / name)
        for name in ("v1920x1080-24fps-96f.mp4", "i1536x1024.png")
    ]
    system.bill([task(1, "a/film", outputs=[files[0].name]), task(2, "a/draw", outputs=[files[1].name])])
    for file in files:
        file.unlink()
    models = {"a/film": {"dynamicprice": [BY_RESOLUTION]}, "a/draw": {"dynamicprice": [BY_IMAGE_SIZE]}}
    new = system.write("new.json", {"models": models})

    expected = 4 * Decimal("0.02") + 1536 * 1024 * Decimal("1e-6")
    assert Decimal(system.json("simulate", "--prices", new)[-1]["new"]) == expected
    system.run("rerate", "--prices", new, "--apply", "--reason", "by what was delivered")
    assert "$0.02 (short side 1080) = $0.08" in system.run("show", 1).stdout
    system.audit()


def test_a_charge_from_before_facts_were_recorded_needs_its_files_measured_again(ledger, monkeypatch):
    picture = base64.b64encode((FIXTURES / "rules" / "i1536x1024.png").read_bytes()).decode()
    ledger.load_prices(book({"priceMethod": "cp-pixel", "price": 1}))

    def measure_without_facts(source, plan, meters):
        with FileAccess([], [], Limits()).files(None) as files:
            measurements = get_registry().measure(plan.task, meters, files)
        return [replace(measurement, facts=None) for measurement in measurements]

    with monkeypatch.context() as patch:
        patch.setattr(FileMeasurements, "measure_meters", measure_without_facts)
        ledger.bill(task(1, "a/m", outputs=[f"data:image/png;base64,{picture}"]))

    reason = rerate_by(ledger, book(BY_IMAGE_SIZE))
    assert "output_image.pixels" in reason
    assert "--remeasure" in reason
    ledger.rerate(remeasure=True)
    assert ledger.task(1).totalcost == 1536 * 1024 * Decimal("1e-6")
    assert_audit_is_clean(ledger)
