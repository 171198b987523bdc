"""The fixture with which the ledger's tests drive it, on SQLite and on PostgreSQL."""

import pytest

from tests.support.ledger import Ledger


@pytest.fixture
def ledger(database):
    """Yield a ledger with the test prices loaded. Every test that uses it must also end with a clean audit."""
    ledger = Ledger(database)
    yield ledger
    assert ledger.differences() == []
