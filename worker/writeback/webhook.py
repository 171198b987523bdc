"""Write-back and alerts by POST, signed as Standard Webhooks."""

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

import aiohttp
from standardwebhooks import Webhook as Signer
from yarl import URL

from ledger.outbox import Message
from pricing.common import exact_json, timestamps
from pricing.common.text_files import separated
from pricing.errors import TaskmeterError
from pricing.fileref import server_name
from worker.settings import Settings
from worker.writeback.interface import TIMEOUT_SECONDS, Failure, Results

_PAUSE_SECONDS_MAX = 3600


class Webhook:
    """Each message goes by itself, on one thread's event loop, so that one that hangs holds up no other."""

    per_call = 1

    def __init__(self, url: str, settings: Settings) -> None:
        self._name = server_name(url)
        try:
            self._signers = [Signer(secret) for secret in separated(settings.writeback_secret)]
        except Exception:
            remedy = "whsec_ and base64, as from: echo whsec_$(openssl rand -base64 32)"
            raise TaskmeterError(f"a webhook needs TASKMETER_WRITEBACK_SECRET to be {remedy}") from None
        try:
            self._url = URL(url, encoded=url.isascii() and " " not in url)  # A token in it stays as it is written.
            if not self._url.host or not self._url.port:
                raise ValueError
        except ValueError:
            raise TaskmeterError(f"the webhook's URL {self._name} cannot be read") from None

    @cached_property
    def _loop(self) -> asyncio.AbstractEventLoop:
        loop = asyncio.new_event_loop()
        threading.Thread(target=loop.run_forever, name="webhook", daemon=True).start()
        return loop

    @cached_property
    def _session(self) -> aiohttp.ClientSession:
        """The time-out is for the whole exchange, however slowly the answer drips."""
        timeout = aiohttp.ClientTimeout(total=TIMEOUT_SECONDS, ceil_threshold=math.inf)
        return aiohttp.ClientSession(
            connector=aiohttp.TCPConnector(limit=0), timeout=timeout, cookie_jar=aiohttp.DummyCookieJar()
        )

    def deliver(self, messages: Sequence[Message], begin_by: float) -> Future[Results]:
        async def send(message: Message) -> Results:
            try:
                return {message.id: await self._post(message)} if time.monotonic() < begin_by else {}
            except (aiohttp.ClientError, OSError, ValueError) as error:  # Its text may quote the URL.
                number = getattr(error, "errno", None)
                cause = os.strerror(number) if number and number > 1 else type(error).__name__
                return {message.id: Failure(f"no answer: {cause}")}

        [message] = messages
        return asyncio.run_coroutine_threadsafe(send(message), self._loop)

    async def _post(self, message: Message) -> Failure | None:
        body, now = exact_json.dumps(message.body), timestamps.now()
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
            status, wait_s = reply.status, timestamps.parse_retry_after(reply.headers.get("retry-after", ""))
        if 200 <= status < 300:
            return None
        if status == 410:
            return Failure("HTTP 410", lasting=True, pause_s=math.inf)
        busy = status in (429, 503)
        pause_s = min(wait_s if wait_s is not None else float(status == 429), _PAUSE_SECONDS_MAX) if busy else 0
        return Failure(f"HTTP {status}", status < 500 and status not in (408, 429), pause_s)

    def close(self) -> None:
        if "_session" in vars(self):
            asyncio.run_coroutine_threadsafe(self._session.close(), self._loop).result(1)

    def probe(self) -> str:
        try:
            socket.create_connection((self._url.host, self._url.port or 0), TIMEOUT_SECONDS).close()
        except OSError as error:
            raise TaskmeterError(f"the webhook {self._name} takes no connection: {error.strerror or error}") from None
        return f"the webhook {self._name} takes connections"
