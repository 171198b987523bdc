"""What support and finance do with a month, in a real browser."""

from decimal import Decimal

import pytest
from playwright.sync_api import expect

from tests.support import month, stripe
from tests.support.servers import until
from tests.support.web import CHROMIUM, client, serve, sign_in

pytestmark = [pytest.mark.skipif(not CHROMIUM, reason="needs Chromium"), pytest.mark.slow]


def click(page, name, role="button"):
    page.get_by_role(role, name=name, exact=True).first.click()


def unfold(page, summary):
    page.locator("summary", has_text=summary).first.click()


def find(page, text):
    page.get_by_label("Find a task").fill(text)
    page.get_by_label("Find a task").press("Enter")


def test_finance_closes_a_month(system, page):
    month.seed(system)
    secret = system.json("key", "create", "books", "--role", "finance")[0]["secret"]
    sign_in(page, url := serve(system), secret)
    click(page, month.MONTH, "link")
    expect(page.locator(".figure").first).to_have_text("$144.6662")  # 14 × 10.3333
    expect(page.locator("section", has_text="Spend by account")).to_contain_text("$10.3333")

    for text, heading in (
        (" run-0007 ", "run-0007"),
        ("t1234x", "run-1234"),
        ("Team-03 ", "Tasks"),
        ("run-001", "Tasks"),
    ):
        find(page, text)
        expect(page.get_by_role("heading", level=1)).to_contain_text(heading)
    expect(page.locator("tbody tr")).to_have_count(10)
    click(page, "Clear", "link")
    page.get_by_label("State").select_option("review")
    page.get_by_label("Model").fill("a/film")
    click(page, "Filter")
    expect(page.locator("tbody tr")).to_have_count(8)

    click(page, "Invoices", "link")
    expect(page.locator(".notice")).to_contain_text("208")
    click(page, "Review them first", "link")
    expect(page.get_by_role("heading", level=2)).to_contain_text(["200 tasks of a/new", "8 tasks of a/film"])
    click(page, "Change prices", "link")
    page.get_by_label("Paste a price book").fill("model,priceMethod,price\na/new,per-run,-1")
    click(page, "Check and compare")
    expect(page.get_by_role("alert")).to_contain_text("cannot be loaded")
    page.get_by_label("Paste a price book").fill("model,priceMethod,price\na/new,per-run,0.25")
    click(page, "Check and compare")
    expect(page.locator("section", has_text="What differs").locator("tbody tr")).to_have_count(1)
    click(page, "Load these prices")
    click(page, "Retry all 200")
    system.await_state("run-2999")
    page.goto(f"{url}/console/review")
    unfold(page, "Waive them all")
    page.get_by_label("Reason").fill("we lost the files")
    click(page, "Waive all 8")
    expect(page.get_by_text("Nothing waits for review")).to_be_visible()

    page.goto(f"{url}/console/prices/change")
    cheaper = system.write("cheaper.yaml", "models:\n  a/flat:\n    dynamicprice: [{priceMethod: cpr, price: 0.02}]")
    page.get_by_label("Or choose a file").set_input_files(system.folder / cheaper)
    page.get_by_label("In force from").fill(f"{month.MONTH}-01")
    click(page, "Check and compare")
    expect(page.locator("tfoot")).to_contain_text("-$27.86")  # 14 × 199 × 0.01
    click(page, "Load these prices")
    expect(page.get_by_role("heading", name="2,786 tasks would change")).to_be_visible()
    page.get_by_label("Reason").fill("agreed in the contract")
    click(page, "Post the differences")
    expect(page.get_by_role("heading", name="Corrected 2,786 tasks")).to_be_visible()

    page.goto(f"{url}/console/account?name=studio")
    expect(page.get_by_text("Make a key")).to_have_count(0)
    unfold(page, "Change the terms")
    page.get_by_label("Name and address").fill("Studio <b>Ltd</b>\n1 High Street")
    page.get_by_label("Credit limit").fill("500")
    page.get_by_label("Group").select_option("half")
    click(page, "Save the terms")
    unfold(page, "Adjust")
    page.get_by_label("By how much").fill("8")
    page.get_by_label("Reason").fill("an outage")
    click(page, "Book it")
    unfold(page, "Suspend")
    click(page, "Admit no more runs")
    [studio] = system.json("account", "show", "studio")
    assert (studio["state"], studio["group"], Decimal(studio["creditLimit"])) == ("suspended", "half", 500)
    assert {each["madeBy"] for each in system.json("usage", "--account", "studio", "--type", "system")} == {"books"}

    click(page, "Invoices", "link")
    page.get_by_role("checkbox").check()
    click(page, "Issue")
    expect(page.locator("tbody td[data-name=number]")).to_have_text([str(number + 1) for number in range(14)])
    expect(page.get_by_role("row", name="team-13")).to_contain_text("$8.34")  # 199 × 0.02 + 4.3633
    page.set_viewport_size({"width": 360, "height": 700})
    for path in ("/tasks", "/invoices", "/prices/change", "/rerate", f"/invoice?name=studio&month={month.MONTH}"):
        page.goto(f"{url}/console{path}")
        assert page.evaluate("document.documentElement.scrollWidth") <= 360, path
    expect(page.locator("tr.due")).to_contain_text("$50.34")  # 8.3433 + 200 × 0.25 − 8
    expect(page.get_by_text("Studio <b>Ltd</b>")).to_be_visible()
    system.audit()


def test_keys_and_payments_of_a_customer(system, page):
    with stripe.StandIn() as stand_in:
        system.set(stripe_webhook_secret=stripe.SECRET, public_prices=True, **stand_in.settings)
        month.seed(system)
        page.goto(f"{(url := serve(system))}/prices")
        page.get_by_label("Budget").fill("30")
        click(page, "Show")
        expect(page.get_by_role("row", name="a/flat")).to_contain_text("1,000 runs")

        with client(url, None) as sender:
            stripe.send(sender, stripe.checkout(2000, client_reference_id=None)).raise_for_status()
        sign_in(page, f"{url}/console/review")
        page.get_by_label("Book it to the account").fill("studio")
        click(page, "Place")
        page.goto(f"{url}/console/account?name=studio")
        expect(page.locator(".figure").first).to_have_text("$9.6667")
        unfold(page, "Make a key")
        page.get_by_label("Key name").fill("first")
        click(page, "Make it")
        first = page.locator("pre").inner_text()
        click(page, "Sign out")

        sign_in(page, f"{url}/console/account?name=studio", first)
        unfold(page, "High-usage discounts")
        page.get_by_label("a/flat").check()
        click(page, "Save the choice")
        assert system.json("account", "show", "studio")[0]["highUsageModels"] == ["a/flat"]
        unfold(page, "Make a key")
        page.get_by_label("Key name").fill("intern")
        page.get_by_label("Most that it may spend").fill("5")
        click(page, "Make it")
        with client(url, page.locator("pre").inner_text()) as intern:
            assert intern.get("/v1/accounts/studio").status_code == 200
            assert intern.post("/console/account/key?name=studio", data={"key": "unlimited"}).status_code == 403
            click(page, "Back to studio", "link")
            page.get_by_role("row", name="studio/intern").locator("summary").click()
            click(page, "Revoke studio/intern for good")
            until(lambda: intern.get("/v1/accounts/studio").status_code == 401, 5)

        for link, product in (("Add credit", "checkout"), ("Manage subscription", "billing_portal")):
            page.goto(f"{url}/console/account?name=studio")
            click(page, link, "link")
            expect(page.get_by_role("heading")).to_have_text(f"/page/v1/{product}/sessions")
        assert [form["customer"] for *_, form in stand_in.asked] == ["cus_1", "cus_1"]
