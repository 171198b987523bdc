"""The installed command, run as users run it, in a folder of its own."""

import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import closing, suppress
from pathlib import Path

import psutil

from ledger import price_versions
from ledger.database import Database, Unavailable
from ledger.tasks import queries as task_queries
from pricing.common import timestamps
from tests.support import forked
from tests.support.servers import until
from worker import book_loader

ROOT = Path(__file__).parents[2]
SOURCES = ("pricing", "measurers", "ledger", "worker", "taskmeter")
FIXTURES = ROOT / "fixtures"
FAULTS = str(ROOT / "tests" / "support" / "faults")
COMMAND = Path(sys.executable).with_name("taskmeter")

BOOK = {
    "groups": {"half": "0.5"},
    "models": {
        "a/flat": {"dynamicprice": [{"priceMethod": "cpr", "price": "0.03"}], "highUsageDiscount": 25},
        "a/timed": {"cps": "1"},
        "a/film": {"dynamicprice": [{"priceMethod": "per-output-video-second", "price": "0.045"}]},
        "a/listen": {"dynamicprice": [{"priceMethod": "per-input-audio-second", "price": "0.01"}]},
        "a/live": {"dynamicprice": [{"priceMethod": "per-realtime-turn", "price": "0.002"}]},
        "a/chat": {"dynamicprice": [{"priceMethod": "cpt", "price": "0.00001"}]},
        "a/reports": {"dynamicprice": [{"priceMethod": "reported-price"}]},
    },
}
TROUBLE = {"dynamicprice": [{"priceMethod": "itemized", "items": [{"meter": "trouble", "price": "0.03"}]}]}
FLAT = "0.030000000000"


def task(task_id, model="a/flat", **fields):
    return {"id": task_id, "model": model, "pexit": 0, **fields}


def clean_environment():
    return {name: value for name, value in os.environ.items() if not name.startswith("TASKMETER_")}


class System:
    command, forks = COMMAND, True

    def __init__(self, folder, **settings):
        self.folder, self.processes, self._database = Path(folder), [], None
        self.env = clean_environment()
        self.set(home=self.folder / "home", **settings)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self.processes:
            process.terminate()
        for process in self.processes:
            with suppress(subprocess.TimeoutExpired):
                process.wait(12)
            process.kill()
        if self._database:
            self._database.close()

    def set(self, **settings):
        self.env |= {f"TASKMETER_{name.upper()}": str(value) for name, value in settings.items()}

    def write(self, name, content):
        """A list becomes JSON Lines."""
        if isinstance(content, list):
            content = "".join((each if isinstance(each, str) else json.dumps(each)) + "\n" for each in content)
        (self.folder / name).write_text(content if isinstance(content, str) else json.dumps(content))
        return name

    def run(self, *arguments, status=0, stdin=None, env=None, seconds=200):
        with tempfile.TemporaryDirectory() as scratch:
            streams = [Path(scratch, name) for name in ("stdin", "stdout", "stderr")]
            streams[0].write_text(stdin or "")
            process = self._start(arguments, env, streams)
            try:
                done = subprocess.CompletedProcess(arguments, process.wait(seconds), *map(Path.read_text, streams[1:]))
            finally:
                process.kill()
        assert status in (None, done.returncode), f"exit status {done.returncode}\n{done.stdout}\n{done.stderr}"
        assert "Traceback" not in done.stderr, done.stderr
        return done

    def json(self, *arguments, **options):
        return [json.loads(line) for line in self.run(*arguments, "--json", **options).stdout.splitlines()]

    def load(self, book=BOOK):
        """In this process, which saves starting one. The command itself is tested in tests/taskmeter."""
        checked, _ = book_loader.read(self.folder / self.write("prices.json", book))
        with closing(Database(self.database_url, self.env.get("TASKMETER_DATABASE_SCHEMA"))) as database:
            database.write(price_versions.schedule_version, checked, "prices.json", None, timestamps.now())

    def enqueue(self, records, **options):
        return self.run("enqueue", self.write("tasks.jsonl", records), **options)

    def bill(self, records, *arguments, **options):
        return {
            str(each["id"]): each
            for each in self.json("bill", self.write("tasks.jsonl", records), *arguments, **options)
        }

    def spawn(self, *arguments, env=None):
        (log := self.folder / "log").touch()
        self.processes.append(self._start(arguments, env, [os.devnull, log, log]))
        return self.processes[-1]

    def _start(self, arguments, env, streams):
        command, env = list(map(str, [self.command, *arguments])), self.env | (env or {})
        if self.forks and not env.keys() & {
            "DIE_AT",
            "FREEZE",
            "WITHOUT",
        }:  # Those faults are injected as Python starts.
            return forked.Process(command, self.folder, env, streams)
        with open(streams[0], "rb") as stdin, open(streams[1], "ab") as stdout, open(streams[2], "ab") as stderr:
            return subprocess.Popen(command, cwd=self.folder, env=env, stdin=stdin, stdout=stdout, stderr=stderr)

    def peak_bytes(self, *arguments, status=0):
        process, peak = self.spawn(*arguments), 0
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, psutil.Process(process.pid).memory_info().rss)
            time.sleep(0.005)
        assert process.returncode == status, self.log[-2000:]
        return peak

    @property
    def log(self):
        return (self.folder / "log").read_text()

    @property
    def database_url(self):
        return self.env.get("TASKMETER_DATABASE_URL") or f"sqlite:///{self.env['TASKMETER_HOME']}/taskmeter.db"

    @property
    def database(self):
        self._database = self._database or Database(self.database_url, self.env.get("TASKMETER_DATABASE_SCHEMA"))
        return self._database

    def stored(self, task_id):
        with suppress(Unavailable):
            return self.database.read(task_queries.find_task, str(task_id))
        return None

    def await_state(self, task_id, state="billed", seconds=60):
        return until(lambda: (found := self.stored(task_id)) and found.state == state and found, seconds)

    def audit(self):
        [summary] = self.json("audit")
        assert summary["differences"] == 0
        return summary


def descendants(process):
    with suppress(psutil.NoSuchProcess):
        return psutil.Process(process.pid).children(recursive=True)
    return []


def _descendants_that(process, wanted):
    found = []
    for child in descendants(process):
        with suppress(psutil.Error):
            found += [child] * wanted(child)
    return found


def workers_of(process):
    return _descendants_that(process, lambda child: "worker.supervision" in child.cmdline())


def valkeys_of(process):
    return _descendants_that(process, lambda child: "valkey" in child.name())


def alive(processes):
    found = []
    for each in processes:
        with suppress(psutil.NoSuchProcess):
            found += [each] * (each.is_running() and each.status() != psutil.STATUS_ZOMBIE)
    return found


def send(processes, number=signal.SIGKILL):
    for each in processes:
        with suppress(psutil.NoSuchProcess):
            each.send_signal(number)
