"""work, serve, status and doctor."""

import os
import signal
import time
from typing import Annotated

import typer

from pricing.errors import TaskmeterError
from taskmeter.cli import common
from taskmeter.cli.common import AsJson, Workers


def _note_stop_signals() -> list[int]:
    """A stop is no failure for a service, so it ends in its own time with exit status 0."""
    received: list[int] = []
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda number, _: received.append(number))
    return received


def _exit_now() -> None:
    """Python would wait at exit for threads that a hung server keeps, and the time to stop is limited."""
    from worker.logs import log

    log.info("stopped")
    common.close()
    os._exit(0)


def work(
    workers: Workers = 1,
    burst: Annotated[bool, typer.Option("--burst", help="End when nothing is left to bill.")] = False,
    metrics_port: Annotated[int | None, typer.Option(help="Serve Prometheus metrics on this port.")] = None,
) -> None:
    """Run supervised workers, with the sweeper and write-back."""
    stop = _note_stop_signals()
    from worker.logs import log
    from worker.supervision.supervisor import Supervisor

    runtime = common.open_runtime(service=True, metrics_port=metrics_port)
    settings, supervisor = runtime.settings, Supervisor(runtime, workers, polls=not burst)
    if burst and settings.redis_url:
        runtime.queue.check()
    if burst:
        runtime.database.migrate()
    if settings.metrics_port:
        from prometheus_client import start_http_server

        from worker.health import metrics
        from worker.health.status import StatusProbe

        try:
            start_http_server(
                settings.metrics_port, settings.metrics_host, metrics.registry(StatusProbe(runtime), supervisor)
            )
        except OSError as error:
            raise TaskmeterError(
                f"metrics cannot be served on port {settings.metrics_port}: {error.strerror}"
            ) from None
    with supervisor:
        log.info(
            "started with %d worker(s), the queue %s and the database %s",
            workers,
            runtime.queue.name,
            runtime.database.name,
        )
        while burst and supervisor.source and not stop and supervisor.source.poll():
            pass
        while not stop:
            supervisor.check()
            if burst and supervisor.is_idle():
                supervisor.finish_deliveries()
                for _ in supervisor.retention.whole_pass() if supervisor.retention else ():
                    if stop:
                        break
                break
            time.sleep(0.05)
    _exit_now()


def serve(
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="The port to listen on.")] = 8000,
    workers: Annotated[int, typer.Option(min=0, max=256, help="Billing workers to run too; 0 for none.")] = 1,
    processes: Annotated[int, typer.Option(min=1, max=256, help="Processes that answer requests.")] = 1,
) -> None:
    """Serve the HTTP API and the console, and run workers."""
    stop = _note_stop_signals()
    from taskmeter.web import server

    server.run(common.open_runtime(service=True), host, port, workers, stop, processes)
    _exit_now()


def status(
    here: Annotated[bool, typer.Option("--here", help="Require a live worker on this machine or container.")] = False,
    as_json: AsJson = False,
) -> None:
    """Show backlog, reviews, outbox and workers. Exit status 0 means that tasks are being billed."""
    from taskmeter.cli import output
    from worker.health import status as health

    report = health.status(common.open_runtime(), here=here)
    if as_json:
        output.print_json(report)
    else:
        oldest = f", the oldest for {report['oldestSeconds']:,} s" * bool(report["backlog"])
        jobs = "not running" if report["jobs"] is None else output.format_count(report["jobs"], "job")
        output.print_fields(
            [
                (
                    "Health",
                    output.styled("; ".join(report["problems"]) or "fine", "green" if report["healthy"] else "red"),
                ),
                ("Workers", f"{report['workers']} live"),
                ("Backlog", output.format_count(report["backlog"], "task") + oldest),
                ("In review", output.format_count(report["review"], "task")),
                (
                    "Refused",
                    f"{output.format_count(report['rejected'], 'record')}; see `taskmeter review rejected`"
                    * bool(report["rejected"]),
                ),
                ("", f"Redis had lost {report['lostJobs']:,} of them" * bool(report["lostJobs"])),
                (
                    "Stripe",
                    f"{report['unplacedPayments']:,} not placed; see `taskmeter stripe list`"
                    * bool(report["unplacedPayments"]),
                ),
                (
                    "Outbox",
                    f"{report['outbox']:,} undelivered"
                    + f", {report['outboxFailing']:,} failing" * bool(report["outboxFailing"]),
                ),
                *(("", f"{each['task'] or 'an alert'}: {each['error']}") for each in report["failures"]),
                *(("", _pause(each)) for each in report["pausedTargets"]),
                ("Queue", f"{report['queue']} ({jobs}{', out of memory' * report['queueFull']})"),
                ("Database", report["database"]),
            ]
        )
    raise typer.Exit(0 if report["healthy"] else 1)


def _pause(pause: dict[str, str | None]) -> str:
    if pause["until"]:
        return f"paused until {pause['until']}, as the target asked ({pause['error']})"
    return f"stopped, since the target is gone ({pause['error']}); mend that, and restart the workers"


def doctor(as_json: AsJson = False) -> None:
    """Try the settings, database, queue, engines, folders and write-back."""
    from dataclasses import asdict

    from taskmeter.cli import output
    from worker.health.doctor import examine

    findings = list(examine(common.open_runtime(stores=True)))
    if as_json:
        output.print_json_lines(map(asdict, findings))
    else:
        styles = {"ok": "green", "note": "yellow", "fault": "red"}
        output.print_table(
            ["Part", "", "Found"],
            [(each.part, output.styled(each.state, styles[each.state]), each.detail) for each in findings],
        )
    raise typer.Exit(1 if any(each.state == "fault" for each in findings) else 0)
