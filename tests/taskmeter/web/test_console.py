"""The console in a real browser."""

import csv

import pytest
from playwright.sync_api import expect

from tests.support.system import task
from tests.support.web import CHROMIUM, KEY, serve, sign_in

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="needs Chromium")

HTML = "<img src=x onerror=alert(1)><script>alert(2)</script>"
PAGES = ("", "/usage", "/tasks", "/review", "/accounts", "/invoices", "/prices")


def test_a_day_in_support(system, url, api, page):
    film = task(
        HTML,
        "a/film",
        account="acme",
        parameters={"prompt": HTML},
        stdout=HTML,
        outputs=[{"name": HTML, "url": "5s.mp4"}],
    )
    api.post(
        "/v1/tasks",
        json=[film, task("stuck", "a/unknown", account="acme"), *(task(n, account="busy") for n in range(60))],
    )
    system.await_state(59)

    sign_in(page, url, "wrong")
    expect(page.get_by_role("alert")).to_contain_text("not valid")
    sign_in(page, f"{url}/console/usage")
    expect(page.locator("tbody tr")).to_have_count(50)
    page.get_by_role("link", name="Older").click()
    expect(page.locator("tbody tr")).to_have_count(15)

    page.get_by_label("Account").first.fill("acme")
    page.get_by_label("Type").select_option("consume")
    page.get_by_text("Columns and view").click()
    page.get_by_role("checkbox", name="Invoice").check()
    page.get_by_role("checkbox", name="Compact view").check()
    page.get_by_role("button", name="Filter").click()
    expect(page.locator("table.compact tbody tr")).to_have_count(2)
    expect(page.get_by_role("columnheader", name="Invoice")).to_be_visible()
    with page.expect_download() as download:
        page.get_by_role("link", name="CSV").click()
    with open(download.value.path(), newline="") as exported:
        assert [row["task"] for row in csv.DictReader(exported)] == ["acme-task", HTML]

    page.get_by_role("link", name=HTML).click()
    expect(page.get_by_role("heading", level=1)).to_contain_text(HTML)
    expect(page.locator("dd.text")).to_have_text(HTML)
    expect(page.get_by_role("row", name="× $0.045")).to_contain_text(f"5 s of output video ({HTML})")
    assert page.locator("img, script").count() == 0
    page.locator("summary", has_text="Refund").click()
    page.get_by_label("Reason").fill("goodwill")
    page.get_by_label("Amount").fill("0.025")
    page.get_by_role("button", name="Refund").click()
    expect(page.locator("tfoot")).to_contain_text("$0.20")

    page.get_by_role("link", name="Review").click()
    page.get_by_text("Waive it, or charge it by hand").click()
    page.get_by_label("Reason").fill("agreed by mail")
    page.get_by_label("Amount").fill("1.50")
    page.get_by_role("button", name="Charge").click()
    expect(page.get_by_text("Nothing waits for review")).to_be_visible()

    page.get_by_role("link", name="Accounts").click()
    page.get_by_role("link", name="acme").click()
    page.get_by_label("Amount in").fill("25")
    page.get_by_label("Payment reference").fill("bank-1")
    page.get_by_role("button", name="Top up").click()
    expect(page.locator(".figure").first).to_have_text("$33.27")  # 10 − 0.03 − 0.20 − 1.50 + 25

    page.get_by_role("link", name="Prices").click()
    page.get_by_label("Model").fill("a/film")
    page.get_by_label("Inputs").fill("duration=4")
    page.get_by_label("Budget").fill("1")
    page.get_by_role("button", name="Calculate").click()
    expect(page.get_by_text("$1.00 buys about 5 runs")).to_be_visible()

    page.set_viewport_size({"width": 360, "height": 700})
    for path in (*PAGES, "/account?name=acme", "/task?id=acme-task"):
        page.goto(f"{url}/console{path}")
        assert page.evaluate("document.documentElement.scrollWidth") <= 360, path
    system.audit()


def test_an_empty_page_says_what_to_do_next(system, page):
    system.set(api_key=KEY)
    sign_in(page, url := serve(system, "--workers", 0))
    for path in PAGES:
        page.goto(f"{url}/console{path}")
        expect(page.locator(".empty p")).to_be_visible()
