"""Regression tests for prices: folders with a price book and tasks that say what they should cost."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING

import simplejson

from pricing import money
from pricing.billing import Billing, Terms
from pricing.common import exact_json, text_files
from pricing.common.exact_json import Json
from pricing.errors import BadFile, BadValue
from pricing.record import envelope
from pricing.record.arrival import Arrival, Rejected
from pricing.task import Task
from taskmeter.explain import charge_steps
from taskmeter.services.preview.dry_run import DryRun
from worker import book_loader
from worker.records import task_files
from worker.records.mappings.catalog import SUFFIXES
from worker.runtime import Runtime

if TYPE_CHECKING:
    from worker.records.mappings.mapping import Mapping

TASKS = "tasks.jsonl"
_BOOKS = [f"prices.{suffix}" for suffix in ("json", "yaml", "yml", "toml", "csv", "xlsx")]
_EXPECTABLE = ("state", "totalcost", "within", "reasonCode", "terms")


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

    def report(self) -> list[str]:
        """How the result came about."""
        row = charge_steps.describe_price_row(self.billing)
        lines = [row and f"by {row}", *map(str, charge_steps.list_steps(self.billing)), self.billing.reason]
        return [*filter(None, lines), *self.billing.warnings]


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


def book_of(folder: Path) -> Path | None:
    return next((folder / name for name in _BOOKS if (folder / name).exists()), None)


def mapping_of(folder: Path) -> Path | None:
    return next((path for suffix in SUFFIXES if (path := folder / f"mapping{suffix}").exists()), None)


class Suite:
    """One folder. It uses no database, and its own mapping goes before the one that is given."""

    def __init__(self, runtime: Runtime, folder: Path, mapping: "Mapping | None" = None) -> None:
        self.folder, self._runtime = folder, runtime
        self._book, _ = book_loader.read(book_of(folder) or folder / _BOOKS[0])
        self._mapping = runtime.mapping(str(own)) if (own := mapping_of(folder)) else mapping
        with text_files.open_binary(folder / TASKS) as raw:
            records = list(task_files.read_records(raw, str(folder / TASKS), runtime.settings, mapping=self._mapping))
        if not records:
            raise BadFile(f"{folder / TASKS} holds no task, so nothing is checked")
        self.tasks: dict[str, Task] = {}
        self.rejected: list[Rejected] = []
        for record in records:
            if not isinstance(record, Arrival):
                self.rejected.append(record)
            elif not isinstance(record.item, Task):
                self.rejected.append(
                    Rejected(record.place, "a realtime turn has no cost of its own to check", record.item.id)
                )
            elif self.tasks.setdefault(record.item.id, record.item) is not record.item:
                self.rejected.append(Rejected(record.place, "an earlier case has this id", record.item.id))

    def cases(self, ids: Iterable[str] | None = None) -> Iterator[Case]:
        tasks = [self.tasks[each] for each in (self.tasks if ids is None else ids)]
        dry_run = DryRun(self._runtime, self._book, use_store=False, terms_of=_terms)
        for task, billing in zip(tasks, dry_run.billings(tasks, self.folder.resolve()), strict=True):
            yield Case(task.id, envelope.get_original_record(task.record).get("expect"), billing)

    def update(self, cases: Iterable[Case]) -> None:
        """Rewrites the `expect` of these cases, and leaves every other line as it is."""
        wanted, path, lines = {case.id: case for case in cases}, self.folder / TASKS, []
        with text_files.open_binary(path) as raw:
            for line in text_files.open_text(raw, str(path)):
                try:
                    found = task_files.validate_record(
                        record := exact_json.loads(line), "", self._runtime.settings, self._mapping
                    )
                    case = wanted.pop(found.item.id, None) if isinstance(found, Arrival) else None
                except BadValue:
                    case = None
                if case:
                    old = case.expect if isinstance(case.expect, dict) else {}
                    expect = case.got | {name: old[name] for name in ("within", "terms") if name in old}
                    text = simplejson.dumps(record | {"expect": expect}, ensure_ascii=line.isascii())
                    line = text + line[len(line.rstrip("\r\n")) :]
                lines.append(line)
        if wanted:
            raise BadFile(f"{path} cannot be updated, since it does not have one task a line")
        scratch = path.with_suffix(".new")
        scratch.write_bytes("".join(lines).encode("utf-8", "backslashreplace"))
        scratch.replace(path)


def _terms(task: Task) -> Terms:
    """What an account would bring to the charge."""
    expect = envelope.get_original_record(task.record).get("expect")
    given = expect.get("terms") if isinstance(expect, dict) else None
    if not isinstance(given, dict):
        return Terms(task.group)
    return Terms(
        given.get("group") or task.group, money.number(given.get("discount", 0)), given.get("highUsage") is True
    )
