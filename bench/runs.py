"""One timed run of each contender. All of them start with their processes up and warm, and check what was billed."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from pathlib import Path

from rq import Queue
from rq.serializers import JSONSerializer
from sqlalchemy import select

from bench.workloads import BOOK, COSTS, Workloads, cost
from ledger.schema import accounts
from ledger.tasks import heartbeats
from pricing import charge
from pricing.billing import Terms
from pricing.common import exact_json, timestamps
from pricing.task import parse_task
from tests.support.pricing import price_book
from tests.support.servers import Valkey, until
from tests.support.system import ROOT, System, workers_of
from worker.intake.submit import Intake
from worker.pipeline.sources import measure_and_rate
from worker.records import task_files
from worker.runtime import Runtime
from worker.settings import Settings

System.forks = False  # What is timed is the installed program, as users start it.

_SPENT = select(accounts.c.spent).where(accounts.c.name == "one")


def plain_recipe(work: Workloads, kind: str, count: int, *, simple: bool = False) -> float:
    """Tasks a second. The worker has the job's module imported before it forks, as RQ's docs advise."""
    with Valkey() as server:
        queue = Queue("plain", connection=server.client, serializer=JSONSerializer)
        start_rq = "import bench.recipe, PIL.PngImagePlugin; from rq.cli import main; main()"
        options = ["--url", server.url, "--serializer", "json", "--quiet", *["-w", "rq.worker.SimpleWorker"] * simple]
        with subprocess.Popen([sys.executable, "-c", start_rq, "worker", "plain", *options], cwd=ROOT) as worker:
            try:
                for size in (2, count):
                    path, started = work.write(kind, size), time.perf_counter()
                    with path.open() as lines:
                        tasks = [json.loads(line) for line in lines]
                    queue.enqueue_many(Queue.prepare_data("bench.recipe.bill", (task,)) for task in tasks)
                    last = until(lambda key=f"task:{tasks[-1]['id']}": server.client.hget(key, "totalcost"), 600, 0.01)
                    seconds = time.perf_counter() - started
            finally:
                worker.kill()
    assert abs(float(last) / float(COSTS[kind]) - 1) < 0.01
    return count / seconds


def floor(work: Workloads, kind: str, count: int) -> float:
    """Tasks a second, read, measured and rated in a bare loop."""
    runtime, book, path = Runtime(Settings()), price_book(BOOK), work.write(kind, count)
    total, started = Decimal(0), time.perf_counter()
    with path.open("rb") as raw:
        for line in raw:
            task = parse_task(exact_json.loads(line))
            with runtime.access.files(work.folder) as files:
                total += Decimal(
                    charge.compute_billing(measure_and_rate(task, book, files), book, Terms()).to_json()["realAmount"]
                )
    seconds = time.perf_counter() - started
    assert total == cost(kind, count)
    return count / seconds


class Running:
    """`taskmeter work` with its default durability and logging, fed by the code of `taskmeter enqueue`."""

    def __init__(self, system: System, work: Workloads, workers: int) -> None:
        self.system, self.work = system, work
        self.supervisor = system.spawn("work", "--workers", workers)
        settings = {
            name.removeprefix("TASKMETER_").lower(): value
            for name, value in system.env.items()
            if name.startswith("TASKMETER_")
        }
        self.runtime = Runtime(Settings(**settings))
        self.database, self.intake = self.runtime.database, Intake(self.runtime)
        until(lambda: len(self.database.read(heartbeats.list_live_workers, timestamps.now())) == workers)
        self.queue = Queue("billing", connection=self.runtime.queue.redis, serializer=JSONSerializer)

    def spent(self) -> Decimal:
        return self.database.read(lambda connection: connection.scalar(_SPENT))

    def await_spent(self, amount: Decimal, pause: float = 0.04) -> None:
        assert until(lambda: (spent := self.spent()) >= amount and spent, 3600, pause) == amount

    def bulk(self, kind: str, count: int, base_url: str | None = None, *, mapped: bool = False) -> float:
        mapping = self.runtime.mapping("replicate" if mapped else None)
        path, before, started = self.work.write(kind, count, base_url, mapped=mapped), self.spent(), time.perf_counter()
        with path.open("rb") as raw:
            for _ in self.intake.submit(
                task_files.read_records(raw, "tasks", self.runtime.settings, None, mapping), self.work.folder
            ):
                pass
        self.await_spent(before + cost(kind, count))
        return count / (time.perf_counter() - started)

    def send(self, task: dict, way: str) -> None:
        if way == "rq":
            self.queue.enqueue("worker.jobs.bill", task)
        else:
            list(self.intake.submit([task_files.validate_record(task, "task", self.runtime.settings)]))

    def one_at_a_time(self, kind: str, count: int, way: str) -> float:
        tasks, before, started = list(self.work.tasks(kind, count)), self.spent(), time.perf_counter()
        for task in tasks:
            self.send(task, way)
        self.await_spent(before + cost(kind, count))
        return count / (time.perf_counter() - started)

    def latencies_ms(self, kind: str, count: int) -> Iterator[float]:
        for task in list(self.work.tasks(kind, count)):
            time.sleep(0.03)
            before, started = self.spent(), time.perf_counter()
            self.send(task, "intake")
            self.await_spent(before + cost(kind, 1), pause=0.001)
            yield (time.perf_counter() - started) * 1000

    def worker_peak_mb(self) -> float:
        """Linux's own record of the highest resident size."""
        status = (Path(f"/proc/{each.pid}/status").read_text() for each in workers_of(self.supervisor))
        return max(int(text.split("VmHWM:")[1].split()[0]) for text in status) * 1024 / 10**6


@contextmanager
def running(work: Workloads, workers: int = 1, **settings: object) -> Iterator[Running]:
    with (
        tempfile.TemporaryDirectory(dir=work.folder) as folder,
        System(folder, media_roots=work.folder, **settings) as system,
    ):
        system.load(BOOK)
        system.run("account", "create", "one", "--prepaid")
        system.run("account", "topup", "one", "1000000", "--ref", "bench")
        started = Running(system, work, workers)
        try:
            yield started
        finally:
            started.runtime.close()
