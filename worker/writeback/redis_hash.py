"""Write-back to a field of the platform's Redis hash."""

import time
from collections.abc import Sequence
from concurrent.futures import Future

from redis import RedisError

from ledger.outbox import Message
from pricing.billing import task_id_of
from pricing.errors import TaskmeterError
from pricing.fileref import server_name
from worker.queue.job_queue import redis_at
from worker.settings import Settings
from worker.writeback.interface import Failure, Results, finished


class RedisHash:
    per_call = 200

    def __init__(self, url: str, settings: Settings) -> None:
        self._name, self._redis = server_name(url), redis_at(url)
        self._pattern, self._field = settings.writeback_key, settings.writeback_column

    def deliver(self, messages: Sequence[Message], begin_by: float) -> Future[Results]:
        return finished(self._set(messages) if time.monotonic() < begin_by else {})

    def close(self) -> None:
        self._redis.close()

    def _set(self, messages: Sequence[Message]) -> Results:
        try:
            with self._redis.pipeline(transaction=False) as pipeline:
                for message in messages:
                    key = self._pattern.replace("{id}", task_id_of(message.body)).encode("utf-8", "surrogatepass")
                    pipeline.hset(key, self._field, message.body["totalcost"])
                replies = pipeline.execute(raise_on_error=False)
        except RedisError as error:
            return {messages[0].id: Failure(str(error))}
        return {
            message.id: Failure(str(reply), "WRONGTYPE" in str(reply)) if isinstance(reply, Exception) else None
            for message, reply in zip(messages, replies, strict=True)
        }

    def probe(self) -> str:
        try:
            self._redis.ping()
        except RedisError as error:
            raise TaskmeterError(f"{self._name} does not answer: {error}") from None
        return f"the field {self._field} of {self._pattern} at {self._name}"
