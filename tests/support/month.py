"""Last month on a small platform: 3,000 tasks of 14 accounts. 200 lack a price, and 8 their file."""

from datetime import UTC, datetime, timedelta

from tests.support.system import BOOK, FIXTURES, task
from tests.support.web import KEY

START = (datetime.now(UTC).replace(day=1) - timedelta(days=1)).replace(day=1, hour=0, minute=0, second=0, microsecond=0)
MONTH = f"{START:%Y-%m}"
ACCOUNTS = ["studio", *(f"team-{number:02}" for number in range(1, 14))]


def tasks():
    """Each account has 199 runs of 0.03, and one of 4.3633 s at 1 a second: 10.3333 in all."""
    kinds = [
        *((account, "a/flat", {}) for _ in range(199) for account in ACCOUNTS),
        *((account, "a/timed", {"elapsedseconds": "4.3633"}) for account in ACCOUNTS),
        *[("studio", "a/new", {})] * 200,
        *[("team-01", "a/film", {"outputs": [{"url": "gone.mp4"}]})] * 8,
    ]
    for number, (account, model, fields) in enumerate(kinds):
        at = (START + timedelta(minutes=13 * number)).isoformat()
        yield task(f"run-{number:04}", model, account=account, createtime=at, socketaccesstoken=f"t{number}x", **fields)


def seed(system):
    system.set(api_key=KEY, media_roots=FIXTURES, invoice_issuer="The platform\n2 Harbour Road")
    system.load(BOOK)
    system.run("bill", system.write("month.jsonl", list(tasks())), status=1)
