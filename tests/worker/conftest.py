"""Fixtures for the tests that run real workers."""

import pytest
from rq import Queue
from rq.serializers import JSONSerializer

from tests.support.worker_system import WorkerSystem


@pytest.fixture
def system(tmp_path, valkey):
    """Provide a system with prices, a Redis of its own, and the measurer `trouble`."""
    with WorkerSystem(tmp_path, redis_url=valkey.url) as worker_system:
        worker_system.load(worker_system.book)
        yield worker_system


@pytest.fixture
def queue(valkey):
    """Provide the queue as a platform has it, with nothing but RQ."""
    return Queue("billing", connection=valkey.client, serializer=JSONSerializer)
