"""The RQ queue. It only hands out work; what must not be lost is in the database.

Jobs are written by RQ, and read here by their keys: RQ's own reader refuses ids that its older versions make. A
platform may send a job again under the same id at any moment, so whatever changes a job is a script that looks at it
first. Each script frees something before it adds anything, which lets it run on a Redis that is full.
"""

import hashlib
import time
from collections.abc import Sequence
from datetime import UTC, datetime
from functools import cache
from typing import Any, NamedTuple, cast
from urllib.parse import quote

from redis import Redis, RedisError, ResponseError
from redis.backoff import NoBackoff
from redis.retry import Retry
from rq import Queue
from rq.job import Job
from rq.suspension import WORKERS_SUSPENDED

from ledger.tasks.batches import Batch
from pricing.common import exact_json
from pricing.errors import TaskmeterError
from pricing.fileref import server_name
from worker.queue import scripts
from worker.queue.embedded import socket_path
from worker.settings import Settings

QUEUE = "billing"
STATUS_KEPT_SECONDS = 30

_JOB = Job.key_for("")
_POPPED_BYTES_MAX = 1024 * 1024
_PRIVATE_KEPT_SECONDS = 24 * 3600


class ExactJson:
    """RQ's JSON format, read without floats. Nothing is ever unpickled."""

    @staticmethod
    def dumps(value: Any) -> bytes:
        return exact_json.dumps(value).encode()

    @staticmethod
    def loads(data: bytes) -> Any:
        return exact_json.loads(data)


class PoppedJob(NamedTuple):
    id: bytes
    data: bytes | None
    """None if Redis no longer has the job."""

    @property
    def name(self) -> str:
        return self.id.decode(errors="backslashreplace")


def redis_at(url: str) -> Redis:
    """Fails fast, apart from one more try on a stale connection: every caller has its own way of waiting."""
    rest = url.partition("://")[2]
    try:
        if not rest.startswith("/") and any(mark in rest.rpartition("@")[0] for mark in "/?#"):
            raise ValueError
        return Redis.from_url(url, socket_connect_timeout=2, socket_timeout=3, retry=Retry(NoBackoff(), 1))
    except (ValueError, TypeError):  # Its text would quote a part of the password.
        remedy = "write redis://user:password@host:port/db, with a /, ? or # in the password as %2F, %3F or %23"
        raise TaskmeterError(f"the Redis URL {server_name(url)} cannot be read; {remedy}") from None


def is_full(error: RedisError) -> bool:
    return isinstance(error, ResponseError) and "maxmemory" in str(error)


class JobQueue:
    def __init__(self, settings: Settings, private: str | None = None) -> None:
        self.url = settings.redis_url or f"unix://{quote(bytes(socket_path(settings.home)))}"
        self.name, self.private = server_name(self.url), private
        self.redis = redis_at(self.url)
        self.rq = Queue(private or QUEUE, connection=self.redis, serializer=ExactJson)
        self._script = cache(self.redis.register_script)
        # A job is moved to this list as it is popped, and stays there until the database has its tasks.
        self._popped, self._scheduled = self.rq.intermediate_queue_key, self.rq.scheduled_job_registry.key
        self._keys = [
            self.rq.key,
            self._popped,
            self._scheduled,
            self.rq.deferred_job_registry.key,
            f"{self.rq.key}:taken",
        ]

    def close(self) -> None:
        self.redis.close()

    def check(self) -> None:
        try:
            self.redis.ping()
        except RedisError as error:
            raise TaskmeterError(f"the queue at {self.name} does not answer: {error}") from None

    def check_room(self) -> None:
        """Raises where Redis takes no writes. It writes nothing, since the key is never there."""
        self.redis.set(f"{self.rq.key}:probe", "", xx=True)

    def _run(self, script: str, *arguments: bytes | str | float) -> Any:
        return self._script(scripts.NAMES + script)(self._keys, [_JOB, *arguments])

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
        if self.private:  # So that nothing is left of it if its command is killed.
            with self.redis.pipeline() as pipeline:
                pipeline.srem(Queue.redis_queues_keys, self.rq.key)
                pipeline.expire(self.rq.key, _PRIVATE_KEPT_SECONDS)
                pipeline.execute()

    def pop(self, wait_seconds: float) -> PoppedJob | None:
        """Raises on a Redis that is full."""
        return self._read(self.redis.blmove(self.rq.key, self._popped, cast(int, wait_seconds)))

    def pop_while_full(self) -> PoppedJob | None:
        return self._read(self._run(scripts.POP))

    def pop_plain(self, count_max: int) -> list[PoppedJob]:
        """The jobs that stand at the front, up to the first batch."""
        found = self._run(scripts.POP_PLAIN, count_max, _POPPED_BYTES_MAX) if count_max else []
        return [PoppedJob(job_id, data or None) for job_id, data in found]

    def _read(self, job_id: Any) -> PoppedJob | None:
        return (
            None
            if job_id is None
            else PoppedJob(job_id, cast(bytes | None, self.redis.hget(_JOB.encode() + job_id, "data")))
        )

    def acknowledge(self, job: PoppedJob, status: str | None) -> None:
        """With a `status`, the job stays a short while for a platform that asks RQ how it went."""
        seen = hashlib.sha1(job.data or b"", usedforsecurity=False).hexdigest()
        self._run(scripts.ACKNOWLEDGE, job.id, seen, status or "", time.time())

    def apply_time(self) -> None:
        """Queues the scheduled jobs that are due, and removes those whose status has been kept long enough."""
        while self._run(scripts.APPLY_TIME, time.time(), STATUS_KEPT_SECONDS):
            pass

    def job_count(self) -> int:
        """Scheduled jobs count once they are due."""
        with self.redis.pipeline(transaction=False) as pipeline:
            # In the order in which a job moves, so that none is missed on its way.
            pipeline.zcount(self._scheduled, 0, time.time())
            pipeline.llen(self.rq.key)
            pipeline.llen(self._popped)
            return sum(pipeline.execute())

    def waiting_since(self) -> datetime | None:
        """When the job at the front was queued."""
        job_id: Any = self.redis.lindex(self._popped, 0) or self.redis.lindex(self.rq.key, 0)
        stamp: Any = job_id and self.redis.hget(_JOB.encode() + job_id, "enqueued_at")
        try:
            return datetime.fromisoformat(stamp.decode()).replace(tzinfo=UTC) if stamp else None
        except ValueError:
            return None

    def is_suspended(self) -> bool:
        """By `rq suspend`."""
        return bool(self.redis.exists(WORKERS_SUSPENDED))

    def missing(self, job_ids: Sequence[str]) -> list[str]:
        if not self.job_count():
            return list(job_ids)
        with self.redis.pipeline(transaction=False) as pipeline:
            for job_id in job_ids:
                pipeline.exists(_JOB + job_id)
            return [job_id for job_id, found in zip(job_ids, pipeline.execute(), strict=True) if not found]

    def popped(self) -> set[bytes]:
        return set(cast(list[bytes], self.redis.lrange(self._popped, 0, -1)))

    def put_back(self, job_id: bytes) -> None:
        """For a job whose worker died between popping and acknowledging it."""
        self._run(scripts.PUT_BACK, job_id)

    def withdraw(self, batch_id: str) -> None:
        """For a batch that was claimed out of turn."""
        self._run(scripts.WITHDRAW, batch_id)

    def drop(self) -> None:
        """Removes a private queue. The jobs in it are made again by whoever takes over their batches."""
        self.redis.delete(*self._keys)
