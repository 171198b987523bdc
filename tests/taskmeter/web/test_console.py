"""Tests the console in a real browser."""

import csv

import pytest
from playwright.sync_api import expect

from tests.support.system import task
from tests.support.web import CHROMIUM, KEY, serve, sign_in

pytestmark = [pytest.mark.slow, pytest.mark.skipif(not CHROMIUM, reason="needs Chromium")]

MARKUP = "<img src=x onerror=alert(1)><script>alert(2)</script>"
"""Users' text that would run if a page failed to escape it. The `page` fixture fails a test on any dialog."""
PHONE_WIDTH = 360
PAGES = ("", "/usage", "/tasks", "/review", "/accounts", "/invoices", "/prices")


def test_support_staff_can_look_up_refund_decide_top_up_and_quote(system, url, api, page):
    submit_tasks(system, api)
    sign_in_and_page_through_usage(page, url)
    filter_and_export_usage(page)
    read_receipt_and_refund(page)
    charge_review_by_hand(page)
    top_up_account(page)
    calculate_budget(page)
    check_pages_fit_a_phone(page, url)
    system.audit()


def submit_tasks(system, api):
    film = task(
        MARKUP,
        "a/film",
        account="acme",
        parameters={"prompt": MARKUP},
        stdout=MARKUP,
        outputs=[{"name": MARKUP, "url": "5s.mp4"}],
    )
    unpriced = task("stuck", "a/unknown", account="acme")
    more_than_a_page = [task(number, account="busy") for number in range(60)]
    api.post("/v1/tasks", json=[film, unpriced, *more_than_a_page])
    system.await_state(59)


def sign_in_and_page_through_usage(page, url):
    sign_in(page, url, "wrong")
    expect(page.get_by_role("alert")).to_contain_text("not valid")
    sign_in(page, f"{url}/console/usage")
    expect(page.locator("tbody tr")).to_have_count(50)
    page.get_by_role("link", name="Older").click()
    expect(page.locator("tbody tr")).to_have_count(15)


def filter_and_export_usage(page):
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
        assert [row["task"] for row in csv.DictReader(exported)] == ["acme-task", MARKUP]


def read_receipt_and_refund(page):
    page.get_by_role("link", name=MARKUP).click()
    expect(page.get_by_role("heading", level=1)).to_contain_text(MARKUP)
    expect(page.locator("dd.text")).to_have_text(MARKUP)
    expect(page.get_by_role("row", name="× $0.045")).to_contain_text(f"5 s of output video ({MARKUP})")
    assert page.locator("img, script").count() == 0
    page.locator("summary", has_text="Refund").click()
    page.get_by_label("Reason").fill("goodwill")
    page.get_by_label("Amount").fill("0.025")
    page.get_by_role("button", name="Refund").click()
    expect(page.locator("tfoot")).to_contain_text("$0.20")


def charge_review_by_hand(page):
    page.get_by_role("link", name="Review").click()
    page.get_by_text("Waive it, or charge it by hand").click()
    page.get_by_label("Reason").fill("agreed by mail")
    page.get_by_label("Amount").fill("1.50")
    page.get_by_role("button", name="Charge").click()
    expect(page.get_by_text("Nothing waits for review")).to_be_visible()


def top_up_account(page):
    page.get_by_role("link", name="Accounts").click()
    page.get_by_role("link", name="acme").click()
    page.get_by_label("Amount in").fill("25")
    page.get_by_label("Payment reference").fill("bank-1")
    page.get_by_role("button", name="Top up").click()
    expect(page.locator(".figure").first).to_have_text("$33.27")  # 10 − 0.03 − 0.20 − 1.50 + 25

    page.get_by_text("Give promotional credit").click()
    page.get_by_label("Free credit").fill("5")
    page.get_by_label("Its ref").fill(MARKUP)
    page.get_by_label("Last day").fill("2099-12-31")
    page.get_by_role("button", name="Give it").click()
    expect(page.locator(".figure").first).to_have_text("$38.27")
    expect(page.get_by_role("row").filter(has_text="2100-01-01")).to_contain_text(MARKUP)


def calculate_budget(page):
    page.get_by_role("link", name="Prices").click()
    page.get_by_label("Model").fill("a/film")
    page.get_by_label("Inputs").fill("duration=4")
    page.get_by_label("Budget").fill("1")
    page.get_by_role("button", name="Calculate").click()
    expect(page.get_by_text("$1.00 buys about 5 runs")).to_be_visible()


def check_pages_fit_a_phone(page, url):
    page.set_viewport_size({"width": PHONE_WIDTH, "height": 700})
    for path in (*PAGES, "/account?name=acme", "/task?id=acme-task"):
        page.goto(f"{url}/console{path}")
        assert page.evaluate("document.documentElement.scrollWidth") <= PHONE_WIDTH, path


def test_an_empty_page_says_what_to_do_next(system, page):
    system.set(api_key=KEY)
    url = serve(system, "--workers", 0)
    sign_in(page, url)
    for path in PAGES:
        page.goto(f"{url}/console{path}")
        expect(page.locator(".empty p")).to_be_visible()
