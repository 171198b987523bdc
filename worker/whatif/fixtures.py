"""Regression tests for prices: folders with a price book and tasks that say what they should cost."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

import simplejson

from pricing import money
from pricing.billing import Billing
from pricing.errors import BadFile, BadRecord, BadValue
from pricing.records import taskfile
from pricing.records.taskfile import Arrival, Rejected
from pricing.task import Task, record_id
from pricing.text import jsontext, textfile
from pricing.text.jsontext import Json
from worker import book_loader
from worker.runtime import Runtime
from worker.whatif.dryrun import DryRun

TASKS = "tasks.jsonl"
_BOOKS = [f"prices.{suffix}" for suffix in ("json", "yaml", "yml", "toml", "csv")]
_EXPECTABLE = ("state", "totalcost", "within", "reasonCode")


@dataclass(frozen=True, slots=True)
class Case:
    id: str
    expect: Json | None
    billing: Billing

    @property
    def got(self) -> Json:
        cost = self.billing.totalcost
        got = {"state": self.billing.state, "totalcost": None if cost is None else money.fixed(cost)}
        return got | ({"reasonCode": self.billing.reason_code} if "reasonCode" in (self.expect or {}) else {})

    @property
    def difference(self) -> str | None:
        expect, got = self.expect, self.got
        if not isinstance(expect, dict) or not expect.keys() & got.keys():
            return "the task has no expect with a state or a totalcost; --update writes one"
        if unknown := expect.keys() - set(_EXPECTABLE):
            return f"expect has the unknown field {min(unknown)}; it takes {', '.join(_EXPECTABLE)}"
        for name in ("state", "reasonCode"):
            if name in expect and expect[name] != got[name]:
                return f"{name} differs"
        try:
            return None if "totalcost" not in expect or _close(expect, got["totalcost"]) else "totalcost differs"
        except BadValue as error:
            return f"expect: {error}"


def _close(expect: Json, cost: str | None) -> bool:
    if cost is None or expect["totalcost"] is None:
        return cost is expect["totalcost"]
    with money.exact():
        return abs(Decimal(cost) - money.number(expect["totalcost"])) <= money.number(expect.get("within", 0))


def suites(folders: Iterable[Path]) -> list[Path]:
    """Each folder, at or below these, that has a tasks.jsonl."""
    found = []
    for folder in folders:
        below = sorted(path.parent for path in folder.rglob(TASKS))
        if not below:
            raise BadFile(f"{folder} has no {TASKS}; a fixture folder holds that and prices.json")
        found += below
    return found


def run(runtime: Runtime, suite: Path, only: str | None = None) -> Iterator[Case | Rejected]:
    """Uses no database, so the result depends on nothing outside the folder. `only` is one case's id."""
    book, _ = book_loader.read(next((suite / name for name in _BOOKS if (suite / name).exists()), suite / _BOOKS[0]))
    with textfile.open_binary(suite / TASKS) as raw:
        records = list(taskfile.read(raw, str(suite / TASKS), runtime.settings))
    tasks: dict[str, Task] = {}
    for record in records:
        if not isinstance(record, Arrival):
            yield record
        elif not isinstance(record.item, Task):
            yield Rejected(record.place, "a realtime turn has no cost of its own to check", record.item.id)
        elif tasks.setdefault(record.item.id, record.item) is not record.item:
            yield Rejected(record.place, "an earlier case has this id", record.item.id)
    if not records:
        raise BadFile(f"{suite / TASKS} holds no task, so nothing is checked")
    if only is not None:
        tasks = {only: tasks[only]}
    billings = DryRun(runtime, book, use_store=False).billings(list(tasks.values()), suite.resolve())
    for task, billing in zip(tasks.values(), billings, strict=True):
        yield Case(task.id, task.record.get("expect"), billing)


def update(suite: Path, cases: Iterable[Case]) -> None:
    """Rewrites the `expect` of these cases, and leaves every other line as it is."""
    wanted, path, lines = {case.id: case for case in cases}, suite / TASKS, []
    with textfile.open_binary(path) as raw:
        for line in textfile.decoded(raw, str(path)):
            try:
                record = jsontext.loads(line)
                case = wanted.pop(record_id(record), None) if isinstance(record, dict) else None
            except (BadValue, BadRecord):
                case = None
            if case:
                tolerance = (
                    {"within": case.expect["within"]}
                    if isinstance(case.expect, dict) and "within" in case.expect
                    else {}
                )
                text = simplejson.dumps(record | {"expect": case.got | tolerance}, ensure_ascii=line.isascii())
                line = text + line[len(line.rstrip("\r\n")) :]
            lines.append(line)
    if wanted:
        raise BadFile(f"{path} cannot be updated, since it does not have one task a line")
    scratch = path.with_suffix(".new")
    scratch.write_bytes("".join(lines).encode("utf-8", "backslashreplace"))
    scratch.replace(path)
