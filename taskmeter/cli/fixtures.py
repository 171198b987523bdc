"""check."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from taskmeter.cli import common
from taskmeter.cli.common import AsJson, MappingName, With

if TYPE_CHECKING:
    from worker.runtime import Runtime


def check(
    folders: Annotated[list[str], typer.Argument(metavar="DIR...", help="Folders with tasks.jsonl and prices.json.")],
    update: Annotated[bool, typer.Option("--update", help="Write what the tasks cost now into their expect.")] = False,
    add: Annotated[
        list[str] | None, typer.Option(metavar="ID...", help="First make fixtures in DIR of these stored tasks.")
    ] = None,
    mapping: MappingName = None,
    given: With = None,
    as_json: AsJson = False,
) -> None:
    """Test prices against fixtures: bill each task, and compare with its expect."""
    from taskmeter.cli import output, receipt
    from taskmeter.services.preview import fixtures

    runtime = common.open_runtime()
    if add:
        _add(runtime, Path(folders[0]), [*add, *folders[1:]], as_json)
    passed = failed = updated = 0
    for folder in fixtures.suites(map(Path, folders[:1] if add else folders)):
        suite, differing = fixtures.Suite(runtime, folder, common.read_mapping_option(runtime, mapping, given)), []
        for rejected in suite.rejected:
            failed += 1
            common.print_error(f"rejected: {rejected}")
        for case in suite.cases():
            if as_json:
                named = {"suite": str(folder), "id": case.id}
                output.print_json(named | {"passed": not case.difference, "expect": case.expect, "got": case.got})
            elif case.difference:
                receipt.difference(folder, case)
            passed += not case.difference
            differing += [case] * bool(case.difference)
        if update and differing:
            suite.update(differing)
        updated, failed = updated + len(differing) * update, failed + len(differing) * (not update)
    if not as_json:
        output.print_line(
            f"{passed} passed, {failed} failed" + f", {updated} updated" * update, "red" if failed else "green"
        )
    raise typer.Exit(1 if failed else 0)


def _add(runtime: "Runtime", root: Path, task_ids: list[str], as_json: bool) -> None:
    from ledger.tasks import queries as task_queries
    from taskmeter.cli import output
    from taskmeter.services.preview import capture

    seqs = [runtime.database.read(task_queries.get_task, task_id).seq for task_id in task_ids]
    for stored in task_queries.iter_tasks(runtime.database, seqs):
        captured = capture.add(runtime, root, stored)
        for warning in captured.warnings:
            common.print_error(f"warning: {stored.id}: {warning}")
        if not as_json:
            output.print_line(f"{stored.id} {'is added to' if captured.added else 'was already in'} {captured.folder}.")
