"""The target that sends billed records and alerts by HTTP POST, signed as Standard Webhooks."""

import asyncio
import io
import math
import os
import socket
import threading
import time
from collections.abc import Sequence
from concurrent.futures import Future
from functools import cached_property
from http import HTTPStatus

import aiohttp
from standardwebhooks import Webhook as Signer
from yarl import URL

from ledger.outbox import Message
from pricing.common import exact_json, timestamps
from pricing.common.text_files import split_words
from pricing.errors import TaskmeterError
from pricing.fileref import describe_server
from worker.settings import Settings
from worker.writeback.interface import STOP, Failure, Results

_PAUSE_SECONDS_MAX = 3600
_RATE_LIMIT_PAUSE_SECONDS = 1
"""The pause after a 429 that has no `Retry-After`."""
_CLOSE_SECONDS_MAX = 1


class Webhook:
    """Sends each message as its own request on a background event loop, so that a hanging request delays no other."""

    messages_per_call = 1

    def __init__(self, url: str, settings: Settings, timeout_seconds: float) -> None:
        self._server_name = describe_server(url)
        self._signers = _create_signers(settings.writeback_secret)
        self._url = _parse_url(url)
        self._timeout_seconds = timeout_seconds

    def deliver(self, messages: Sequence[Message], start_by: float) -> Future[Results]:
        [message] = messages
        return asyncio.run_coroutine_threadsafe(self._deliver_message(message, start_by), self._loop)

    def probe(self) -> str:
        try:
            socket.create_connection((self._url.host, self._url.port or 0), self._timeout_seconds).close()
        except OSError as error:
            problem = error.strerror or error
            raise TaskmeterError(f"the webhook {self._server_name} takes no connection: {problem}") from None
        return f"the webhook {self._server_name} takes connections"

    def close(self) -> None:
        if "_session" in vars(self):  # The cached property exists only after its first use.
            asyncio.run_coroutine_threadsafe(self._session.close(), self._loop).result(_CLOSE_SECONDS_MAX)

    @cached_property
    def _loop(self) -> asyncio.AbstractEventLoop:
        loop = asyncio.new_event_loop()
        threading.Thread(target=loop.run_forever, name="webhook", daemon=True).start()
        return loop

    @cached_property
    def _session(self) -> aiohttp.ClientSession:
        # The time-out is for the whole exchange, however slowly the response arrives, and aiohttp must not round it up.
        timeout = aiohttp.ClientTimeout(total=self._timeout_seconds, ceil_threshold=math.inf)
        return aiohttp.ClientSession(
            connector=aiohttp.TCPConnector(limit=0), timeout=timeout, cookie_jar=aiohttp.DummyCookieJar()
        )

    async def _deliver_message(self, message: Message, start_by: float) -> Results:
        if time.monotonic() >= start_by:
            return {}
        try:
            return {message.id: await self._post(message)}
        except (aiohttp.ClientError, OSError, ValueError) as error:
            return {message.id: Failure(f"no answer: {_describe_error(error)}")}

    async def _post(self, message: Message) -> Failure | None:
        body = exact_json.dumps(message.body)
        now = timestamps.now()
        headers = {
            "content-type": "application/json",
            "user-agent": "taskmeter",
            "webhook-id": message.message_id,
            "webhook-timestamp": str(int(now.timestamp())),
            "webhook-signature": " ".join(signer.sign(message.message_id, now, body) for signer in self._signers),
        }
        async with self._session.post(
            self._url, data=io.BytesIO(body.encode()), headers=headers, allow_redirects=False
        ) as reply:
            retry_after_seconds = timestamps.parse_retry_after(reply.headers.get("retry-after", ""))
            return _interpret_status(reply.status, retry_after_seconds)


def _create_signers(secrets: str | None) -> list[Signer]:
    """Return a signer for each secret. There are several while a secret is being rotated."""
    try:
        return [Signer(secret) for secret in split_words(secrets)]
    except Exception:
        remedy = "whsec_ and base64, as from: echo whsec_$(openssl rand -base64 32)"
        raise TaskmeterError(f"a webhook needs TASKMETER_WRITEBACK_SECRET to be {remedy}") from None


def _parse_url(url: str) -> URL:
    # A URL that needs no escaping is sent as it is written, so that a token in it stays the same.
    is_encoded = url.isascii() and " " not in url
    try:
        parsed_url = URL(url, encoded=is_encoded)
        if not parsed_url.host or not parsed_url.port:
            raise ValueError
    except ValueError:
        raise TaskmeterError(f"the webhook's URL {describe_server(url)} cannot be read") from None
    return parsed_url


def _describe_error(error: Exception) -> str:
    """Name an error without its own text, which may quote the URL and a token in it."""
    error_number = getattr(error, "errno", None)
    if error_number and error_number > 1:  # Lower numbers come from TLS and name look-ups, and are not the system's.
        return os.strerror(error_number)
    return type(error).__name__


def _interpret_status(status: int, retry_after_seconds: float | None) -> Failure | None:
    """Return the failure that an HTTP status means, or None for a delivery."""
    if HTTPStatus.OK <= status < HTTPStatus.MULTIPLE_CHOICES:
        return None
    problem = f"HTTP {status}"
    if status == HTTPStatus.GONE:
        return Failure(problem, is_refusal=True, pause_seconds=STOP)
    if status == HTTPStatus.TOO_MANY_REQUESTS and retry_after_seconds is None:
        return Failure(problem, pause_seconds=_RATE_LIMIT_PAUSE_SECONDS)
    if status in (HTTPStatus.TOO_MANY_REQUESTS, HTTPStatus.SERVICE_UNAVAILABLE):
        return Failure(problem, pause_seconds=min(retry_after_seconds or 0, _PAUSE_SECONDS_MAX))
    is_refusal = status < HTTPStatus.INTERNAL_SERVER_ERROR and status != HTTPStatus.REQUEST_TIMEOUT
    return Failure(problem, is_refusal=is_refusal)
