"""How the whole system stands, for people, health checks and Prometheus."""

import socket
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from typing import TYPE_CHECKING

from redis import RedisError
from sqlalchemy import Connection

from ledger import outbox
from ledger.tasks import batches, lookup, rejections
from pricing import times
from pricing.text.jsontext import Json
from worker.runtime import Runtime

if TYPE_CHECKING:
    from prometheus_client import CollectorRegistry, Metric

    from worker.supervision.supervisor import Supervisor

_GAUGES = {
    "backlog": ("taskmeter_backlog_tasks", "Tasks that are stored and not yet billed"),
    "oldestSeconds": ("taskmeter_backlog_oldest_seconds", "How long the oldest batch has waited"),
    "jobs": ("taskmeter_queue_jobs", "Jobs in Redis"),
    "review": ("taskmeter_review_tasks", "Tasks that wait for review"),
    "rejected": ("taskmeter_rejected_jobs", "Plain-RQ jobs that were refused"),
    "outbox": ("taskmeter_outbox_messages", "Undelivered write-backs and alerts"),
    "outboxFailing": ("taskmeter_outbox_failing_messages", "Undelivered messages that have failed at least once"),
    "workers": ("taskmeter_workers", "Live workers on all machines"),
    "healthy": ("taskmeter_healthy", "1 if tasks are being billed"),
}


def status(runtime: Runtime, *, here: bool = False) -> Json:
    """Unhealthy means that billing is stopped. Reviews and a failing write-back need a person, not a restart."""
    report = runtime.database.read(_stored, runtime, times.now())
    report |= {"jobs": None, "queue": runtime.queue.name, "database": runtime.database.name}
    with suppress(RedisError):
        report["jobs"] = runtime.queue.job_count()
    problems = []
    if report["jobs"] is None and (runtime.settings.redis_url or report["workers"]):
        problems.append("the queue does not answer")
    if here and not report["workersHere"]:
        problems.append("no worker is running on this machine")
    elif not report["workers"] and (report["backlog"] or report["jobs"]):
        problems.append("tasks are waiting and no worker is running; start `taskmeter work`")
    return {"healthy": not problems, "problems": problems} | report


def _stored(connection: Connection, runtime: Runtime, now: datetime) -> Json:
    backlog, oldest = batches.backlog(connection)
    urls: dict[outbox.Topic, str | None] = {"task": runtime.settings.writeback_url, "alert": runtime.settings.alert_url}
    # Messages for which no target is set, and none has ever been tried, are waiting for nobody.
    counts = [each for topic, url in urls.items() if (each := outbox.backlog(connection, topic))[1] or url]
    hosts = list(batches.live_workers(connection, now).values())
    return {
        "backlog": backlog,
        "oldestSeconds": max(int((now - oldest).total_seconds()), 0) if oldest else 0,
        "review": lookup.review_count(connection),
        "rejected": rejections.count(connection),
        "outbox": sum(waiting for waiting, _ in counts),
        "outboxFailing": sum(failing for _, failing in counts),
        "failures": [{"task": each.task, "error": each.error} for each in outbox.failing(connection, 5)],
        "workers": len(hosts),
        "workersHere": hosts.count(socket.gethostname()),
    }


def metrics(runtime: Runtime, supervisor: "Supervisor | None") -> "CollectorRegistry":
    from prometheus_client import CollectorRegistry
    from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
    from prometheus_client.registry import Collector

    from ledger.database import Unavailable
    from worker.batch.activity import STATES

    class Figures(Collector):
        def collect(self) -> Iterator["Metric"]:
            try:
                report = status(runtime)
            except Unavailable:
                report = {"healthy": False}
            for field, (name, text) in _GAUGES.items():
                if report.get(field) is not None:
                    yield GaugeMetricFamily(name, text, value=report[field])
            if supervisor:
                settled = CounterMetricFamily("taskmeter_tasks", "Tasks done by these workers", labels=["state"])
                counts = supervisor.counts()
                for state in STATES:
                    settled.add_metric([state], counts[state])
                yield settled
                yield CounterMetricFamily("taskmeter_worker_restarts", "Workers replaced", value=supervisor.restarts)

    registry = CollectorRegistry()
    registry.register(Figures())
    return registry
