import pytest

from tests.support.ledger import Ledger


@pytest.fixture
def ledger(database):
    """Every test that uses it also ends with a clean audit."""
    opened = Ledger(database)
    yield opened
    assert opened.differences() == []
