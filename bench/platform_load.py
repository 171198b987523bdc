"""Sections of `make bench` for a platform that calls once a task, keeps its files elsewhere and takes a webhook."""

import argparse
import sqlite3
import tempfile
import time
import urllib.request
from collections.abc import Iterator
from contextlib import closing
from datetime import UTC, datetime, timedelta
from functools import partial
from itertools import count
from statistics import median

from bench import calls, runs
from bench.rounds import Row, seconds, side_by_side
from bench.workloads import BOOK, Workloads, cost
from ledger.tasks import batches
from tests.support.receiver import SECRET
from tests.support.servers import Postgres, until
from tests.support.system import System
from tests.support.web import KEY, client, serve
from worker.records import task_files


def requests(work: Workloads, options: argparse.Namespace) -> Iterator[Row]:
    yield ("16 clients, a second", "`/healthz`", "`/v1/authorize`", "%", "`/v1/tasks`", "%", "Holds at the end")
    with Postgres() as postgres:
        yield _requests(work, options, "SQLite")
        yield _requests(work, options, "PostgreSQL", database_url=postgres.new_database())


def _requests(work: Workloads, options: argparse.Namespace, title: str, **settings: object) -> Row:
    with tempfile.TemporaryDirectory() as folder, System(folder, api_key=KEY, **settings) as system:
        system.load(BOOK)
        system.run("account", "create", "one", "--prepaid")
        system.run("account", "topup", "one", "1000000", "--ref", "bench")
        url, numbers, tasks = serve(system), count(), work.tasks("flat", 10**9)

        def hold() -> dict:
            return {"account": "one", "task": f"run-{next(numbers)}", "amount": "0.03"}

        def submit() -> float:
            found = calls.rate(url, "POST /v1/tasks", lambda: next(tasks), b'"queued"')
            until(lambda: not system.database.read(batches.any_open))
            return found

        admit = partial(calls.rate, url, "POST /v1/authorize", hold, b'"allowed":true')
        admit(), submit()
        health = partial(calls.rate, url, "GET /healthz", None, b"true", 2)
        got = side_by_side(options.rounds, health=health, admit=admit, submit=submit)
        held = system.json("account", "show", "one")[0]["running"]
        assert held == next(numbers) and system.audit()
    shares = [(f"{got[name]:,.0f}", got.ratio(name, "health", factor=100)) for name in ("admit", "submit")]
    return (title, f"{got['health']:,.0f}", *shares[0], *shares[1], f"{held:,}")


def _one_by_one(url: str, data: bytes | None = None) -> float:
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    return 5 / seconds(lambda: [opener.open(url, data).read() for _ in range(5)])


def other_hosts(work: Workloads, options: argparse.Namespace) -> Iterator[Row]:
    yield ("Other hosts", "Result")
    with calls.slow_host(0.2) as host:
        url = f"http://127.0.0.1:{host.port}/"
        with runs.running(work, writeback_url=url, writeback_secret=SECRET) as system:

            def delivered(number: int = 5000) -> float:
                goal = host.answered + number
                return number / seconds(
                    lambda: (system.bulk("flat", number), until(lambda: host.answered >= goal, 600))
                )

            got = side_by_side(options.rounds, serial=partial(_one_by_one, url, b"{}"), ours=delivered)
            yield (
                "A webhook that takes 200 ms",
                f"{got['ours']:.0f} a second, {got.ratio('ours', 'serial')} × one by one",
            )
            system.bulk("flat", 5000)
            quick = _under_way(host, 1)
            host.delay_s = 2
            time.sleep(2.5)
            yield ("Calls under way, as it slows to 2 s", f"{quick:.0f}, then {_under_way(host, 2):.0f}")
    with (
        calls.slow_host(0.1, (work.folder / "sample.png").read_bytes()) as host,
        runs.running(work, media_hosts=f"127.0.0.1:{host.port}") as system,
    ):
        url = f"http://127.0.0.1:{host.port}/"
        got = side_by_side(
            options.rounds, serial=partial(_one_by_one, url), ours=partial(system.bulk, "image", 3000, url)
        )
    yield ("Remote images, 100 ms a request", f"{got['ours']:.0f} a second, {got.ratio('ours', 'serial')} × one by one")


def _under_way(host: calls.SlowHost, span_s: float) -> float:
    return median(time.sleep(span_s / 20) or host.under_way for _ in range(20))


def reports(work: Workloads, options: argparse.Namespace) -> Iterator[Row]:
    yield ("A month of 14 accounts, by HTTP", "10,000 tasks", "100,000", "×")
    start = (datetime.now(UTC).replace(day=1) - timedelta(days=1)).replace(day=1, hour=0)
    month = f"{start:%Y-%m}"
    paths = {
        "Usage by account and model": "/v1/usage/totals?by=account,model",
        "Usage by day": f"/v1/usage/totals?by=day&month={month}",
        "The overview": f"/console?month={month}",
        "An invoice": f"/v1/accounts/a0/invoices/{month}",
    }
    with runs.running(work, api_key=KEY) as small, runs.running(work, api_key=KEY) as large:
        sessions = {}
        for name, system, size in (("small", small, 10_000), ("large", large, 100_000)):
            records = (
                each | {"account": f"a{n % 14}", "createtime": (start + timedelta(days=27) * n / size).isoformat()}
                for n, each in enumerate(work.tasks("token", size))
            )
            list(
                system.intake.submit(task_files.validate_record(each, "", system.runtime.settings) for each in records)
            )
            until(lambda system=system: not system.database.read(batches.any_open), 600)
            sessions[name] = client(serve(system.system, "--workers", 0))
        for title, path in paths.items():
            timers = {
                name: partial(seconds, lambda each=each, path=path: each.get(path).raise_for_status())
                for name, each in sessions.items()
            }
            got = side_by_side(11, **timers)
            yield (title, *(f"{1000 * got[name]:.0f} ms" for name in sessions), got.ratio("large", "small", ".1f"))


def _behind(system: runs.Running, kind: str, size: int, url: str | None = None) -> str:
    """Sends another account's task, 10 times, once the worker has begun on a backlog of this kind."""
    system.queue.connection.set("rq:suspended", 1)
    time.sleep(2.5)
    [sample] = system.work.tasks(kind, 1, url)
    records = system.work.tasks(kind, size) if url is None else (sample | {"id": number} for number in range(size))
    list(system.intake.submit(task_files.validate_record(each, "", system.runtime.settings) for each in records))
    system.queue.connection.delete("rq:suspended")
    until(system.spent)

    def passes(name: str) -> None:
        system.send(sample | {"id": name, "account": "other"}, "intake")
        system.system.await_state(name)

    waits = [seconds(partial(passes, f"urgent-{number}")) for number in range(10)]
    return (
        f"billed after at most {max(waits):.2f} s, with {system.database.read(batches.read_backlog)[0]:,} still waiting"
    )


def backlog(work: Workloads, options: argparse.Namespace) -> Iterator[Row]:
    yield ("A backlog of 100,000 tasks, on SQLite", "Result")
    with (
        calls.slow_host(0.1, (work.folder / "sample.png").read_bytes()) as host,
        runs.running(work, media_hosts=f"127.0.0.1:{host.port}") as system,
    ):
        found = _behind(system, "image", 100_000, f"http://127.0.0.1:{host.port}/")
    yield ("Another account's task, all with images on one host", found)
    with runs.running(work) as system:
        yield ("Another account's task, all flat", _behind(system, "flat", 100_000))
        system.await_spent(cost("flat", 100_000))
        with closing(sqlite3.connect(system.database.file)) as store:
            pages, page_bytes = (store.execute(f"PRAGMA {name}").fetchone()[0] for name in ("page_count", "page_size"))
        yield ("A task in the database, with its entry and indexes", f"{pages * page_bytes / 100_010:.0f} bytes")


SECTIONS = (requests, other_hosts, reports, backlog)
