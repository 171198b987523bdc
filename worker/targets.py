"""Where write-back goes: a signed webhook, a Redis hash or a SQL column."""

import socket
import threading
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import sqlalchemy as sql
from redis import RedisError
from sqlalchemy.exc import DataError, DBAPIError, IntegrityError, SQLAlchemyError
from sqlalchemy.types import NullType

from ledger import database
from ledger.outbox import Message, Topic
from pricing import jsontext, times
from pricing.errors import TaskmeterError, brief
from pricing.fileref import redacted
from pricing.task import record_id
from worker.dispatch import redis_at
from worker.settings import Settings

TIMEOUT_SECONDS = 5
_SENDERS = 8
_RETRY_AFTER_SECONDS_MAX = 600


@dataclass(frozen=True, slots=True)
class Failure:
    problem: str
    lasting: bool = False
    """The target is up, and has something against this message. It is tried again, but less often."""
    retry_after_s: float = 0


Results = dict[int, Failure | None]
"""By message. Those that were not tried are left out."""


class Target(Protocol):
    def deliver(self, messages: Sequence[Message], begin_by: float) -> Results: ...

    def probe(self) -> str:
        """Says what the target is, or raises TaskmeterError if it cannot be used. It changes nothing."""


def configured(settings: Settings) -> dict[Topic, Target]:
    found: dict[Topic, Target] = {}
    if url := settings.writeback_url:
        scheme = url.partition("://")[0]
        kind = (
            Webhook
            if scheme in ("http", "https")
            else RedisHash
            if scheme in ("redis", "rediss", "unix")
            else SqlColumn
        )
        found["task"] = kind(url, settings)
    if settings.alert_url:
        found["alert"] = Webhook(settings.alert_url, settings)
    return found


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


class RedisHash:
    def __init__(self, url: str, settings: Settings) -> None:
        self._name, self._redis = redacted(url), redis_at(url)
        self._pattern, self._field = settings.writeback_key, settings.writeback_column

    def deliver(self, messages: Sequence[Message], begin_by: float) -> Results:
        try:
            with self._redis.pipeline(transaction=False) as pipeline:
                for message in messages:
                    key = self._pattern.replace("{id}", record_id(message.body)).encode("utf-8", "surrogatepass")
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


class SqlColumn:
    def __init__(self, url: str, settings: Settings) -> None:
        try:
            ours = url.startswith(("postgres", "sqlite"))
            self._engine = (
                database.connect(database.parse_url(url), TIMEOUT_SECONDS) if ours else sql.create_engine(url)
            )
        except (SQLAlchemyError, ImportError, ValueError, TaskmeterError):
            kinds = "http(s)://, redis://, postgresql://, sqlite:/// or a URL whose SQLAlchemy driver is installed"
            raise TaskmeterError(f"the setting TASKMETER_WRITEBACK_URL must be {kinds}") from None
        schema, _, name = settings.writeback_table.rpartition(".")
        key, cost = (sql.column(each, NullType()) for each in (settings.writeback_id_column, settings.writeback_column))
        table = sql.table(name, key, cost, schema=schema or None)
        # Untyped values, so that the database reads them as whatever its columns are.
        new_id, new_cost = (sql.bindparam(f"taskmeter_{each}", type_=NullType()) for each in ("id", "cost"))
        self._update = table.update().where(key == new_id).values({cost: new_cost})
        self._select = sql.select(key, cost).limit(0)
        self._name = f"{settings.writeback_table}.{settings.writeback_column}"

    def _connect(self) -> sql.Connection:
        url = self._engine.url
        if url.drivername == "sqlite" and not Path(url.database or "").exists():
            raise TaskmeterError(f"the file {url.database} is not there")
        return self._engine.connect()

    def deliver(self, messages: Sequence[Message], begin_by: float) -> Results:
        results: Results = {}
        try:
            with self._connect() as connection, connection.begin():
                if connection.dialect.name == "postgresql":
                    connection.exec_driver_sql(f"SET LOCAL statement_timeout = {TIMEOUT_SECONDS * 1000}")
                elif connection.dialect.name == "sqlite":
                    connection.exec_driver_sql("BEGIN IMMEDIATE")
                for message in messages:
                    if not results or time.monotonic() < begin_by:
                        results[message.id] = self._set(connection, message)
        except (DBAPIError, TaskmeterError) as error:
            problem = database.first_line(error) if isinstance(error, DBAPIError) else str(error)
            return {messages[min(len(results), len(messages) - 1)].id: Failure(problem)}
        return results

    def _set(self, connection: sql.Connection, message: Message) -> Failure | None:
        task_id = record_id(message.body)
        try:
            with connection.begin_nested() as savepoint:
                values = {"taskmeter_id": task_id, "taskmeter_cost": message.body["totalcost"]}
                count = connection.execute(self._update, values).rowcount
                if count == 1:
                    return None
                savepoint.rollback()
        except (DataError, IntegrityError) as error:
            return Failure(database.first_line(error), lasting=True)
        except UnicodeError:
            count = 0
        return Failure(
            f"{self._name} has {count or 'no'} row{'s' * (count > 1)} for the id {brief(task_id)}", lasting=True
        )

    def probe(self) -> str:
        try:
            with self._connect() as connection:
                connection.execute(self._select)
        except DBAPIError as error:
            raise TaskmeterError(f"{self._name} cannot be read: {database.first_line(error)}") from None
        return f"the column {self._name}"
