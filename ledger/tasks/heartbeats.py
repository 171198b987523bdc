"""Which workers are alive. A private queue has a heartbeat too, under its own name."""

from collections.abc import Collection
from datetime import datetime, timedelta
from typing import NamedTuple

from sqlalchemy import Connection, select

from ledger.database.bulk import insert_missing_rows
from ledger.schema import batches, probes, workers

SILENCE_MAX = timedelta(seconds=12)
"""A worker for which its supervisor has written no heartbeat for this long is taken for dead."""


class LiveWorker(NamedTuple):
    host: str
    progressed_at: datetime | None


def beat(
    connection: Connection, names: Collection[str], host: str, queue: str | None, now: datetime, progressed_at: datetime
) -> None:
    if names:
        times = {"seen_at": now, "progressed_at": progressed_at}
        insert_missing_rows(
            connection, workers, [{"name": name, "host": host, "queue": queue, **times} for name in names]
        )
        connection.execute(workers.update().where(workers.c.name.in_(names)).values(times))


def list_live_workers(connection: Connection, now: datetime) -> list[LiveWorker]:
    """Those of the shared queue."""
    query = select(workers.c.host, workers.c.progressed_at).where(
        workers.c.seen_at > now - SILENCE_MAX, workers.c.queue.is_(None)
    )
    return [LiveWorker(*row) for row in connection.execute(query)]


def silent(connection: Connection, now: datetime) -> set[str]:
    """The workers and private queues that are taken for dead."""
    owners = (select(column).where(column.is_not(None)) for column in (batches.c.worker, batches.c.queue))
    live = select(workers.c.name).where(workers.c.seen_at > now - SILENCE_MAX)
    return set(connection.scalars(select(workers.c.name).union(*owners))) - set(connection.scalars(live))


def write_probe(connection: Connection, host: str, now: datetime) -> None:
    """A real write, which shows that the database takes them."""
    connection.execute(probes.delete().where((probes.c.host == host) | (probes.c.at < now - timedelta(days=1))))
    insert_missing_rows(connection, probes, [{"host": host, "at": now}])
