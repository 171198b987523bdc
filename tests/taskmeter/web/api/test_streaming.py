"""Large records are sent one at a time, so the server's memory does not grow with their number."""

import resource

import psutil
import pytest

from tests.support.servers import wait_until
from tests.support.system import task
from tests.support.web import KEY, client, serve

RECORD_COUNT = 24
RECORD_BYTES = 8_000_000
SPARE_MEMORY_BYTES = 400_000_000


@pytest.mark.slow
def test_large_records_are_written_back_and_listed_under_a_memory_cap(system, receiver):
    def accept_if_whole(body):
        return 204 if len(body.pop("padding")) == RECORD_BYTES else False

    system.set(api_key=KEY)
    system.load()
    records = [task(number, padding="x" * RECORD_BYTES) for number in range(RECORD_COUNT)]
    system.run("bill", system.write("t.jsonl", records))
    system.set(**receiver.settings)
    receiver.answer = accept_if_whole
    # These keep freed memory from counting. They are read as a program starts, so the server cannot be forked.
    system.env |= {"MALLOC_ARENA_MAX": "2", "MALLOC_MMAP_THRESHOLD_": "1048576"}
    system.forks = False
    url = serve(system)
    server = psutil.Process(system.processes[0].pid)
    cap_bytes = server.memory_info().data + SPARE_MEMORY_BYTES
    server.rlimit(resource.RLIMIT_DATA, (cap_bytes, cap_bytes))

    wait_until(lambda: len(receiver.taken) == RECORD_COUNT)
    with client(url) as api, api.stream("POST", "/v1/Task/List", json={"limit": RECORD_COUNT}) as reply:
        assert sum(map(len, reply.iter_bytes())) > RECORD_COUNT * RECORD_BYTES
    assert "MemoryError" not in system.log
