"""Turns a stored task into a fixture, with its files and its prices."""

import re
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ledger.columns import digest
from ledger.tasks.model import StoredTask
from measurers import FileRef, Files
from pricing import fileref, money
from pricing.book.prepared import PriceBook
from pricing.common import exact_json
from pricing.common.exact_json import Json
from pricing.errors import NeedsReview, Refused, brief
from pricing.plan import Plan, replanned
from pricing.record import envelope
from pricing.task import Task
from taskmeter.services.preview import fixtures
from worker import book_loader
from worker.runtime import Runtime

_NATIVE = 'extends = "none"\n'


@dataclass(frozen=True, slots=True)
class Captured:
    folder: Path
    added: bool
    """False if the folder has a case of that id already."""
    warnings: list[str]


def add(runtime: Runtime, root: Path, stored: StoredTask) -> Captured:
    if stored.billing.price_version is None:
        raise Refused(f"the task {brief(stored.id)} is {stored.state}, so there is no result to test yet")
    book = runtime.price_books.get(stored.billing.price_version)
    folder = _folder_for(runtime, root, book)
    if (folder / fixtures.TASKS).exists() and stored.task.id in fixtures.Suite(runtime, folder).tasks:
        return Captured(folder, False, [])
    record, warnings = envelope.get_mapped_fields(stored.record), list[str]()
    with runtime.access.files(Path(stored.folder) if stored.folder else None) as files:
        moved = _copied(_as_measured(stored, book), files, folder, warnings)
    for name in record.keys() & {"parameters", "outputs"}:
        value = stored.task.parameters if name == "parameters" else record[name]
        record[name] = _relocated(exact_json.loads(value) if isinstance(value, str) and value.strip() else value, moved)
    record = {
        name: value for name, value in record.items() if name not in ("totalcost", "billing", "socketaccesstoken")
    }
    with (folder / fixtures.TASKS).open("ab+") as out:
        out.seek(max(out.tell() - 1, 0))
        start = b"" if out.read() in (b"", b"\n") else b"\n"
        out.write(start + exact_json.dumps(record | {"expect": _expect(stored)}).encode() + b"\n")
    return Captured(folder, True, warnings)


def _folder_for(runtime: Runtime, root: Path, book: PriceBook) -> Path:
    """A folder has one book and one mapping, so what does not fit the root goes in one below it."""
    for folder in (root, root / book.version):
        if (own := fixtures.book_of(folder)) is None and not (folder / fixtures.TASKS).exists():
            folder.mkdir(parents=True, exist_ok=True)
            (folder / "prices.json").write_text(
                exact_json.dumps_readable(exact_json.loads(book.text), indent=1) + "\n", "utf-8", "backslashreplace"
            )
            if runtime.settings.mapping:
                (folder / "mapping.toml").write_text(_NATIVE)
            return folder
        mapping = fixtures.mapping_of(folder)
        is_native = mapping.read_text() == _NATIVE if mapping else not runtime.settings.mapping
        if own and is_native and book_loader.read(own)[0].text == book.text:
            return folder
    raise Refused(f"{root / book.version} has other prices than that version; move it away")


def _as_measured(stored: StoredTask, book: PriceBook) -> Task:
    """With the row's options, which may name further input files."""
    try:
        planned = replanned(stored.task, book, stored.billing)
    except NeedsReview:
        return stored.task
    return planned.task if isinstance(planned, Plan) else stored.task


def _copied(task: Task, files: Files, folder: Path, warnings: list[str]) -> dict[str, str]:
    """The new place of each file. They keep their names, by which a playlist knows its parts."""
    plain = re.sub(r"[^\w-]+", "_", task.id, flags=re.ASCII)[:40]
    own, moved = f"files/{plain}" + f"-{digest(task.id)[:8]}" * (plain != task.id.lower()), dict[str, str]()
    for number, file in enumerate([*task.input_files(), *task.output_files]):
        if file.is_inline or file.location in moved:
            continue
        name = re.sub(r"[/\\\0\ud800-\udfff]|^\.*$", "_", FileRef(file.location).label)[-100:]
        place = f"{own}/{name}" if f"{own}/{name}" not in moved.values() else f"{own}/{number}/{name}"
        try:
            with files.open(file) as source:
                (folder / place).parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(source.local_path(), folder / place)
        except NeedsReview as problem:
            warnings.append(f"not copied: {problem}")
        moved[file.location] = place
    return moved


def _relocated(value: Any, moved: dict[str, str]) -> Any:
    if isinstance(value, dict):
        entry = {name: each if name in ("name", "prompt") else _relocated(each, moved) for name, each in value.items()}
        return (
            entry | {"url": moved[entry["name"]]} if not entry.get("url") and str(entry.get("name")) in moved else entry
        )
    if isinstance(value, list):
        return [_relocated(each, moved) for each in value]
    named = list(fileref.iter_locations(value)) if isinstance(value, str) else []
    if not moved.keys() & named:
        return value
    return moved[named[0]] if len(named) == 1 else [moved.get(each, each) for each in named]


def _expect(stored: StoredTask) -> Json:
    """What the rules gave, so before refunds and before a person's decision."""
    billing, terms = stored.billing, stored.billing.terms
    if billing.decision or not billing.is_settled:
        return {"state": "review"} | ({"reasonCode": billing.reason_code} if billing.reason_code else {})
    given = {
        "group": terms.group,
        "discount": terms.discount and money.plain(terms.discount),
        "highUsage": terms.high_usage,
    }
    own = {name: value for name, value in given.items() if value}
    return {"state": billing.state, "totalcost": money.fixed(billing.real_amount)} | ({"terms": own} if own else {})
