import pytest
from rq import Queue
from rq.serializers import JSONSerializer

from tests.support.system import BOOK, FAULTS, TROUBLE, System


@pytest.fixture
def system(tmp_path, valkey):
    """With prices, a Redis of its own, and the troublemaker plug-in."""
    with System(tmp_path, redis_url=valkey.url) as running:
        running.env["PYTHONPATH"] = FAULTS
        running.book = BOOK | {"models": BOOK["models"] | {"a/trouble": TROUBLE}}
        running.load(running.book)
        yield running


@pytest.fixture
def queue(valkey):
    """As a platform has it, with nothing but RQ."""
    return Queue("billing", connection=valkey.client, serializer=JSONSerializer)
