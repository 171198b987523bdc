import pytest

from tests.books.desk import Desk


@pytest.fixture
def desk(database):
    """Every test that uses it also ends with a clean audit."""
    opened = Desk(database)
    yield opened
    assert opened.differences() == []
