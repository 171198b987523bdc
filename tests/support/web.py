"""Starts `taskmeter serve` on loopback, and gives an HTTP client and a browser to reach it with."""

import re
import shutil
from contextlib import contextmanager

import httpx

from tests.support.servers import wait_until

KEY = "the-operators-key-for-these-tests"
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")

_SERVING_LINE = re.compile(r"serving on (http://[\d.:]+)")
# These keep the browser from contacting any host but the test's own server.
_CHROMIUM_ARGUMENTS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


def serve(system, *arguments):
    """Start a server on a free port, and return its URL once it has announced it."""
    log_offset = len(system.log) if system.processes else 0
    process = system.spawn("serve", "--port", 0, *arguments)
    match = wait_until(lambda: process.poll() is None and _SERVING_LINE.search(system.log, log_offset))
    return match[1]


def client(url, key=KEY):
    """Return an HTTP client that sends this key, or none."""
    headers = {"x-api-key": key} if key else {}
    # The server speaks plain HTTP, and loading certificates would be most of the cost of a client.
    return httpx.Client(base_url=url, headers=headers, trust_env=False, verify=False, timeout=60)


@contextmanager
def browser():
    from playwright.sync_api import sync_playwright

    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=CHROMIUM, args=_CHROMIUM_ARGUMENTS) as chromium,
    ):
        yield chromium


def sign_in(page, url, key=KEY):
    page.goto(url)
    page.get_by_label("API key").fill(key)
    page.get_by_role("button", name="Sign in").click()
