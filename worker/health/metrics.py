"""The figures of `status`, for Prometheus."""

from collections.abc import Iterator

from prometheus_client import CollectorRegistry, Metric
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from worker.batch.watchdog_state import STATES
from worker.health.status import StatusProbe
from worker.supervision.supervisor import Supervisor

_GAUGES = {
    "backlog": ("taskmeter_backlog_tasks", "Tasks that are stored and not yet billed"),
    "oldestSeconds": ("taskmeter_backlog_oldest_seconds", "How long the oldest batch has waited"),
    "jobs": ("taskmeter_queue_jobs", "Jobs in Redis"),
    "review": ("taskmeter_review_tasks", "Tasks that wait for review"),
    "rejected": ("taskmeter_rejected_jobs", "Conflicting records and plain-RQ jobs that were refused"),
    "unplacedPayments": ("taskmeter_unplaced_payments", "Events of Stripe that could not be placed"),
    "lostJobs": ("taskmeter_lost_jobs", "Plain-RQ jobs that Redis had evicted or let expire"),
    "stalledSeconds": ("taskmeter_stalled_seconds", "How long tasks have waited with none being settled"),
    "writable": ("taskmeter_database_writable", "1 if the database takes writes"),
    "queueFull": ("taskmeter_queue_full", "1 if Redis is out of memory"),
    "stoppedTargets": ("taskmeter_stopped_targets", "Write-back targets that have answered 410"),
    "outbox": ("taskmeter_outbox_messages", "Undelivered write-backs and alerts"),
    "outboxFailing": ("taskmeter_outbox_failing_messages", "Undelivered messages that have failed at least once"),
    "workers": ("taskmeter_workers", "Live workers on all machines"),
    "healthy": ("taskmeter_healthy", "1 if tasks are being billed"),
}


def registry(probe: StatusProbe, supervisor: Supervisor | None) -> CollectorRegistry:

    class Figures(Collector):
        def collect(self) -> Iterator[Metric]:
            report = probe.ask() or {"healthy": False, "writable": False}
            if "pausedTargets" in report:
                report = report | {"stoppedTargets": sum(each["until"] is None for each in report["pausedTargets"])}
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

    made = CollectorRegistry()
    made.register(Figures())
    return made
