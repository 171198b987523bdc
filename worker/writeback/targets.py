"""Which target a URL names."""

from collections.abc import Callable

from ledger.outbox import Topic
from worker.settings import Settings
from worker.writeback.interface import Target
from worker.writeback.redis_hash import RedisHash
from worker.writeback.sql_column import SqlColumn
from worker.writeback.webhook import Webhook

_BY_SCHEME: dict[str, Callable[[str, Settings], Target]] = {
    **dict.fromkeys(("http", "https"), Webhook),
    **dict.fromkeys(("redis", "rediss", "unix"), RedisHash),
}


def configured(settings: Settings) -> dict[Topic, Target]:
    """A URL of any other scheme is taken for a database's."""
    urls: dict[Topic, str | None] = {"task": settings.writeback_url, "alert": settings.alert_url}
    return {
        topic: _BY_SCHEME.get(url.partition("://")[0], SqlColumn)(url, settings) for topic, url in urls.items() if url
    }
