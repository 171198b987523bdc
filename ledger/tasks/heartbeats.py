"""Stores the heartbeats that show which workers are alive. Each private queue has a heartbeat too."""

from collections.abc import Collection
from datetime import datetime, timedelta
from typing import NamedTuple

from sqlalchemy import Connection, select

from ledger.database.bulk import insert_missing_rows
from ledger.schema import batches, probes, workers

_PROBE_KEPT_FOR = timedelta(days=1)


class LiveWorker(NamedTuple):
    host: str
    progressed_at: datetime | None
    """When its supervisor last saw any of its workers make progress."""


def write_heartbeats(
    connection: Connection,
    names: Collection[str],
    *,
    host: str,
    queue: str | None,
    now: datetime,
    progressed_at: datetime,
) -> None:
    """Record that these workers are alive, and register those that are new."""
    if not names:
        return
    times = {"seen_at": now, "progressed_at": progressed_at}
    insert_missing_rows(connection, workers, [{"name": name, "host": host, "queue": queue, **times} for name in names])
    connection.execute(workers.update().where(workers.c.name.in_(names)).values(times))


def list_live_workers(connection: Connection, now: datetime, silence_max: timedelta) -> list[LiveWorker]:
    """List the workers of the shared queue whose last heartbeat is more recent than `silence_max`."""
    query = select(workers.c.host, workers.c.progressed_at).where(
        workers.c.seen_at > now - silence_max, workers.c.queue.is_(None)
    )
    return [LiveWorker(*row) for row in connection.execute(query)]


def find_without_heartbeat(connection: Connection, now: datetime, silence_max: timedelta) -> set[str]:
    """Return the names of the workers and private queues that have had no heartbeat for `silence_max`.

    This covers every name that is registered or owns a batch.
    """
    claimants = select(batches.c.worker).where(batches.c.worker.is_not(None))
    private_queues = select(batches.c.queue).where(batches.c.queue.is_not(None))
    all_names = set(connection.scalars(select(workers.c.name).union(claimants, private_queues)))
    live_names = set(connection.scalars(select(workers.c.name).where(workers.c.seen_at > now - silence_max)))
    return all_names - live_names


def write_probe(connection: Connection, host: str, now: datetime) -> None:
    """Make a real write, so that a health check can tell whether the database accepts writes."""
    connection.execute(probes.delete().where((probes.c.host == host) | (probes.c.at < now - _PROBE_KEPT_FOR)))
    insert_missing_rows(connection, probes, [{"host": host, "at": now}])
