from ledger.tasks import batches
from tests.support.system import task


def charged(system):
    query = "SELECT tasks.id FROM entries JOIN tasks ON seq = task_seq ORDER BY entries.id"
    return system.database.read(lambda connection: connection.exec_driver_sql(query).scalars().all())


def test_a_backlog_holds_up_no_other_account(system):
    """The order of the charges says so, whatever the speed of the machine."""
    system.load()
    system.enqueue([*(task(number, account="bulk") for number in range(8000)), task("last", account="small")])
    for number in range(2):
        system.enqueue([task(f"later-{number}", account="other")])
    system.run("work", "--burst")
    order = charged(system)
    assert len(order) == len(set(order)) == 8003 and not system.database.read(batches.any_open)
    assert max(map(order.index, ("last", "later-0", "later-1"))) < 4000


def test_a_batch_of_slow_tasks_gives_way_to_another_account(system):
    system.enqueue([task(number, "a/trouble", account="bulk", parameters={"do": "dawdle"}) for number in range(16)])
    system.enqueue([task("other", account="small")])
    system.run("work", "--burst")
    order = charged(system)
    assert len(order) == len(set(order)) == 17 and order.index("other") < 12
    assert len((system.folder / "measured").read_text().split()) == 16
