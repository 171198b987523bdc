"""Lets concurrent requests share one database transaction. Each request is answered only after the commit."""

import asyncio
from collections.abc import Callable, Coroutine, Sequence
from contextlib import suppress
from contextvars import Context
from typing import Any, Generic, TypeVar

import anyio

from taskmeter.services.outage import Unavailable

Item = TypeVar("Item")
Answer = TypeVar("Answer")

_STUCK_AFTER_SECONDS = 0.25
# A group stops growing once no request has arrived for this long.
_ARRIVAL_GAP_SECONDS = 0.001


class GroupCommit(Generic[Item, Answer]):
    """Gathers submitted items into groups, and processes each group with one call on a thread.

    One group runs at a time. While a group has run longer than `_STUCK_AFTER_SECONDS`, new items are processed singly
    alongside it. Use this class only on the event loop.
    """

    def __init__(
        self, process_group: Callable[[Sequence[Item]], Sequence[Answer]], threads: anyio.CapacityLimiter | None = None
    ) -> None:
        """Set the function that returns an answer for each item. If it raises, it is retried for each item alone."""
        self._process_group = process_group
        self._threads = threads
        self._waiting: list[tuple[Item, asyncio.Future[Answer]]] = []
        # The event loop keeps only weak references to its tasks.
        self._running_tasks: set[asyncio.Task[None]] = set()
        self._stuck_tasks: set[asyncio.Task[None]] = set()
        self._is_draining = False
        self._last_group_size = 0

    async def submit(self, item: Item) -> Answer:
        """Add an item to the next group, and return its answer once that group has been processed."""
        future: asyncio.Future[Answer] = asyncio.get_running_loop().create_future()
        self._waiting.append((item, future))
        if not self._is_draining:
            self._is_draining = True
            self._start_task(self._drain())
        return await future

    def _start_task(self, coroutine: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        # The context is empty, so that a group is not attributed to the key of the request that happened to start it.
        task = asyncio.create_task(coroutine, context=Context())
        self._running_tasks.add(task)
        task.add_done_callback(self._running_tasks.discard)
        task.add_done_callback(self._stuck_tasks.discard)
        return task

    async def _drain(self) -> None:
        """Process one group after another until no item is waiting."""
        try:
            while self._waiting:
                await self._wait_for_arrivals()
                group = self._waiting
                self._waiting = []
                if self._stuck_tasks:
                    # The stuck group may be waiting for one account's lock, which must not block other accounts.
                    self._start_each_alone(group)
                else:
                    task = self._start_task(self._run_group(group))
                    _, unfinished = await asyncio.wait([task], timeout=_STUCK_AFTER_SECONDS)
                    self._stuck_tasks |= unfinished
        finally:
            self._is_draining = False

    async def _wait_for_arrivals(self) -> None:
        """Wait briefly while requests keep arriving, so that more of them share one commit.

        The clients of the last group are likely to send again at once, so the wait ends when that many more have
        arrived. A single client is never kept waiting.
        """
        expected_count = len(self._waiting)
        if self._last_group_size > 1:
            expected_count += self._last_group_size
        previous_count = 0
        while previous_count < len(self._waiting) < expected_count:
            previous_count = len(self._waiting)
            await asyncio.sleep(_ARRIVAL_GAP_SECONDS)
        self._last_group_size = len(self._waiting)

    def _start_each_alone(self, group: list[tuple[Item, asyncio.Future[Answer]]]) -> None:
        for member in group:
            self._start_task(self._run_group([member]))

    async def _run_group(self, group: list[tuple[Item, asyncio.Future[Answer]]]) -> None:
        # Setting a future raises InvalidStateError if its request has been cancelled meanwhile.
        items = [item for item, _ in group]
        try:
            answers = await anyio.to_thread.run_sync(self._process_group, items, limiter=self._threads)
        except Exception as error:
            if len(group) > 1 and not isinstance(error, Unavailable):
                # One item may be at fault, and only its own request should fail.
                self._start_each_alone(group)
                return
            for _, future in group:
                with suppress(asyncio.InvalidStateError):
                    future.set_exception(error)
        else:
            for (_, future), answer in zip(group, answers, strict=True):
                with suppress(asyncio.InvalidStateError):
                    future.set_result(answer)
