"""Receives a request's whole body before its route runs, within a size limit that depends on who sends it."""

from collections import deque
from typing import NamedTuple

import anyio
from fastapi import HTTPException, Request
from starlette.requests import ClientDisconnect
from starlette.types import Message, Receive

from taskmeter.services.keys import Caller
from worker.settings import Settings

_IDLE_SECONDS_MAX = 60


class BodyLimit(NamedTuple):
    bytes_max: int
    description: str
    """The words that follow "the body is larger than"."""


STRIPE_EVENT_LIMIT = BodyLimit(1024 * 1024, "an event of Stripe's can be")
_SIGN_IN_LIMIT = BodyLimit(16 * 1024, "a sign-in can be")
_CUSTOMER_LIMIT = BodyLimit(4 * 1024 * 1024, "an account's key may send, 4 MiB")


def choose_body_limit(settings: Settings, caller: Caller | None) -> BodyLimit:
    if caller is None:
        return _SIGN_IN_LIMIT
    if caller.account is not None and settings.body_bytes_max > _CUSTOMER_LIMIT.bytes_max:
        return _CUSTOMER_LIMIT
    return BodyLimit(settings.body_bytes_max, settings.past("body_bytes_max"))


async def buffer_body(request: Request, receive: Receive, limit: BodyLimit) -> Receive:
    """Receive the whole body, and return a function that replays it to the route.

    A body that is too large is refused as soon as that is known, without waiting for its end.
    """
    declared_size = request.headers.get("content-length", "")
    if declared_size.isdecimal():
        _check_size(int(declared_size), limit)
    messages: deque[Message] = deque()
    size_bytes = 0
    while not messages or messages[-1].get("more_body"):
        message = await _receive_in_time(receive)
        size_bytes += len(message.get("body", b""))
        _check_size(size_bytes, limit)
        messages.append(message)

    async def replay() -> Message:
        return messages.popleft() if messages else await receive()

    return replay


def _check_size(size_bytes: int, limit: BodyLimit) -> None:
    if size_bytes > limit.bytes_max:
        raise HTTPException(413, f"the body is larger than {limit.description}", {"connection": "close"})


async def _receive_in_time(receive: Receive) -> Message:
    try:
        with anyio.fail_after(_IDLE_SECONDS_MAX):
            message = await receive()
    except TimeoutError:
        raise HTTPException(408, "the body has stopped arriving", {"connection": "close"}) from None
    if message["type"] == "http.disconnect":
        raise ClientDisconnect
    return message
