"""Tries each part of the set-up, and says what is wrong with it."""

import os
import shutil
import subprocess
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal

from ledger import prices
from measurers.registry import installed
from pricing import times
from pricing.errors import TaskmeterError
from worker import settings
from worker.queue.embedded import EmbeddedQueue
from worker.runtime import Runtime
from worker.writeback import targets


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
    runtime.database.write(prices.schedule)
    if runtime.database.file is None:
        with runtime.database.snapshot() as connection:
            for name in ("fsync", "synchronous_commit"):
                if connection.exec_driver_sql(f"SHOW {name}").scalar() == "off":
                    raise _Note(f"{runtime.database.name} has {name} off, so a crash can lose charges")
    return f"{runtime.database.name} is up to date"


def _prices(runtime: Runtime) -> str:
    if not runtime.database.read(prices.schedule):
        raise _Note("no price book is loaded; run `taskmeter prices load FILE`")
    book = runtime.price_books.at(times.now())
    return f"version {book.version} is in force, with {len(book.models)} models in {book.currency}"


def _queue(runtime: Runtime) -> str:
    if runtime.settings.redis_url:
        runtime.queue.check()
        if runtime.queue.rq.get_redis_server_version() < (6, 2, 0):
            raise TaskmeterError(f"{runtime.queue.name} is older than Redis 6.2, which RQ needs to pop jobs safely")
        return f"{runtime.queue.name} answers"
    embedded = EmbeddedQueue(runtime.settings.home)
    try:
        embedded.join()
    finally:
        embedded.leave()
    return f"the embedded Valkey starts, at {runtime.queue.name}"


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
    if installed().faults:
        raise TaskmeterError("; ".join(installed().faults))
    return f"{len(installed().meters)} meters"


def _media_roots(runtime: Runtime) -> str:
    for root in runtime.settings.media_roots:
        if not root.is_dir() or not os.access(root, os.R_OK | os.X_OK):
            raise TaskmeterError(f"{root} is not a folder that can be read; mend TASKMETER_MEDIA_ROOTS")
    return ", ".join(map(str, runtime.settings.media_roots)) or "none, so only files beside a task file are read"


def _media_hosts(runtime: Runtime) -> str:
    runtime.access.close()
    return ", ".join(runtime.settings.media_hosts) or "none, so no URL is fetched"


def _write_back(runtime: Runtime) -> str:
    found = targets.configured(runtime.settings)
    return "; ".join(f"{topic}s: {target.probe()}" for topic, target in found.items()) or "none is set"


_CHECKS: dict[str, Callable[[Runtime], str]] = {
    "settings": _settings,
    "database": _database,
    "prices": _prices,
    "queue": _queue,
    "engines": _engines,
    "measurers": _measurers,
    "media roots": _media_roots,
    "media hosts": _media_hosts,
    "write-back": _write_back,
}
