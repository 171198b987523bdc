"""Requests that arrive at about the same time share one transaction. Each is answered only after it."""

import asyncio
from collections.abc import Callable, Coroutine, Sequence
from contextlib import suppress
from contextvars import Context
from typing import Any, Generic, TypeVar

import anyio

from ledger.database import Unavailable

T = TypeVar("T")
R = TypeVar("R")

_PATIENCE_SECONDS = 0.25
_GAP_SECONDS = 0.001


class GroupCommit(Generic[T, R]):
    """Used only on the event loop. One group is under way at a time, unless it is stuck."""

    def __init__(
        self, work: Callable[[Sequence[T]], Sequence[R]], threads: anyio.CapacityLimiter | None = None
    ) -> None:
        """`work` gives a result for each item. If it raises, it is called again for each of them alone."""
        self._work, self._threads = work, threads
        self._waiting: list[tuple[T, asyncio.Future[R]]] = []
        self._tasks: set[asyncio.Task[None]] = set()
        self._stuck: set[asyncio.Task[None]] = set()
        self._draining, self._last_size = False, 0

    async def ask(self, item: T) -> R:
        answer: asyncio.Future[R] = asyncio.get_running_loop().create_future()
        self._waiting.append((item, answer))
        if not self._draining:
            self._draining = True
            self._start(self._drain())
        return await answer

    def _start(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        self._tasks.add(task := asyncio.create_task(work, context=Context()))
        task.add_done_callback(self._tasks.discard)
        task.add_done_callback(self._stuck.discard)
        return task

    async def _drain(self) -> None:
        try:
            while self._waiting:
                await self._gather()
                group, self._waiting = self._waiting, []
                if self._stuck:  # One account's lock may be the cause, and must not stop the others.
                    self._each_alone(group)
                else:
                    self._stuck |= (await asyncio.wait([self._start(self._run(group))], timeout=_PATIENCE_SECONDS))[1]
        finally:
            self._draining = False

    async def _gather(self) -> None:
        """Those who were answered last are likely on their way back, and a transaction costs as much as several."""
        count, expected = 0, len(self._waiting) + self._last_size * (self._last_size > 1)
        while count < len(self._waiting) < expected:
            count = len(self._waiting)
            await asyncio.sleep(_GAP_SECONDS)
        self._last_size = len(self._waiting)

    def _each_alone(self, group: list[tuple[T, asyncio.Future[R]]]) -> None:
        for member in group:
            self._start(self._run([member]))

    async def _run(self, group: list[tuple[T, asyncio.Future[R]]]) -> None:
        try:
            results = await anyio.to_thread.run_sync(self._work, [item for item, _ in group], limiter=self._threads)
        except Exception as error:
            if len(group) > 1 and not isinstance(error, Unavailable):
                self._each_alone(group)
                return
            for _, answer in group:
                with suppress(asyncio.InvalidStateError):  # Its request has been cancelled.
                    answer.set_exception(error)
        else:
            for (_, answer), result in zip(group, results, strict=True):
                with suppress(asyncio.InvalidStateError):
                    answer.set_result(result)
