"""bill, enqueue, show and measure."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from taskmeter.cli import common
from taskmeter.cli.common import AsJson, Encoding, MappingName, Prices, TaskFiles, With, Workers

if TYPE_CHECKING:
    from collections.abc import Iterator

    from pricing.book.prepared import PriceBook
    from pricing.record.arrival import Arrival, Rejected
    from taskmeter.cli.results import Results
    from worker.runtime import Runtime

    Files = list[tuple[Iterator[Arrival | Rejected], Path | None]]


class Engine(StrEnum):
    auto = "auto"
    libav = "libav"
    ffprobe = "ffprobe"


def bill(
    paths: TaskFiles,
    prices: Prices = None,
    workers: Workers = 1,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Work out the costs, and store nothing.")] = False,
    mapping: MappingName = None,
    given: With = None,
    as_json: AsJson = False,
    encoding: Encoding = None,
) -> None:
    """Bill tasks now: queue them, run workers until they are done, and print them."""
    from taskmeter.cli.results import Results

    runtime, results = common.open_runtime(own_tasks=True, stores=not dry_run), Results(as_json)
    book, files = (
        common.read_book_option(prices, encoding),
        common.open_task_files(runtime, paths, encoding, mapping, given),
    )
    if dry_run:
        _dry_run(runtime, files, book, results)
    else:
        _through_workers(runtime, files, book, results, workers, as_json)
    raise typer.Exit(results.finish("This was a dry run: nothing is stored or charged." * dry_run))


def _through_workers(
    runtime: "Runtime", files: "Files", book: "PriceBook | None", results: "Results", workers: int, as_json: bool
) -> None:
    from ledger.tasks.ingest import Accepted
    from pricing.billing import SETTLED
    from taskmeter.cli.results import await_tasks, progress_bar, told_if_interrupted
    from worker.intake.submit import Intake
    from worker.supervision.supervisor import Supervisor

    if runtime.settings.redis_url:
        runtime.queue.check()
    runtime.database.migrate()
    seqs: dict[int, bool] = {}
    with told_if_interrupted(runtime, seqs), Supervisor(runtime, workers) as supervisor, progress_bar(as_json) as bar:
        intake, reading = Intake(runtime, book), bar.add_task("Storing", total=None)
        for records, folder in files:
            for answer in intake.submit(records, folder):
                if isinstance(answer, Accepted):
                    seqs.setdefault(answer.seq, answer.state in SETTLED)
                else:
                    results.reject(answer)
                if not len(seqs) % 500:
                    bar.update(reading, completed=len(seqs))
        bar.remove_task(reading)
        await_tasks(runtime, supervisor, seqs, results, bar)


def _dry_run(runtime: "Runtime", files: "Files", book: "PriceBook | None", results: "Results") -> None:
    from pricing.record.arrival import Rejected
    from taskmeter.services.preview.dry_run import DryRun

    dry_run = DryRun(runtime, book)
    for records, folder in files:
        for answer in dry_run.submit(records, folder):
            if isinstance(answer, Rejected):
                results.reject(answer)
            else:
                results.add(answer.record, answer.billing, answer.model, before=answer.before)


def enqueue(
    paths: TaskFiles,
    prices: Prices = None,
    mapping: MappingName = None,
    given: With = None,
    as_json: AsJson = False,
    encoding: Encoding = None,
) -> None:
    """Store tasks and queue them for workers. It works while no worker or queue is up."""
    from collections import Counter

    from pricing.common import exact_json
    from pricing.record.arrival import Rejected
    from worker.intake.submit import Intake

    runtime, counts = common.open_runtime(stores=True), Counter[str]()
    book, files = (
        common.read_book_option(prices, encoding),
        common.open_task_files(runtime, paths, encoding, mapping, given),
    )
    intake = Intake(runtime, book)
    for records, folder in files:
        for answer in intake.submit(records, folder):
            counts["rejected" if isinstance(answer, Rejected) else answer.result] += 1
            if isinstance(answer, Rejected):
                common.print_error(f"rejected: {answer}")
            elif as_json:
                print(exact_json.dumps({"id": answer.id, "result": answer.result, "state": answer.state}))
    if not as_json:
        words = {
            "queued": "stored and queued",
            "waiting": "stored unfinished",
            "repeat": "known before",
            "turn": "realtime turns",
        }
        print(
            ", ".join(f"{count:,} {words.get(result, result)}" for result, count in counts.items()) or "No tasks",
            end=".\n",
        )
    raise typer.Exit(1 if counts["rejected"] else 0)


def show(task_id: Annotated[str, typer.Argument(metavar="ID")], as_json: AsJson = False) -> None:
    """Show a task, and how its cost came about."""
    from taskmeter.cli import output, receipt
    from taskmeter.services import receipts as receipt_service

    found = receipt_service.receipt(common.open_runtime(), task_id)
    if as_json:
        output.print_json(found.billed_record())
    else:
        receipt.show(found)


def measure(
    files: Annotated[list[str], typer.Argument(metavar="FILE...", help="Paths, or URLs on allowed hosts.")],
    engine: Annotated[Engine | None, typer.Option(help="Who reads audio and video.")] = None,
    as_json: AsJson = False,
) -> None:
    """Show what the measurers see in files, beside what their headers claim."""
    from measurers.media.probe import probe_file
    from pricing import money
    from pricing.errors import NeedsReview
    from pricing.fileref import FileRef, strip_location_secrets
    from taskmeter.cli import output

    runtime = common.open_runtime(any_file=True, engine=engine and engine.value)
    rows, failed = [], False
    for location in files:
        file = FileRef(
            location if "://" in location or location.startswith("data:") else str(Path(location).absolute())
        )
        name = file.label if file.is_inline else strip_location_secrets(location)
        try:
            with runtime.access.files(None) as opened:
                findings = probe_file(file, opened)
        except NeedsReview as problem:
            failed = True
            common.print_error(f"taskmeter: {problem}")
            continue
        report: dict[str, object] = {"file": name}
        for each in findings:
            quantity, claimed = money.plain(each.quantity), each.claimed and money.plain(each.claimed)
            if each.kind == "image":
                figures: dict[str, object] = {"width": each.width, "height": each.height, "tiers": quantity}
                shown = [f"{each.width}×{each.height}, {output.format_count(int(each.quantity), 'tier')}", ""]
            else:
                figures = {"seconds": quantity, "claimedSeconds": claimed}
                shown = [f"{quantity} s", f"{claimed} s" if claimed else "nothing"]
            report[each.kind] = figures | {"method": each.method, "engine": each.engine}
            rows.append([name, each.kind, *shown, each.method, each.engine])
        if as_json:
            output.print_json(report)
    if rows and not as_json:
        output.print_table(["File", "Kind", "Measured>", "Header claims>", "Method", "Engine"], rows)
    raise typer.Exit(int(failed))
