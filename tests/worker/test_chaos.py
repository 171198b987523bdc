"""A short chaos run. `make chaos` does a long one."""

import pytest

from tests.support import chaos
from tests.support.servers import PGBOUNCER


@pytest.mark.slow
@pytest.mark.skipif(not PGBOUNCER, reason="needs pgbouncer")
def test_nothing_is_lost_or_doubled_under_every_kind_of_mishap(tmp_path):
    result = chaos.run(tmp_path, task_count=4000, round_count=8, seed=1)

    mishaps_that_happened = [name for name, count in result.mishaps.items() if count > 0]
    assert len(mishaps_that_happened) == len(chaos.Chaos.MISHAPS)
    assert result.is_clean, result
