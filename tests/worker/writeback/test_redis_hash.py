"""Write-back to a hash in the platform's Redis."""

from tests.support.servers import Valkey
from tests.support.system import FLAT, task


def test_the_cost_is_added_to_the_tasks_hash(system):
    with Valkey() as platform:
        platform.client.hset("jobs/7/meta", "status", "done")
        system.set(writeback_url=platform.url, writeback_key="jobs/{id}/meta")

        system.bill([task(7)])

        assert platform.client.hgetall("jobs/7/meta") == {b"status": b"done", b"totalcost": FLAT.encode()}
