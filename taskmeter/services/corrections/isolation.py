"""Runs a correction that may open customers' files in a process of its own, so that none can crash a server."""

import multiprocessing
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import closing
from typing import Any, TypeVar

from ledger import actor
from pricing.errors import Refused
from worker import logs
from worker.queue.server_parent import die_with_parent
from worker.runtime import Runtime
from worker.settings import Settings

T = TypeVar("T")


def run_in_subprocess(runtime: Runtime, work: Callable[..., T], *arguments: Any) -> T:
    """`work` gets a runtime of its own as its first argument."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), die_with_parent) as process:
        try:
            return process.submit(_run, runtime.settings.model_dump_json(), actor.name.get(), work, *arguments).result()
        except BrokenExecutor:
            raise Refused(
                "measuring a file crashed; the corrections before it stand, and the others are not made"
            ) from None


def _run(settings: str, made_by: str | None, work: Callable[..., T], *arguments: Any) -> T:
    with closing(Runtime(Settings.model_validate_json(settings))) as runtime:
        logs.configure_logging(runtime.settings)
        actor.name.set(made_by)
        return work(runtime, *arguments)
