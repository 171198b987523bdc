"""`make bench`: every figure of docs/performance.md, as Markdown. Name sections to run only those."""

import argparse
import json
import os
import platform
import shutil
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from statistics import median, quantiles

from PIL import Image

from bench import audio, chart, platform_load, runs
from bench.rounds import Row, seconds, side_by_side
from bench.workloads import BOOK, Workloads, ffmpeg
from measurers.files.access import FileAccess
from measurers.media.probe import probe_file
from pricing.book.prepared import PriceBook
from pricing.fileref import FileRef
from pricing.limits import Limits
from tests.support.fileserver import FileServer
from tests.support.servers import Postgres
from tests.support.system import COMMAND, System, task
from worker import book_loader

TITLES = {"video": "5 s 720p MP4", "audio": "30 s MP3", "image": "1 MP image", "token": "Tokens", "flat": "Flat price"}
MEDIA = ("video", "audio")


def fresh(work: Workloads, kind: str, count: int, workers: int = 1, **settings: object) -> float:
    with runs.running(work, workers, **settings) as system:
        system.bulk(kind, 600 * workers)
        return system.bulk(kind, count)


def bulk(work: Workloads, options: argparse.Namespace) -> Iterator[Row]:
    yield (
        "In bulk, tasks a second",
        "Plain recipe",
        "With SimpleWorker",
        "Floor",
        "taskmeter",
        "× plain",
        "% of floor",
        "Two workers, ×",
    )
    bars = {}
    for kind, title in TITLES.items():
        count, plain_count = (6000, 20) if kind in MEDIA else (10_000, 200)
        contenders = {
            "plain": lambda kind=kind, count=plain_count: runs.plain_recipe(work, kind, count),
            "simple": lambda kind=kind, count=plain_count: runs.plain_recipe(work, kind, count, simple=True),
            "floor": lambda kind=kind, count=count: runs.floor(work, kind, count),
            "ours": lambda kind=kind, count=count: fresh(work, kind, count),
        }
        if kind in MEDIA:
            contenders["two"] = lambda kind=kind, count=count: fresh(work, kind, count, workers=2)
        got = bars[title] = side_by_side(options.rounds, **contenders)
        two = got.ratio("two", "ours", ".2f") if kind in MEDIA else ""
        rates = (f"{got['plain']:.1f}", *(f"{got[name]:,.0f}" for name in ("simple", "floor", "ours")))
        yield (title, *rates, got.ratio("ours", "plain"), got.ratio("ours", "floor", factor=100), two)
    if options.chart:
        options.chart.write_text(chart.svg(bars))


def postgres(work: Workloads, options: argparse.Namespace) -> Iterator[Row]:
    yield ("PostgreSQL, one account, tasks a second", "Plain recipe", "taskmeter", "× plain")
    with Postgres() as server:
        for kind in ("image", "token", "flat"):
            got = side_by_side(
                options.rounds,
                plain=lambda kind=kind: runs.plain_recipe(work, kind, 200),
                ours=lambda kind=kind: fresh(work, kind, 10_000, database_url=server.new_database()),
            )
            yield (TITLES[kind], f"{got['plain']:.1f}", f"{got['ours']:,.0f}", got.ratio("ours", "plain"))


def mapped(work: Workloads, options: argparse.Namespace) -> Iterator[Row]:
    yield ("Through the mapping `replicate`, tasks a second", "Native", "Mapped", "% of native")
    for kind in ("video", "token", "flat"):
        with runs.running(work) as system:
            system.bulk(kind, 600)
            got = side_by_side(
                options.rounds,
                native=partial(system.bulk, kind, 5000),
                mapped=partial(system.bulk, kind, 5000, mapped=True),
            )
        yield (
            TITLES[kind],
            f"{got['native']:,.0f}",
            f"{got['mapped']:,.0f}",
            got.ratio("mapped", "native", factor=100),
        )


def singly(work: Workloads, options: argparse.Namespace) -> Iterator[Row]:
    yield ("Videos, one at a time", "Result")
    with runs.running(work) as system:
        system.bulk("video", 400)
        got = side_by_side(
            options.rounds,
            plain=lambda: runs.plain_recipe(work, "video", 30),
            rq=lambda: system.one_at_a_time("video", 400, "rq"),
            intake=lambda: system.one_at_a_time("video", 400, "intake"),
        )
        for way, title in (("rq", "By plain RQ"), ("intake", "Each stored before it is queued")):
            yield (title, f"{got[way]:.0f} a second, {got.ratio(way, 'plain')} × the plain recipe")
        yield ("Enqueue to `totalcost` on an idle system, 500 tasks", _latency(system))


def _latency(system: runs.Running) -> str:
    cuts = quantiles(system.latencies_ms("video", 500), n=100)
    return f"median {cuts[49]:.0f} ms, p99 {cuts[98]:.0f} ms"


def files(work: Workloads, options: argparse.Namespace) -> Iterator[Row]:
    yield ("Files", "Result")
    access, folder = FileAccess([work.folder], ["127.0.0.1"], Limits()), work.folder

    def look(location: str) -> None:
        with access.files(None) as opened:
            probe_file(FileRef(location), opened)

    Image.frombytes("RGB", (2600, 2600), os.urandom(3 * 2600**2)).save(folder / "large.png", compress_level=0)
    noise = [
        "-f",
        "lavfi",
        "-i",
        "testsrc2=s=1280x720:r=24:d=40,noise=alls=60:allf=t",
        "-c:v",
        "libx264",
        "-preset",
        "ultrafast",
    ]
    ffmpeg(*noise, "-b:v", "20M", "-maxrate", "20M", "-bufsize", "4M", folder / "index-last.mp4")
    ffmpeg("-i", folder / "index-last.mp4", "-c", "copy", "-movflags", "+faststart", folder / "index-first.mp4")
    for name, what in (
        ("large.png", "PNG"),
        ("index-first.mp4", "MP4, index first"),
        ("index-last.mp4", "MP4, index last"),
    ):
        with FileServer(folder) as server:
            look(server.url(name))
        size = (folder / name).stat().st_size
        yield (
            f"Fetched of a {size / 10**6:.0f} MB {what}",
            f"{server.bytes_sent / 1024:.0f} KiB, {100 * server.bytes_sent / size:.2f} %",
        )

    ffmpeg(
        "-f",
        "lavfi",
        "-i",
        "anoisesrc=d=60",
        "-q:a",
        "5",
        "-write_xing",
        "0",
        "-id3v2_version",
        "0",
        folder / "minute.mp3",
    )
    (hour := folder / "hour.mp3").write_bytes((folder / "minute.mp3").read_bytes() * 60)
    cpu_s = median(seconds(lambda: look(str(hour)), time.process_time) for _ in range(options.rounds))
    tracemalloc.start()
    look(str(hour))
    peak_mb = tracemalloc.get_traced_memory()[1] / 10**6
    tracemalloc.stop()
    yield (
        f"One hour of MP3 without a header, {hour.stat().st_size / 10**6:.0f} MB",
        f"{cpu_s:.2f} s of CPU, {peak_mb:.1f} MB of memory",
    )
    access.close()


def formats(work: Workloads, options: argparse.Namespace) -> Iterator[Row]:
    yield ("60 s of audio", "ms of CPU")
    yield from ((name, f"{taken:.1f}") for name, taken in audio.milliseconds().items())


def start_up(work: Workloads, options: argparse.Namespace) -> Iterator[Row]:
    yield ("Starting", "Result")

    def timed(*command: object) -> Callable[[], float]:
        return lambda: seconds(lambda: subprocess.run(command, capture_output=True, check=True))

    got = side_by_side(11, typer=timed(sys.executable, "-c", "import typer"), ours=timed(COMMAND, "--help"))
    yield ("`taskmeter --help`", f"{got['ours']:.2f} s, {got.ratio('ours', 'typer', '.1f')} × Python with typer")

    def whole_command(count: int) -> float:
        with tempfile.TemporaryDirectory() as folder, System(folder, media_roots=work.folder) as system:
            arguments = ("bill", work.write("video", count), "--prices", system.write("prices.json", BOOK))
            return seconds(lambda: system.run(*arguments))

    got = side_by_side(options.rounds, one=lambda: whole_command(1), many=lambda: whole_command(4000))
    yield (
        "`taskmeter bill` in an empty home, start to exit",
        f"{got['one']:.1f} s for one video, {got['many']:.1f} s for 4,000",
    )

    rows = [
        {"inputs": {"size": size, "n": n}, "price": 0.01 * n, "priceMethod": "cpr"} for size in "ab" for n in (1, 2)
    ]
    (path := work.folder / "large.json").write_text(
        json.dumps({"models": {f"a/{n}": {"dynamicprice": rows} for n in range(5000)}})
    )
    text = book_loader.read(path)[0].text
    got = side_by_side(
        options.rounds,
        file=lambda: seconds(lambda: book_loader.read(path)),
        stored=lambda: seconds(lambda: PriceBook.stored(text, "v")),
    )
    yield (
        "A book of 5,000 models with 20,000 rows",
        f"{got['file']:.1f} s to read and check, {got['stored']:.1f} s in a worker",
    )


def scale(work: Workloads, options: argparse.Namespace) -> Iterator[Row]:
    yield ("Growth, flat tasks on SQLite", "Result")
    small = lambda: fresh(work, "flat", 20_000)  # noqa: E731
    got = side_by_side(min(options.rounds, 3), small=small, large=lambda: fresh(work, "flat", 200_000))
    yield ("200,000 tasks against 20,000", f"{got.ratio('small', 'large', '.2f')} × the time a task")
    with runs.running(work) as full, runs.running(work) as empty:
        full.bulk("flat", 1_000_000)
        yield ("A worker's peak memory, after a million", f"{full.worker_peak_mb():.0f} MB")
        size_bytes = full.database.file.stat().st_size
        yield ("The database, with a million", f"{size_bytes / 10**9:.2f} GB")
        os.sync()
        got = side_by_side(options.rounds, small=small, full=lambda: full.bulk("flat", 20_000))
        yield (
            "20,000 tasks into that store against an empty one",
            f"{got.ratio('small', 'full', '.2f')} × the time a task",
        )
        yield ("Enqueue to `totalcost` there", _latency(full))
        for each in (full, empty):
            each.send(task("known", "bench/flat", account="one"), "intake")
            each.system.await_state("known")
        for command in ("show known", "account show one", "usage"):
            timers = {
                name: lambda each=each, command=command: seconds(lambda: each.system.run(*command.split()))
                for name, each in (("full", full), ("empty", empty))
            }
            got = side_by_side(9, **timers)
            yield (
                f"`{command}` there",
                f"{got['full']:.2f} s, {got.ratio('full', 'empty', '.2f')} × on an empty store",
            )


SECTIONS = {
    each.__name__.replace("_", "-"): each
    for each in (bulk, postgres, mapped, singly, *platform_load.SECTIONS, files, formats, start_up, scale)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=", ".join(SECTIONS))
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--chart", type=Path, help="write the chart of the section bulk to this SVG file")
    options = parser.parse_args()
    if options.sections and not SECTIONS.keys() >= set(options.sections):
        parser.error(f"the sections are {', '.join(SECTIONS)}")
    if sys.platform != "linux" or not shutil.which("ffmpeg"):
        parser.error("this needs Linux, and ffmpeg for the plain recipe and the sample files")
    print(
        f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}, medians of {options.rounds}"
    )
    with tempfile.TemporaryDirectory() as folder:
        work = Workloads(Path(folder))
        for name in options.sections or SECTIONS:
            for number, row in enumerate(SECTIONS[name](work, options)):
                line = f"| {' | '.join(row)} |"
                print(line if number else f"\n{line}\n|{'---|' * len(row)}", flush=True)


if __name__ == "__main__":
    main()
