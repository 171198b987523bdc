"""How the whole system stands, for people, health checks and Prometheus."""

import socket
import threading
import time
from concurrent.futures import Future
from datetime import datetime

from redis import RedisError
from sqlalchemy import Connection

from ledger import outbox, target_pauses
from ledger.columns import digest
from ledger.database import PROBE_SECONDS, Unavailable
from ledger.stripe import events
from ledger.tasks import batches, heartbeats, rejections
from ledger.tasks import queries as task_queries
from pricing.common import timestamps
from pricing.common.exact_json import Json
from worker.queue.job_queue import is_full
from worker.runtime import Runtime
from worker.writeback import targets

UNWRITABLE = "nothing can be written to the database"
STALLED = "tasks are waiting and none is being settled"

_ANSWER_SECONDS_MAX = 4


def status(runtime: Runtime, *, here: bool = False) -> Json:
    """Unhealthy means that billing is stopped. Reviews and a failing write-back need a person, not a restart."""
    database, now = runtime.database.within(PROBE_SECONDS), timestamps.now()
    report, due_since, progressed_at = database.read(_stored, runtime, now)
    queue, queued_since = _queue(runtime)
    report |= queue | {"queue": runtime.queue.name, "database": database.name, "writable": True}
    problems = [report["sourceFault"]] if report["sourceFault"] else []
    try:
        database.write(heartbeats.write_probe, socket.gethostname(), now)
    except Unavailable as error:
        report["writable"] = False
        problems.append(f"{UNWRITABLE}: {str(error).partition('unavailable: ')[2]}")
    waiting_since = min(filter(None, [due_since, queued_since]), default=now)
    report["stalledSeconds"] = max(int((now - max(waiting_since, progressed_at or waiting_since)).total_seconds()), 0)
    report["stalled"] = report["stalledSeconds"] >= runtime.settings.stall_seconds
    if report["jobs"] is None and (runtime.settings.redis_url or report["workers"]):
        problems.append("the queue does not answer")
    if report["queueSuspended"]:
        problems.append("the queue is suspended; run `rq resume`")
    if here and not report["workersHere"]:
        problems.append("no worker is running on this machine")
    elif not report["workers"] and (due_since or report["jobs"]):
        problems.append("tasks are waiting and no worker is running; start `taskmeter work`")
    elif report["stalled"]:
        problems.append(f"{STALLED}, for {report['stalledSeconds']:,} s")
    return {"healthy": not problems, "problems": problems} | report


def _queue(runtime: Runtime) -> tuple[Json, datetime | None]:
    queue = runtime.queue
    report: Json = {"jobs": None, "queueSuspended": False, "queueFull": False}
    since = None
    try:
        report |= {"jobs": queue.job_count(), "queueSuspended": queue.is_suspended()}
        since = queue.waiting_since()
        queue.check_room()
    except RedisError as error:
        report["queueFull"] = is_full(error)
    return report, since


def _stored(connection: Connection, runtime: Runtime, now: datetime) -> tuple[Json, datetime | None, datetime | None]:
    """Its part of the report, since when work has been due, and when some was last done."""
    backlog, oldest = batches.read_backlog(connection)
    urls, workers = targets.urls(runtime.settings), heartbeats.list_live_workers(connection, now)
    # Messages for which no target is set, and none has ever been tried, are waiting for nobody.
    topics: tuple[outbox.Topic, ...] = ("task", "alert")
    counts = [each for topic in topics if (each := outbox.count_backlog(connection, topic))[1] or topic in urls]
    ours, paused = set(map(digest, urls.values())), target_pauses.read_active_pauses(connection, now)
    source_fault = paused.pop(target_pauses.SOURCE, (None, None))[1]
    report = {
        "backlog": backlog,
        "oldestSeconds": max(int((now - oldest).total_seconds()), 0) if oldest else 0,
        "review": task_queries.count_in_review(connection),
        "rejected": rejections.count_rejections(connection),
        "unplacedPayments": events.count_unplaced(connection),
        "lostJobs": rejections.count_lost_jobs(connection),
        "outbox": sum(waiting for waiting, _ in counts) + (outbox.count_unsent(connection) if "task" in urls else 0),
        "outboxFailing": sum(failing for _, failing in counts),
        "failures": [{"task": each.task, "error": each.error} for each in outbox.list_failing(connection, 5)],
        "pausedTargets": [
            {"until": until and timestamps.format_iso(until), "error": problem}
            for target, (until, problem) in paused.items()
            if target in ours or (not ours and counts)
        ],
        "sourceFault": source_fault,
        "workers": len(workers),
        "workersHere": sum(each.host == socket.gethostname() for each in workers),
    }
    progressed_at = max(filter(None, (each.progressed_at for each in workers)), default=None)
    return report, batches.due_since(connection, now), progressed_at


class StatusProbe:
    """`status` for callers that must have an answer in time. Those that ask while one is being found share it."""

    def __init__(self, runtime: Runtime) -> None:
        self._runtime, self._lock = runtime, threading.Lock()
        self._answer: Future[Json] | None = None
        self._asked_at = 0.0

    def ask(self) -> Json | None:
        """None if the database does not answer."""
        with self._lock:
            if self._answer is None or self._answer.done():
                self._answer, self._asked_at = Future(), time.monotonic()
                threading.Thread(target=self._find, args=(self._answer,), name="status", daemon=True).start()
            answer, seconds_left = self._answer, self._asked_at + _ANSWER_SECONDS_MAX - time.monotonic()
        try:
            return answer.result(seconds_left)
        except (TimeoutError, Unavailable):
            return None

    def _find(self, answer: Future[Json]) -> None:
        try:
            answer.set_result(status(self._runtime))
        except Exception as error:
            answer.set_exception(error)
