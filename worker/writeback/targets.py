"""Which target a URL names."""

from ledger.outbox import Topic
from worker.settings import Settings
from worker.writeback.interface import Target
from worker.writeback.redis_hash import RedisHash
from worker.writeback.sql_column import SqlColumn


def urls(settings: Settings) -> dict[Topic, str]:
    given: dict[Topic, str | None] = {"task": settings.writeback_url, "alert": settings.alert_url}
    return {topic: url for topic, url in given.items() if url}


def target_at(url: str, settings: Settings) -> Target:
    """A URL of any other scheme is taken for a database's."""
    if url.startswith(("http://", "https://")):
        from worker.writeback.webhook import Webhook  # Its HTTP client is slow to import.

        return Webhook(url, settings)
    return (RedisHash if url.startswith(("redis://", "rediss://", "unix://")) else SqlColumn)(url, settings)
