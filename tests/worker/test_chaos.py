import pytest

from tests.support import chaos
from tests.support.servers import PGBOUNCER


@pytest.mark.slow
@pytest.mark.skipif(not PGBOUNCER, reason="needs pgbouncer")
def test_nothing_is_lost_or_doubled(tmp_path):
    result = chaos.run(tmp_path, count=4000, rounds=8, seed=1)
    assert len(+result.mishaps) == len(chaos.Chaos.MISHAPS)
    assert result.clean, result
