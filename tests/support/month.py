"""Seeds last month on a small platform: 3,008 tasks of 14 accounts, of which 200 lack a price and 8 their file."""

from datetime import UTC, datetime, timedelta

from tests.support.system import BOOK, FIXTURES, task
from tests.support.web import KEY

_END_OF_LAST_MONTH = datetime.now(UTC).replace(day=1) - timedelta(days=1)
START = _END_OF_LAST_MONTH.replace(day=1, hour=0, minute=0, second=0, microsecond=0)
MONTH = f"{START:%Y-%m}"
ACCOUNTS = ["studio", *(f"team-{number:02}" for number in range(1, 14))]

# All the tasks fit into the shortest month.
_TIME_BETWEEN_TASKS = timedelta(minutes=13)


def _list_runs():
    """List the fields of each task. Every account has 199 runs of 0.03 and one of 4.3633, which make 10.3333."""
    runs = [{"model": "a/flat", "account": account} for _ in range(199) for account in ACCOUNTS]
    runs += [{"model": "a/timed", "account": account, "elapsedseconds": "4.3633"} for account in ACCOUNTS]
    runs += [{"model": "a/new", "account": "studio"} for _ in range(200)]
    runs += [{"model": "a/film", "account": "team-01", "outputs": [{"url": "gone.mp4"}]} for _ in range(8)]
    return runs


def build_tasks():
    records = []
    for number, fields in enumerate(_list_runs()):
        created_at = START + number * _TIME_BETWEEN_TASKS
        token = f"t{number}x"
        records.append(task(f"run-{number:04}", createtime=created_at.isoformat(), socketaccesstoken=token, **fields))
    return records


def seed(system):
    """Set a system up, and bill the month's tasks in it."""
    system.set(api_key=KEY, media_roots=FIXTURES, invoice_issuer="The platform\n2 Harbour Road")
    system.load(BOOK)
    system.run("bill", system.write("month.jsonl", build_tasks()), status=1)
