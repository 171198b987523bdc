"""Rates a task by a row's rules from made-up measurements, so that a test can state the facts of its files."""

from decimal import Decimal

from pricing import charge
from pricing.billing import Terms
from pricing.file_facts import FileFacts
from pricing.meters import Measurement
from pricing.pipeline import rate_task
from pricing.task import parse_task
from tests.support.pricing import exact, price_book
from worker.pipeline.sources import FileMeasurements


def itemized(*items, **options):
    return {"priceMethod": "itemized", "items": list(items), **options}


def video(seconds="4", width=1280, height=720, fps=24, *, name="a.mp4", side="output", **facts):
    facts = {"frames": int(Decimal(seconds) * fps), "has_audio": False, "channels": 0} | facts
    return Measurement(
        f"{side}_video_seconds", Decimal(seconds), name, facts=FileFacts(width, height, fps=fps, **facts)
    )


def image(width, height, name="a.png"):
    return Measurement("image", 1, name, facts=FileFacts(width, height, pages=1))


class StatedFiles(FileMeasurements):
    """Plans and checks as billing does, but takes the measurements of files from a list."""

    def __init__(self, measurements):
        super().__init__(files=None)
        self._stated = measurements
        self.measured_meters = []

    def measure_meters(self, plan, meters):
        self.measured_meters += meters
        from_record = [meter for meter in meters if not meter.startswith(("input_video", "output_", "image"))]
        stated = [measurement for measurement in self._stated if measurement.meter in meters]
        return stated + FileMeasurements.measure_meters(self, plan, from_record)


def bill_row(row, *files, model=None, source=None, **fields):
    """Return the billing of a successful task that has these measured files and record fields."""
    book = price_book({"models": {"a/b": {"dynamicprice": [row]} | (model or {})}})
    task = parse_task(exact({"id": 1, "model": "a/b", "pexit": 0} | fields))
    return charge.compute_billing(rate_task(task, book, source or StatedFiles(files)), book, Terms())
