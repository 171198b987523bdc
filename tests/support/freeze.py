"""Freezes what a release stores: python -m tests.support.freeze REVISION PATH_OF_ITS_COMMAND

It takes that release through one history on both databases, by its commands alone, and writes each dump to
tests/ledger/released with what the release itself said about it.
"""

import base64
import json
import re
import socket
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing

from rq import Queue
from rq.serializers import JSONSerializer

from ledger.database.engines import connect, parse_url
from pricing.common import timestamps
from tests.support import stripe
from tests.support.receiver import Receiver
from tests.support.servers import Postgres, Valkey, until
from tests.support.system import BOOK, FIXTURES, ROOT, System, task
from tests.support.web import KEY, client, serve

RELEASED = ROOT / "tests" / "ledger" / "released"

_LONG = {"per": 10**6, "tierOn": "input_tokens"}
_AGENT = [
    {"meter": "prompt", "price": 3, "tiers": [{"above": 200_000, "price": 6}], **_LONG},
    {"meter": "completion", "price": 15, "tiers": [{"above": 200_000, "price": "22.5"}], **_LONG},
]
_ROWS = {
    "a/agent": [{"priceMethod": "itemized", "items": _AGENT}],
    "a/files": [{"priceMethod": "cpo", "price": "0.1"}],
    "a/tiered": [
        {"inputs": {"service_tier": "priority"}, "priceMethod": "cpt", "price": "0.02"},
        {"priceMethod": "cpt", "price": "0.01"},
    ],
}
_BOOK = BOOK | {"models": BOOK["models"] | {name: {"dynamicprice": rows} for name, rows in _ROWS.items()}}


def _send(system, *records, status=0, command="bill", options=()):
    """By standard input, so that no folder of this machine is stored."""
    system.run(command, "-", *options, stdin="".join(json.dumps(each) + "\n" for each in records), status=status)


def _turn(task_id, cost, account):
    return {"type": "task_cost", "id": task_id, "cumulativeCost": cost, "account": account}


def _accounts(system, sql):
    for line in (
        "account create acme --prepaid --expiry --discount 10",
        "account topup acme 10 --ref first",
        "key create k --account acme --quota 100",
        "account create plan --prepaid --concurrency --alert-below 5 --group half",
        "account subscribe plan 10",
        "account subscribe plan 1",
        "account adjust plan 0.5 --reason goodwill --ref sorry",
        "account high-usage plan a/flat",
        "key create old --account plan --group half",
        "key revoke old",
        "account create lapsed --prepaid --expiry",
        "account topup lapsed 2 --ref long-ago",
        "account suspend lapsed",
    ):
        system.run(*line.split())
    system.run("account", "authorize", "plan", "--task", "held", "--amount", "0.25")
    sql("UPDATE accounts SET funded_at = 1600000000000000, due_at = 0 WHERE name = 'lapsed'")
    system.run("account", "show", "lapsed")


def _tasks(system, receiver):
    mp3 = base64.b64encode((FIXTURES / "media" / "cut-off.mp3").read_bytes()[:1500]).decode()
    step, tokens = {"prompt_tokens": 150_000, "completion_tokens": 1000}, {"prompt_tokens": 7, "completion_tokens": 3}
    billed = task("billed", "a/timed", elapsedseconds=4, key="k", group="half", createtime="2026-01-31T12:00:00Z")
    _send(
        system,
        billed | {"socketaccesstoken": "token"},
        task("free", account="acme") | {"pexit": 1},
        task("nul\0", account="other"),
        task("nobody's"),
        task("high usage", account="plan"),
        task("agent", "a/agent", account="agent", usage=[step, step]),
        task("tier", "a/tiered", parameters={"service_tier": "priority"}, usage=tokens | {"service_tier": "default"}),
        task("dropped counter", "a/chat", usage=tokens | {"prompt_tokens_details": {"novel_cache_tokens": 2}}),
        task("outputs elsewhere", "a/files", output=["a.png", "b.png"], user_id="ada"),
        task("last century", createtime="1999-01-01"),
        task("audio", "a/listen", parameters={"inputAudio": f"data:audio/mpeg;base64,{mp3}"}),
        *(_turn(name, 1, "live") for name in ("finished session", "cancelled session")),
        task("finished session", "a/live", turns=[{"turnCost": 1}, {"turnCost": "0.5"}]),
        task("cancelled session", "a/live", status="task_cancel"),
        _turn("session", 2, "acme"),
        task("running", status="task_start"),
        *(task(name, "a/unknown", account="other") for name in ("review", "waived", "by hand")),
        status=1,
    )
    _send(system, task("pinned", "a/timed", elapsedseconds=1), options=["--prices", "later.json"])
    system.run("invoice", "acme", "--month", "2026-01")
    receiver.answer = lambda body: 410
    system.run("review", "waive", "waived", "--reason", "our fault")
    system.run("work", "--burst")
    system.set(writeback_url="")
    system.run("review", "charge", "by hand", "0.25", "--reason", "agreed")


def _since_0001(system):
    """What only later releases store."""
    system.set(time_zone="UTC")
    prompted = {"account": "private", "parameters": {"prompt": "a secret wish"}, "clientip": "192.0.2.1"}
    _send(
        system,
        task("amended", "a/timed", account="corrected", elapsedseconds=1, createtime="2026-02-02T00:00:00Z"),
        task("forgotten", **prompted),
        task("second try", account="corrected") | {"pexit": 1},
    )
    _send(system, task("second try", account="corrected"))
    prediction = {"id": "mapped", "model": "a/flat", "status": "succeeded", "input": {}}
    _send(system, prediction, options=["--mapping", "replicate", "--with", "account=corrected"])
    system.run("invoice", "corrected", "--month", "2026-02")
    amended = task("amended", "a/timed", account="corrected", elapsedseconds=3, createtime="2026-02-02T00:00:00Z")
    _send(system, amended, command="amend", options=["--reason", "a wrong clock"])
    system.run("account", "forget", "private", "--yes")
    system.run("account", "create", "payer", "--prepaid")
    system.set(stripe_webhook_secret=stripe.SECRET, stripe_credits="price_basic=10", api_key=KEY)
    with client(serve(system, "--workers", 0)) as session:
        for event in (
            stripe.checkout(2000, client_reference_id="payer"),
            stripe.refund(500),
            stripe.invoice(1, 0, ("price_basic", 1000, 30)),
            stripe.checkout(100, "pi_2", client_reference_id="nobody", customer="cus_2"),
        ):
            stripe.send(session, event).raise_for_status()
    system.processes[-1].terminate()
    system.processes[-1].wait(30)
    system.run("doctor", status=None)


def _left_unfinished(system, valkey, sql):
    Queue("billing", connection=valkey.client, serializer=JSONSerializer).enqueue("worker.jobs.bill", {"no": "id"})
    with socket.create_server(("127.0.0.1", 0)) as silent:
        system.set(media_hosts="127.0.0.1", fetch_timeout_seconds=100, api_key="")
        url = serve(system)
        with client(url, None) as visitor:
            visitor.post("/console/login", data={"key": re.search(r"tm_[\w-]+", system.log)[0]})
        film = task("claimed", "a/film", outputs=[{"url": f"http://127.0.0.1:{silent.getsockname()[1]}/a.mp4"}])
        _send(system, film, command="enqueue")
        until(lambda: sql("SELECT 1 FROM batches WHERE worker IS NOT NULL"))
        system.processes[-1].kill()
    _send(system, task("pending", account="other"), command="enqueue")
    system.run("refund", "billed", "0.8", "--reason", "slow", "--ref", "once")


def _history(system, url, revision):
    engine = connect(parse_url(url))

    def sql(statement):
        with engine.begin() as connection:
            result = connection.exec_driver_sql(statement)
            return result.returns_rows and result.all()

    with Valkey() as valkey, Receiver() as receiver:
        system.set(database_url=url, redis_url=valkey.url, hold_seconds=10**8, **receiver.settings)
        system.run("prices", "load", system.write("prices.json", _BOOK))
        system.run(
            "prices", "load", system.write("later.json", {"models": {"a/timed": {"cps": 2}}}), "--from", "2999-01-01"
        )
        _accounts(system, sql)
        _tasks(system, receiver)
        if revision > "0001":
            _since_0001(system)
        _left_unfinished(system, valkey, sql)
    ids = [each for (each,) in sql("SELECT id FROM tasks ORDER BY seq") if each.isprintable()]
    engine.dispose()
    system.audit()
    return {
        "now": timestamps.format_iso(timestamps.now()),
        "tasks": [system.json("show", each)[0] for each in ids],
        "accounts": system.json("account", "list"),
        "keys": system.json("key", "list"),
        "usage": system.json("usage"),
        "invoices": system.json("invoice", "acme", "--month", "2026-01"),
    }


def freeze(revision, command):
    for backend in ("sqlite", "postgres"):
        with tempfile.TemporaryDirectory() as folder, Postgres() as server, System(folder) as system:
            system.command, system.forks = command, False
            url = f"sqlite:///{folder}/old.db" if backend == "sqlite" else server.url()
            said = _history(system, url, revision)
            if backend == "sqlite":
                with closing(sqlite3.connect(f"{folder}/old.db")) as store:
                    dump = "\n".join(store.iterdump())
            else:
                text = subprocess.check_output([server.programs / "pg_dump", "--inserts", "--no-owner", url], text=True)
                dump = "\n".join(line for line in text.splitlines() if line and not line.startswith(("--", "\\")))
        (RELEASED / f"{revision}.{backend}.sql").write_text(dump + "\n")
        (RELEASED / f"{revision}.{backend}.json").write_text(json.dumps(said, separators=(",", ":")) + "\n")


if __name__ == "__main__":
    freeze(*sys.argv[1:])
