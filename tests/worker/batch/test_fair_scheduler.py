"""Accounts take turns. The order of the charges shows that, whatever the speed of the machine."""

from ledger.tasks import batches
from tests.support.system import task
from tests.support.worker_system import trouble


def list_charged_task_ids(system):
    rows = system.query("SELECT tasks.id FROM entries JOIN tasks ON seq = task_seq ORDER BY entries.id")
    return [row.id for row in rows]


def test_a_backlog_holds_up_no_other_account(system):
    backlog = [task(number, account="bulk") for number in range(8000)]
    system.enqueue([*backlog, task("last", account="small")])
    system.enqueue([task("later-0", account="other")])
    system.enqueue([task("later-1", account="other")])

    system.run("work", "--burst")

    charged_ids = list_charged_task_ids(system)
    assert len(charged_ids) == len(set(charged_ids)) == 8003
    assert not system.database.read(batches.any_open)
    for task_id in ("last", "later-0", "later-1"):
        assert charged_ids.index(task_id) < 4000


def test_a_batch_of_slow_tasks_gives_way_to_another_account(system):
    system.enqueue([trouble(number, "dawdle", account="bulk") for number in range(16)])
    system.enqueue([task("other", account="small")])

    system.run("work", "--burst")

    charged_ids = list_charged_task_ids(system)
    assert len(charged_ids) == len(set(charged_ids)) == 17
    assert charged_ids.index("other") < 12
    assert system.count_measurements().total() == 16
