"""Takes pictures of every page with a month of made-up data: python -m tests.support.screenshots FOLDER

docs/receipt.png is the top of its receipt-laptop-light.png.
"""

import json
import random
import sqlite3
import sys
import tempfile
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

from tests.support import stripe
from tests.support.month import MONTH as LAST
from tests.support.servers import until
from tests.support.system import FIXTURES, System, task
from tests.support.web import KEY, browser, client, serve, sign_in

NOW = datetime.now(UTC)
NEW_PRICE = "model,priceMethod,price\nacme/upscale,per-run,0.04\n"
PAGES = {
    "overview": "",
    "overview-month": f"?month={LAST}",
    "tasks": "/tasks",
    "usage": "/usage",
    "receipt": "/task?id=48213",
    "receipt-tokens": "/task?id=48215",
    "receipt-review": "/task?id=48220",
    "review": "/review",
    "accounts": "/accounts",
    "account": "/account?name=studio",
    "invoices": f"/invoices?month={LAST}",
    "invoice": f"/invoice?name=lab&month={LAST}",
    "rerate": f"/rerate?month={LAST}&show=1",
    "prices": "/prices?model=acme/video&inputs=duration%3D5&budget=20",
    "error": "/task?id=nothing",
}


def month_of_tasks():
    choose = random.Random(1)
    for number in range(2500):
        usage = {
            "input_tokens": choose.randrange(9000),
            "cache_read_input_tokens": 14000,
            "output_tokens": choose.randrange(900),
        }
        model, fields = choose.choice(
            [
                ("acme/video", {"outputs": [{"url": "demo/0.mp4"}]}),
                ("acme/image", {"outputs": [{"url": "demo/poster.png"}]}),
                ("acme/upscale", {"elapsedseconds": choose.randrange(3, 90)}),
                *[("acme/chat", {"usage": usage})] * 3,
            ]
        )
        payer = choose.choice(
            [{"key": "production"}, {"key": "production"}, {"key": "staging"}, {"account": "lab"}, {"account": "trial"}]
        )
        at = NOW - timedelta(days=choose.triangular(0.01, 40, 3))
        yield task(45000 + number, model, createtime=at.isoformat(), **payer, **fields)


def fill(system):
    system.set(api_key=KEY, media_roots=FIXTURES, writeback_url=f"sqlite:///{system.folder}/platform.db")
    system.set(invoice_issuer="The Platform GmbH\n2 Harbour Road", public_prices=True)
    system.set(stripe_webhook_secret=stripe.SECRET, stripe_api_key="unused", stripe_api_url="http://127.0.0.1:1")
    book = json.loads((FIXTURES / "demo" / "prices.json").read_text())
    more = json.loads((FIXTURES / "methods" / "prices.json").read_text())["models"]
    listen = {"dynamicprice": [{"priceMethod": "per-input-audio-second", "price": "0.02"}]}
    system.load(book | {"models": book["models"] | {"acme/grid": more["acme/grid"], "acme/dub": listen}})
    for command in (
        "account create studio --prepaid --group partner --discount 10 --alert-below 20 --expiry",
        "account topup studio 200 --ref pay_8f31",
        "account create trial --prepaid",
        "account topup trial 5 --ref welcome",
        "key create production --account studio",
        "key create staging --account studio --quota 50",
    ):
        system.run(*command.split())
    spoken = {"inputAudio": [f"media/{name}" for name in ("adts.aac", "cut-off.mp3")], "language": "en"}
    records = [
        *month_of_tasks(),
        task(48213, "acme/dub", key="production", parameters=spoken),
        task(
            48215,
            "acme/chat",
            account="trial",
            usage={"input_tokens": 2207, "output_tokens": 320},
            stdout="Done.",
            parameters={"prompt": "Sum up this report in three sentences."},
        ),
        task(48220, "acme/video", account="studio", outputs=[{"url": "renders/48220.mp4"}]),
        *(task(48221 + number, "acme/video-2", account="lab") for number in range(200)),
    ]
    with sqlite3.connect(system.folder / "platform.db") as platform:
        platform.execute("CREATE TABLE tasks (id INTEGER PRIMARY KEY, totalcost TEXT)")
        platform.executemany("INSERT INTO tasks VALUES (?, NULL)", [(each["id"],) for each in records[2:]])
    system.bill(records, status=1)
    late = next(each for each in records if each.get("account") == "lab" and each["createtime"].startswith(LAST))
    system.run("refund", late["id"], "--reason", "a blurred corner")
    system.run("account", "set", "lab", "--details", "The Lab Ltd\n1 High Street")
    system.run("invoice", "lab", "--month", LAST)
    system.run("key", "create", "books", "--role", "finance")
    system.run("prices", "load", system.write("new.csv", NEW_PRICE), "--merge", "--from", f"{LAST}-20")


def visits(page, url):
    """Gives each page's name while the browser is on it."""
    for name, path in (("login", ""), ("public-prices", "/prices")):
        page.goto(url + path)
        yield name
    sign_in(page, url)
    for name, path in PAGES.items():
        page.goto(f"{url}/console{path}")
        yield name
    page.goto(f"{url}/console/prices/change")
    page.get_by_label("Paste").fill(NEW_PRICE.replace("0.04", "0.05") + "acme/video-2,per-run,0.25")
    page.get_by_role("button", name="Check").click()
    yield "price-change"
    page.goto(f"{url}/console{PAGES['account']}")
    page.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
    yield "account-forms"
    page.get_by_label("Key name").fill(f"key-{time.monotonic_ns()}")
    page.get_by_role("button", name="Make it").click()
    yield "secret"


def main(folder):
    folder.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch, System(scratch) as system, browser() as opened:
        fill(system)
        url = serve(system)
        until(lambda: system.json("status")[0]["workers"])
        with client(url) as sender:
            stripe.send(sender, stripe.checkout(500, client_reference_id="studio"))
            stripe.send(sender, stripe.checkout(2500, "pi_2", client_reference_id="stuido"))
        for device, width, scheme in (("laptop", 1280, "light"), ("laptop", 1280, "dark"), ("phone", 390, "dark")):
            page = opened.new_page(viewport={"width": width, "height": 700}, color_scheme=scheme)
            for name in visits(page, url):
                page.screenshot(path=folder / f"{name}-{device}-{scheme}.png", full_page=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
