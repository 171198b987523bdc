"""Write-back and alerts by POST, signed as Standard Webhooks."""

import socket
import threading
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

from ledger.outbox import Message
from pricing import times
from pricing.errors import TaskmeterError
from pricing.fileref import redacted
from pricing.text import jsontext
from worker.settings import Settings
from worker.writeback.interface import TIMEOUT_SECONDS, Failure, Results

_SENDERS = 8
_RETRY_AFTER_SECONDS_MAX = 600


class Webhook:
    def __init__(self, url: str, settings: Settings) -> None:
        import urllib3
        from standardwebhooks import Webhook as Signer

        try:
            self._signer = Signer(settings.writeback_secret or "")
        except Exception:
            remedy = "whsec_ and base64, as from: echo whsec_$(openssl rand -base64 32)"
            raise TaskmeterError(f"a webhook needs TASKMETER_WRITEBACK_SECRET to be {remedy}") from None
        try:
            self._url = urllib3.util.parse_url(url)
            timeout = urllib3.Timeout(total=TIMEOUT_SECONDS)
            self._pool = urllib3.connection_from_url(url, maxsize=_SENDERS, timeout=timeout, retries=False)
        except urllib3.exceptions.HTTPError:
            raise TaskmeterError(f"the webhook's URL {redacted(url)} cannot be read") from None
        self._headers = urllib3.make_headers(basic_auth=self._url.auth_decoded_joined, user_agent="taskmeter")
        self._faults = (urllib3.exceptions.HTTPError, OSError)

    def deliver(self, messages: Sequence[Message], begin_by: float) -> Results:
        results: Results = {}
        down = threading.Event()

        def send(message: Message) -> None:
            if time.monotonic() < begin_by and not down.is_set():
                try:
                    results[message.id] = self._post(message)
                except self._faults as error:
                    down.set()
                    cause = error.__cause__ or error
                    results[message.id] = Failure(
                        f"no answer: {getattr(cause, 'strerror', None) or type(cause).__name__}"
                    )

        with ThreadPoolExecutor(_SENDERS) as senders:
            list(senders.map(send, messages))
        return results

    def _post(self, message: Message) -> Failure | None:
        body, now = jsontext.dumps(message.body), times.now()
        headers = self._headers | {
            "content-type": "application/json",
            "webhook-id": message.message_id,
            "webhook-timestamp": str(int(now.timestamp())),
            "webhook-signature": self._signer.sign(message.message_id, now, body),
        }
        reply = self._pool.urlopen(
            "POST", self._url.request_uri, body.encode(), headers, redirect=False, preload_content=False
        )
        if reply.length_remaining is not None and reply.length_remaining <= 65536:
            reply.drain_conn()
        else:
            reply.close()
        reply.release_conn()
        if 200 <= reply.status < 300:
            return None
        wait = reply.headers.get("retry-after", "")
        wait_s = min(int(wait), _RETRY_AFTER_SECONDS_MAX) if wait.isdecimal() else 0
        return Failure(f"HTTP {reply.status}", reply.status < 500 and reply.status not in (408, 429), wait_s)

    def probe(self) -> str:
        name = redacted(self._url.url)
        try:
            socket.create_connection((self._pool.host, self._pool.port or 0), TIMEOUT_SECONDS).close()
        except OSError as error:
            raise TaskmeterError(f"the webhook {name} takes no connection: {error.strerror or error}") from None
        return f"the webhook {name} takes connections"
