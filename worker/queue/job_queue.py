"""The RQ queue. It only hands out work; what must not be lost is in the database."""

from collections.abc import Sequence
from typing import Any
from urllib.parse import quote

from redis import Redis, RedisError
from redis.backoff import NoBackoff
from redis.retry import Retry
from rq import Queue
from rq.job import Job

from ledger.tasks.batches import Batch
from pricing.errors import TaskmeterError
from pricing.fileref import redacted
from pricing.text import jsontext
from worker.queue.embedded import socket_path
from worker.settings import Settings

QUEUE = "billing"


class ExactJson:
    """RQ's JSON format, read without floats. Nothing is ever unpickled."""

    @staticmethod
    def dumps(value: Any) -> bytes:
        return jsontext.dumps(value).encode()

    @staticmethod
    def loads(data: bytes) -> Any:
        return jsontext.loads(data)


def redis_at(url: str) -> Redis:
    """Fails fast, apart from one more try on a stale connection: every caller has its own way of waiting."""
    try:
        return Redis.from_url(url, socket_connect_timeout=2, socket_timeout=3, retry=Retry(NoBackoff(), 1))
    except (ValueError, TypeError) as error:
        raise TaskmeterError(f"the Redis URL {redacted(url)} cannot be read: {error}") from None


class JobQueue:
    def __init__(self, settings: Settings) -> None:
        self.url = settings.redis_url or f"unix://{quote(bytes(socket_path(settings.home)))}"
        self.name = redacted(self.url)
        self.redis = redis_at(self.url)
        self.rq = Queue(QUEUE, connection=self.redis, serializer=ExactJson)
        # RQ moves a job to this list as it pops it. Here it stays there until the database has its tasks.
        self._popped = self.rq.intermediate_queue_key

    def close(self) -> None:
        self.redis.close()

    def check(self) -> None:
        try:
            self.redis.ping()
        except RedisError as error:
            raise TaskmeterError(f"the queue at {self.name} does not answer: {error}") from None

    def push(self, batches: Sequence[Batch], *, at_front: bool = False) -> None:
        self.rq.enqueue_many(
            Queue.prepare_data(
                "worker.jobs.bill_batch",
                (batch.id, batch.task_ids),
                job_id=batch.id,
                at_front=at_front,
                description=f"{len(batch.task_ids)} tasks",
            )
            for batch in (reversed(batches) if at_front else batches)
        )

    def acknowledge(self, job_id: str, status: str | None, keep_seconds: int = 30) -> None:
        """With a `status`, the job stays a short while for a platform that asks RQ how it went."""
        key = Job.key_for(job_id)
        with self.redis.pipeline() as pipeline:
            pipeline.lrem(self._popped, 1, job_id)
            if status is None:
                pipeline.delete(key)
            else:
                pipeline.hset(key, "status", status)
                pipeline.expire(key, keep_seconds)
            pipeline.execute()

    def job_count(self) -> int:
        with self.redis.pipeline() as pipeline:
            pipeline.llen(self.rq.key)
            pipeline.llen(self._popped)
            return sum(pipeline.execute())

    def missing(self, job_ids: Sequence[str]) -> list[str]:
        if not self.job_count():
            return list(job_ids)
        with self.redis.pipeline(transaction=False) as pipeline:
            for job_id in job_ids:
                pipeline.exists(Job.key_for(job_id))
            return [job_id for job_id, found in zip(job_ids, pipeline.execute(), strict=True) if not found]

    def popped(self) -> set[str]:
        return set(self.rq.intermediate_queue.get_job_ids())

    def put_back(self, job_id: str) -> None:
        """For a job whose worker died between popping and acknowledging it."""
        with self.redis.pipeline() as pipeline:
            pipeline.lrem(self._popped, 1, job_id)
            if self.redis.hexists(Job.key_for(job_id), "data"):
                pipeline.lpush(self.rq.key, job_id)
            pipeline.execute()
