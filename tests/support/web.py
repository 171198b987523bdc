"""`taskmeter serve` on loopback, and a browser to look at it with."""

import re
import shutil
from contextlib import contextmanager

import httpx
from playwright.sync_api import sync_playwright

from tests.support.servers import until

KEY = "the-operators-key-for-these-tests"
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")


def serve(system, *arguments):
    """Gives the server's address."""
    announced = re.compile(r"serving on (http://[\d.:]+)")
    earlier = len(system.log) if system.processes else 0
    process = system.spawn("serve", "--port", 0, *arguments)
    return until(lambda: process.poll() is None and announced.search(system.log, earlier))[1]


def client(url, key=KEY):
    return httpx.Client(base_url=url, headers={"x-api-key": key} if key else {}, trust_env=False, timeout=60)


@contextmanager
def browser():
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
    only_loopback = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=CHROMIUM, args=[*quiet, only_loopback]) as opened,
    ):
        yield opened


def sign_in(page, url, key=KEY):
    page.goto(url)
    page.get_by_label("API key").fill(key)
    page.get_by_role("button", name="Sign in").click()
