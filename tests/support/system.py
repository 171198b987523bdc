"""`System` runs the installed command as users run it, in a folder of its own. The rest finds its processes."""

import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import closing, suppress
from pathlib import Path
from typing import NamedTuple

import psutil

from ledger import price_versions
from ledger.database import Database, Unavailable
from ledger.tasks import queries as task_queries
from pricing.common import timestamps
from tests.support import forked, forked_workers, stores
from tests.support.servers import wait_until
from worker import book_loader

ROOT = Path(__file__).parents[2]
SOURCES = ("pricing", "measurers", "ledger", "worker", "taskmeter")
FIXTURES = ROOT / "fixtures"
FAULTS = str(ROOT / "tests" / "support" / "faults")
"""With this folder on PYTHONPATH, a process has the measurer `trouble` and can have faults injected."""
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
"""The price of a model whose measurer misbehaves in the way that a task asks for."""
FLAT = "0.030000000000"
"""What a task of `a/flat` costs."""

# A service takes up to 10 s to stop.
_STOP_SECONDS_MAX = 12


def task(task_id, model="a/flat", **fields):
    """Build the record of a task that has succeeded."""
    return {"id": task_id, "model": model, "pexit": 0, **fields}


def clean_environment():
    """Return this process's environment without taskmeter's settings."""
    return {name: value for name, value in os.environ.items() if not name.startswith("TASKMETER_")}


class _Streams(NamedTuple):
    """The files that a command has for its standard streams."""

    stdin: Path
    stdout: Path
    stderr: Path


class System:
    """One installation of taskmeter, with its own home and settings. Leaving it stops the processes that it started."""

    command = COMMAND
    forks = True
    """Whether commands are forked from a process that has done the imports, rather than started from nothing."""
    forks_workers = True
    """Whether the workers of a forked command are forked too, rather than started as in production."""

    def __init__(self, folder, **settings):
        self.folder = Path(folder)
        self.processes = []
        self.env = clean_environment()
        self._database = None
        self.set(home=self.folder / "home", **settings)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self.processes:
            process.terminate()
        for process in self.processes:
            with suppress(subprocess.TimeoutExpired):
                process.wait(_STOP_SECONDS_MAX)
            process.kill()
        if self._database:
            self._database.close()

    def set(self, **settings):
        """Change settings for the commands that start from now on."""
        self.env |= {f"TASKMETER_{name.upper()}": str(value) for name, value in settings.items()}

    def write(self, name, content):
        """Write a file and return its name. Text is written as it is, a list as JSON Lines, and the rest as JSON."""
        if isinstance(content, list):
            text = "".join(f"{_to_text(line)}\n" for line in content)
        else:
            text = _to_text(content)
        (self.folder / name).write_text(text)
        return name

    def run(self, *arguments, status=0, stdin=None, env=None, seconds=200):
        """Run a command to its end. Check that it prints no traceback and exits with `status`, unless that is None."""
        with tempfile.TemporaryDirectory() as scratch:
            streams = _Streams(Path(scratch, "stdin"), Path(scratch, "stdout"), Path(scratch, "stderr"))
            streams.stdin.write_text(stdin or "")
            process = self._start(arguments, env, streams)
            try:
                exit_status = process.wait(seconds)
            finally:
                process.kill()
            stdout = streams.stdout.read_text()
            stderr = streams.stderr.read_text()
        assert status in (None, exit_status), f"exit status {exit_status}\n{stdout}\n{stderr}"
        assert "Traceback" not in stderr, stderr
        return subprocess.CompletedProcess(arguments, exit_status, stdout, stderr)

    def json(self, *arguments, **options):
        """Run a command with --json, and return the objects that it prints."""
        return [json.loads(line) for line in self.run(*arguments, "--json", **options).stdout.splitlines()]

    def load(self, book=BOOK):
        """Load a price book from the test's own process, which saves starting one.

        The command `prices load` is tested in tests/taskmeter.
        """
        price_book, _ = book_loader.read(self.folder / self.write("prices.json", book))
        with closing(self._open_database()) as database:
            if database.file and not database.file.exists():
                stores.create_sqlite_store(database.file)
            database.write(price_versions.schedule_version, price_book, "prices.json", None, timestamps.now())

    def enqueue(self, records, **options):
        return self.run("enqueue", self.write("tasks.jsonl", records), **options)

    def bill(self, records, *arguments, **options):
        """Run `taskmeter bill`, and return the billed records by their ids as text."""
        billed = self.json("bill", self.write("tasks.jsonl", records), *arguments, **options)
        return {str(record["id"]): record for record in billed}

    def spawn(self, *arguments, env=None):
        """Start a command in the background, with its output appended to `log`."""
        log_file = self.folder / "log"
        log_file.touch()
        process = self._start(arguments, env, _Streams(Path(os.devnull), log_file, log_file))
        self.processes.append(process)
        return process

    def _start(self, arguments, extra_env, streams):
        command = [str(word) for word in (self.command, *arguments)]
        env = self.env | (extra_env or {})
        if self.forks:
            return forked.Process(command, self.folder, env, list(streams), forks_workers=self.forks_workers)
        with (
            streams.stdin.open("rb") as stdin,
            streams.stdout.open("ab") as stdout,
            streams.stderr.open("ab") as stderr,
        ):
            return subprocess.Popen(command, cwd=self.folder, env=env, stdin=stdin, stdout=stdout, stderr=stderr)

    def peak_bytes(self, *arguments, status=0):
        """Run a command to its end, and return the most resident memory that it was seen to have."""
        process = self.spawn(*arguments)
        peak = 0
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, psutil.Process(process.pid).memory_info().rss)
            time.sleep(0.005)
        assert process.returncode == status, self.log[-2000:]
        return peak

    @property
    def log(self):
        """Everything that the spawned commands have printed."""
        return (self.folder / "log").read_text()

    @property
    def database_url(self):
        return self.env.get("TASKMETER_DATABASE_URL") or f"sqlite:///{self.env['TASKMETER_HOME']}/taskmeter.db"

    @property
    def database(self):
        """The commands' database, opened in the test's own process."""
        if self._database is None:
            self._database = self._open_database()
        return self._database

    def _open_database(self):
        return Database(self.database_url, self.env.get("TASKMETER_DATABASE_SCHEMA"))

    def stored(self, task_id):
        """Return a stored task, or None if there is none or the database is down."""
        try:
            return self.database.read(task_queries.find_task, str(task_id))
        except Unavailable:
            return None

    def await_state(self, task_id, state="billed", seconds=60):
        """Wait until a task is in a state, and return the stored task."""

        def find_in_state():
            stored = self.stored(task_id)
            return stored if stored and stored.state == state else None

        return wait_until(find_in_state, seconds)

    def audit(self):
        """Check that `taskmeter audit` finds no difference, and return its summary."""
        [summary] = self.json("audit")
        assert summary["differences"] == 0
        return summary


def _to_text(content):
    return content if isinstance(content, str) else json.dumps(content)


def list_descendants(process):
    try:
        return psutil.Process(process.pid).children(recursive=True)
    except psutil.NoSuchProcess:
        return []


def list_workers(process):
    return _filter_processes(list_descendants(process), _is_worker)


def _is_worker(process):
    return "worker.supervision" in process.cmdline() or process.name() == forked_workers.PROCESS_NAME


def list_valkeys(process):
    return _filter_processes(list_descendants(process), lambda child: "valkey" in child.name())


def filter_alive(processes):
    """Return those of the processes that have not ended."""
    return _filter_processes(processes, lambda process: process.is_running() and not _is_zombie(process))


def _is_zombie(process):
    return process.status() == psutil.STATUS_ZOMBIE


def _filter_processes(processes, condition):
    """Return the processes that meet a condition, without any that ends while it is looked at."""
    matching = []
    for process in processes:
        with suppress(psutil.Error):
            if condition(process):
                matching.append(process)
    return matching


def send_signal(processes, number=signal.SIGKILL):
    """Send a signal to those of the processes that still exist."""
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.send_signal(number)
