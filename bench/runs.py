"""Makes one timed run of each contender: the plain recipe, a bare loop, and a running taskmeter.

Each contender is timed with its processes already up and warm, and what it has billed is checked.
"""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from datetime import timedelta
from decimal import Decimal
from pathlib import Path

from rq import Queue
from rq.serializers import JSONSerializer
from sqlalchemy import select

from bench.workloads import BOOK, Workloads, compute_cost
from ledger.schema import accounts
from ledger.tasks import heartbeats
from pricing import charge
from pricing.billing import Terms
from pricing.common import exact_json, timestamps
from pricing.task import parse_task
from tests.support.pricing import price_book
from tests.support.servers import Valkey, wait_until
from tests.support.system import ROOT, System, list_workers
from worker.intake.submit import Intake
from worker.pipeline.sources import measure_and_rate
from worker.records import task_files
from worker.records.validation import validate_record
from worker.runtime import Runtime
from worker.settings import Settings
from worker.timing import DEFAULT_TIMING

System.forks = False  # What is timed is the installed program, as users start it.

_SELECT_SPENT = select(accounts.c.spent).where(accounts.c.name == "one")
# The worker imports the job's module before it forks, as RQ's documentation advises.
_START_RQ = "import bench.recipe, PIL.PngImagePlugin; from rq.cli import main; main()"
_SILENCE_MAX = timedelta(seconds=DEFAULT_TIMING.silence_seconds_max)
_WARM_UP_JOBS = 2
_IDLE_SECONDS = 0.03


def measure_plain_recipe(workloads: Workloads, kind: str, count: int, *, simple: bool = False) -> float:
    """Return the tasks a second of a stock RQ worker. With `simple`, it is one that does not fork for each job."""
    with Valkey() as server:
        queue = Queue("plain", connection=server.client, serializer=JSONSerializer)
        options = ["--url", server.url, "--serializer", "json", "--quiet"]
        if simple:
            options += ["-w", "rq.worker.SimpleWorker"]
        with subprocess.Popen([sys.executable, "-c", _START_RQ, "worker", "plain", *options], cwd=ROOT) as worker:
            try:
                _time_plain_jobs(workloads, queue, kind, _WARM_UP_JOBS)
                return count / _time_plain_jobs(workloads, queue, kind, count)
            finally:
                worker.kill()


def _time_plain_jobs(workloads: Workloads, queue: Queue, kind: str, count: int) -> float:
    """Return the seconds from reading the task file until the last task has its cost."""
    path = workloads.write_task_file(kind, count)
    started = time.perf_counter()
    with path.open() as lines:
        tasks = [json.loads(line) for line in lines]
    queue.enqueue_many(Queue.prepare_data("bench.recipe.bill", (task,)) for task in tasks)
    last_key = f"task:{tasks[-1]['id']}"
    last_cost = wait_until(lambda: queue.connection.hget(last_key, "totalcost"), seconds=600, pause=0.01)
    elapsed = time.perf_counter() - started
    assert abs(float(last_cost) / float(compute_cost(kind, 1)) - 1) < 0.01
    return elapsed


def measure_floor(workloads: Workloads, kind: str, count: int) -> float:
    """Return the tasks a second of a bare loop that reads, measures and rates them, with no queue and no database."""
    runtime = Runtime(Settings())
    book = price_book(BOOK)
    path = workloads.write_task_file(kind, count)
    total = Decimal(0)
    started = time.perf_counter()
    with path.open("rb") as lines:
        for line in lines:
            task = parse_task(exact_json.loads(line))
            with runtime.access.files(workloads.folder) as files:
                billing = charge.compute_billing(measure_and_rate(task, book, files), book, Terms())
                total += Decimal(billing.to_json()["realAmount"])
    elapsed = time.perf_counter() - started
    assert total == compute_cost(kind, count)
    return count / elapsed


class Service:
    """A running `taskmeter work` with its default durability and logging, fed by the code of `taskmeter enqueue`."""

    def __init__(self, system: System, workloads: Workloads, worker_count: int) -> None:
        self.system = system
        self._workloads = workloads
        self._supervisor = system.spawn("work", "--workers", worker_count)
        self._runtime = Runtime(_read_settings(system))
        self._intake = Intake(self._runtime)
        self.database = self._runtime.database
        wait_until(
            lambda: (
                len(self.database.read(heartbeats.list_live_workers, timestamps.now(), _SILENCE_MAX)) == worker_count
            )
        )
        self.queue = Queue("billing", connection=self._runtime.queue.redis, serializer=JSONSerializer)

    def close(self) -> None:
        self._runtime.close()

    def read_spent(self) -> Decimal:
        return self.database.read(lambda connection: connection.scalar(_SELECT_SPENT))

    def await_spent(self, amount: Decimal, pause: float = 0.04) -> None:
        """Wait until the account has spent an amount, and check that it has spent no more."""

        def read_if_reached() -> Decimal | None:
            spent = self.read_spent()
            return spent if spent >= amount else None

        assert wait_until(read_if_reached, seconds=3600, pause=pause) == amount

    def submit_all(self, tasks: Iterable[dict]) -> None:
        """Store tasks and then queue them, as `taskmeter enqueue` and the API do."""
        arrivals = (validate_record(task, "task", self._runtime.settings) for task in tasks)
        list(self._intake.submit(arrivals))

    def submit(self, task: dict) -> None:
        self.submit_all([task])

    def enqueue_by_rq(self, task: dict) -> None:
        """Queue a task as a platform does that has nothing but RQ."""
        self.queue.enqueue("worker.jobs.bill", task)

    def measure_bulk(self, kind: str, count: int, base_url: str | None = None, *, mapped: bool = False) -> float:
        """Return the tasks a second, from reading the task file until the account has been debited for the last."""
        mapping = self._runtime.load_mapping("replicate" if mapped else None)
        path = self._workloads.write_task_file(kind, count, base_url, mapped=mapped)
        spent_before = self.read_spent()
        started = time.perf_counter()
        with path.open("rb") as file:
            arrivals = task_files.read_records(file, "tasks", self._runtime.settings, None, mapping)
            for _ in self._intake.submit(arrivals, self._workloads.folder):
                pass
        self.await_spent(spent_before + compute_cost(kind, count))
        return count / (time.perf_counter() - started)

    def measure_one_at_a_time(self, kind: str, count: int, send_task: Callable[[dict], None]) -> float:
        """Return the tasks a second when each is sent by a call of its own."""
        tasks = list(self._workloads.generate_tasks(kind, count))
        spent_before = self.read_spent()
        started = time.perf_counter()
        for task in tasks:
            send_task(task)
        self.await_spent(spent_before + compute_cost(kind, count))
        return count / (time.perf_counter() - started)

    def measure_latencies_ms(self, kind: str, count: int) -> Iterator[float]:
        """Yield the time that each task takes from its submission to its debit, on an idle system."""
        for task in list(self._workloads.generate_tasks(kind, count)):
            time.sleep(_IDLE_SECONDS)
            spent_before = self.read_spent()
            started = time.perf_counter()
            self.submit(task)
            self.await_spent(spent_before + compute_cost(kind, 1), pause=0.001)
            yield (time.perf_counter() - started) * 1000

    def read_worker_peak_mb(self) -> float:
        """Return the highest resident size that Linux has recorded for any worker."""
        peaks_kib = []
        for worker in list_workers(self._supervisor):
            status = Path(f"/proc/{worker.pid}/status").read_text()
            peaks_kib.append(int(status.split("VmHWM:")[1].split()[0]))
        return max(peaks_kib) * 1024 / 10**6


def _read_settings(system: System) -> Settings:
    values = {
        name.removeprefix("TASKMETER_").lower(): value
        for name, value in system.env.items()
        if name.startswith("TASKMETER_")
    }
    return Settings(**values)


def load_prices_and_account(system: System) -> None:
    """Load the benchmarks' prices, and open the prepaid account that their tasks name."""
    system.load(BOOK)
    system.run("account", "create", "one", "--prepaid")
    system.run("account", "topup", "one", "1000000", "--ref", "bench")


@contextmanager
def start_service(workloads: Workloads, worker_count: int = 1, **settings: object) -> Iterator[Service]:
    """Run `taskmeter work` on a new store."""
    with (
        tempfile.TemporaryDirectory(dir=workloads.folder) as folder,
        System(folder, media_roots=workloads.folder, **settings) as system,
    ):
        load_prices_and_account(system)
        with closing(Service(system, workloads, worker_count)) as service:
            yield service
