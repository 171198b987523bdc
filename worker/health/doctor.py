"""Tries each part of the set-up, and says what is wrong with it."""

import os
import shutil
import socket
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass
from itertools import product
from typing import Any, Literal

from redis import RedisError
from sqlalchemy import func, select

from ledger import price_versions, target_pauses
from ledger.columns import digest
from ledger.database import Unavailable
from ledger.schema import metadata
from ledger.tasks import heartbeats
from measurers.registry import get_registry
from pricing.common import timestamps
from pricing.errors import TaskmeterError, brief
from pricing.record.arrival import Rejected
from worker import settings
from worker.intake.poller import SourcePoller
from worker.queue.embedded import EmbeddedQueue
from worker.queue.job_queue import JobQueue
from worker.runtime import Runtime
from worker.writeback import targets

_APPEND_ONLY = ("entries", "price_books", "price_schedule", "invoices")


@dataclass(frozen=True, slots=True)
class Finding:
    part: str
    state: Literal["ok", "note", "fault"]
    detail: str


class _Note(Exception):
    """It works, but may not be what was meant."""


def examine(runtime: Runtime) -> Iterator[Finding]:
    for part, check in _CHECKS.items():
        try:
            yield Finding(part, "ok", check(runtime))
        except _Note as note:
            yield Finding(part, "note", str(note))
        except TaskmeterError as error:
            yield Finding(part, "fault", str(error))


def _settings(runtime: Runtime) -> str:
    if strays := settings.unknown_variables():
        raise _Note(f"these variables are no settings: {', '.join(strays)}")
    return f"the home is {runtime.settings.home}"


def _database(runtime: Runtime) -> str:
    runtime.database.write(heartbeats.write_probe, socket.gethostname(), timestamps.now())
    if runtime.database.file is None:
        with runtime.database.snapshot() as connection:
            for table, right in product(metadata.tables, ("SELECT", "INSERT", "UPDATE", "DELETE")):
                needed = table not in _APPEND_ONLY or right in ("SELECT", "INSERT")
                needed &= (table, right) != ("revisions", "DELETE")
                if needed and not connection.scalar(select(func.has_table_privilege(table, right))):
                    raise TaskmeterError(f"taskmeter's user lacks the right to {right} on {table}; grant it")
            for name in ("fsync", "synchronous_commit"):
                if connection.exec_driver_sql(f"SHOW {name}").scalar() == "off":
                    raise _Note(f"{runtime.database.name} has {name} off, so a crash can lose charges")
    return f"{runtime.database.name} is up to date, and takes writes"


def _prices(runtime: Runtime) -> str:
    if not runtime.database.read(price_versions.read_schedule):
        raise _Note("no price book is loaded; run `taskmeter prices load FILE`")
    book = runtime.price_books.at(timestamps.now())
    return f"version {book.version} is in force, with {len(book.models)} models in {book.currency}"


def _queue(runtime: Runtime) -> str:
    if runtime.settings.redis_url:
        runtime.queue.check()
        try:
            _check_redis(runtime.queue)
        except RedisError as error:
            raise TaskmeterError(f"{runtime.queue.name} cannot be used: {error}") from None
        return f"{runtime.queue.name} answers, and takes writes"
    embedded = EmbeddedQueue(runtime.settings.home)
    try:
        embedded.join()
        _check_redis(runtime.queue)
    finally:
        embedded.leave()
    return f"the embedded Valkey starts, at {runtime.queue.name}"


def _check_redis(queue: JobQueue) -> None:
    info: Any = queue.redis.info()
    if tuple(map(int, str(info["redis_version"]).split(".")[:2])) < (6, 2):
        raise TaskmeterError(f"{queue.name} is older than Redis 6.2, which is needed to pop jobs safely")
    if info.get("cluster_enabled"):
        raise TaskmeterError(f"{queue.name} is a Redis Cluster, on which RQ does not work; use a single server")
    if queue.is_suspended():
        raise TaskmeterError(f"the queue at {queue.name} is suspended, so no job is taken; run `rq resume`")
    queue.check_room()
    queue.redis.eval("return 1", 0)
    if (policy := info.get("maxmemory_policy", "noeviction")) != "noeviction":
        problem = (
            f"{queue.name} evicts by {policy}, which can lose jobs sent by plain RQ; set maxmemory-policy noeviction"
        )
        raise (TaskmeterError if info.get("maxmemory") else _Note)(problem)


def _temporary_folder(runtime: Runtime) -> str:
    try:
        with tempfile.NamedTemporaryFile(
            prefix="taskmeter-", dir=os.environ.get("TMPDIR") or None, buffering=0
        ) as probe:
            probe.write(bytes(4096))
            return os.path.dirname(probe.name)
    except OSError as error:
        remedy = "set TMPDIR to one that can, or remote files may be kept in memory"
        raise TaskmeterError(f"the temporary folder cannot be written ({error.strerror}); {remedy}") from None


def _engines(runtime: Runtime) -> str:
    import av

    libav = f"libav {av.ffmpeg_version_info}"
    if program := shutil.which("ffprobe"):
        version = subprocess.run([program, "-version"], capture_output=True, text=True, timeout=20).stdout.split()[2:3]
        if version:
            return f"{libav}, ffprobe {version[0]}; the setting is {runtime.settings.engine}"
    if runtime.settings.engine == "ffprobe":
        raise TaskmeterError("TASKMETER_ENGINE is ffprobe, which is not installed; install ffmpeg or choose libav")
    return f"{libav}; ffprobe is not installed, and not needed"


def _measurers(runtime: Runtime) -> str:
    if get_registry().faults:
        raise TaskmeterError("; ".join(get_registry().faults))
    return f"{len(get_registry().meters)} meters"


def _media_roots(runtime: Runtime) -> str:
    for root in runtime.settings.media_roots:
        if not root.is_dir() or not os.access(root, os.R_OK | os.X_OK):
            raise TaskmeterError(f"{root} is not a folder that can be read; mend TASKMETER_MEDIA_ROOTS")
    return ", ".join(map(str, runtime.settings.media_roots)) or "none, so only files beside a task file are read"


def _media_hosts(runtime: Runtime) -> str:
    runtime.access.close()
    return ", ".join(runtime.settings.media_hosts) or "none, so no URL is fetched"


def _buckets(runtime: Runtime) -> str:
    runtime.access.close()
    return ", ".join(runtime.settings.media_buckets) or "none, so no bucket is read"


def _mapping(runtime: Runtime) -> str:
    found = runtime.mapping()
    return f"{found.name} can be read" if found else "none, so records are read as they stand"


def _source(runtime: Runtime) -> str:
    if not runtime.settings.source_url:
        return "none is set"
    with closing(SourcePoller(runtime)) as source:
        first = source.first_row()
    if isinstance(first, Rejected):
        raise TaskmeterError(f"its first row is refused: {first.problem}")
    return f"its first row is the task {brief(first.item.id)}" if first else "the query runs, and gives no row now"


def _write_back(runtime: Runtime) -> str:
    urls = targets.urls(runtime.settings)
    found = [f"{topic}s: {targets.target_at(url, runtime.settings).probe()}" for topic, url in urls.items()]
    with suppress(Unavailable):
        for target, (until, problem) in (
            runtime.database.read(target_pauses.read_active_pauses, timestamps.now()).items() if urls else ()
        ):
            if until is None and target in map(digest, urls.values()):
                raise TaskmeterError(
                    f"it is stopped, since the target answered {problem}; mend that, and restart the workers"
                )
    return "; ".join(found) or "none is set"


_CHECKS: dict[str, Callable[[Runtime], str]] = {
    "settings": _settings,
    "database": _database,
    "prices": _prices,
    "queue": _queue,
    "engines": _engines,
    "measurers": _measurers,
    "media roots": _media_roots,
    "media hosts": _media_hosts,
    "media buckets": _buckets,
    "mapping": _mapping,
    "source": _source,
    "temporary folder": _temporary_folder,
    "write-back": _write_back,
}
