"""Each kind of request has its own share of the threads, so that no kind can starve another of them.

A request takes its place only once its body has arrived, and gives it up as its answer begins. So a client that sends
or reads slowly holds nothing but its socket.
"""

from collections.abc import AsyncIterator, Iterator
from contextlib import AsyncExitStack
from weakref import WeakValueDictionary

import anyio
from fastapi import HTTPException

from ledger.accounts.credentials import Caller

_PLACES = {
    "intake": 16,
    "admission": 16,
    "quotes": 4,
    "health": 4,
    "operator": 6,
    "customers": 4,
    "sign-in": 2,
    "stripe": 2,
    "public": 2,
}
_OPERATORS = {
    "POST /v1/tasks": "intake",
    "POST /v1/turns": "admission",
    "POST /v1/authorize": "admission",
    "POST /v1/quote": "quotes",
    "GET /readyz": "health",
    "GET /metrics": "health",
}
_KEYLESS = {"POST /v1/stripe/webhook": "stripe", "GET /prices": "public"}
_PLACES_FOR_ONE_ACCOUNT = 2
_WAIT_SECONDS_MAX = 30
_SENT_AT_ONCE = 256 * 1024


class Bulkheads:
    """Used only on the event loop."""

    def __init__(self) -> None:
        self._lanes = {name: anyio.Semaphore(places) for name, places in _PLACES.items()}
        self._accounts: WeakValueDictionary[str, anyio.Semaphore] = WeakValueDictionary()
        self.key_threads, self._streams = anyio.CapacityLimiter(8), anyio.CapacityLimiter(2)

    async def enter(self, stack: AsyncExitStack, caller: Caller | None, route: str) -> None:
        anyio.to_thread.current_default_thread_limiter().total_tokens = sum(_PLACES.values())
        if caller is None:
            wanted = [self._lanes[_KEYLESS.get(route, "sign-in")]]
        elif caller.account is None:
            wanted = [self._lanes[_OPERATORS.get(route, "operator")]]
        else:
            own = self._accounts.setdefault(caller.account, anyio.Semaphore(_PLACES_FOR_ONE_ACCOUNT))
            wanted = [own, self._lanes["customers"]]
        try:
            for lane in wanted:
                if lane.value:
                    lane.acquire_nowait()
                else:
                    with anyio.fail_after(_WAIT_SECONDS_MAX):
                        await lane.acquire()
                stack.callback(lane.release)
        except TimeoutError:
            raise HTTPException(
                503, "too many requests of this kind are under way; send it again later", {"retry-after": "5"}
            ) from None

    async def streamed(self, blocks: Iterator[bytes]) -> AsyncIterator[bytes]:
        """A long answer, which has a thread only while its next block is being made."""
        while (block := await anyio.to_thread.run_sync(next, blocks, None, limiter=self._streams)) is not None:
            for start in range(0, len(block), _SENT_AT_ONCE):
                yield block[start : start + _SENT_AT_ONCE]
