from ledger.tasks import batches
from tests.support.system import task


def test_a_backlog_holds_up_no_other_account(system):
    """The order of the charges says so, whatever the speed of the machine."""
    system.load()
    system.enqueue([*(task(number, account="bulk") for number in range(8000)), task("last", account="small")])
    for number in range(2):
        system.enqueue([task(f"later-{number}", account="other")])
    system.run("work", "--burst")
    query = "SELECT tasks.id FROM entries JOIN tasks ON seq = task_seq ORDER BY entries.id"
    order = system.database.read(lambda connection: connection.exec_driver_sql(query).scalars().all())
    assert len(order) == len(set(order)) == 8003 and not system.database.read(batches.any_open)
    assert max(map(order.index, ("last", "later-0", "later-1"))) < 4000
