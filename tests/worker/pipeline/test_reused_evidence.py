"""Tests that rerating from stored evidence asks for a new measurement where the evidence lacks a needed fact."""

from types import SimpleNamespace

import pytest

from measurers.files.guards import NoFiles
from pricing import charge
from pricing.billing import Terms
from pricing.meters import Measurement
from pricing.pipeline import rate_task
from pricing.task import parse_task
from tests.support.pricing import price_book
from tests.support.rules import StatedFiles, itemized, video
from worker.pipeline.reused_evidence import ReusedEvidence
from worker.settings import Settings

BY_THE_SECOND = {"inputs": {"resolution": "1080p"}, "priceMethod": "per-output-video-second", "price": 1}
WITHOUT_FACTS = Measurement("output_video_seconds", 4, "a.mp4")


def rerate(file, new_row):
    """Bill a task by the second from this measurement, and rate it again by another row without opening a file."""
    old_book, new_book = (price_book({"models": {"a/b": {"dynamicprice": [row]}}}) for row in (BY_THE_SECOND, new_row))
    task = parse_task(
        {"id": 1, "model": "a/b", "pexit": 0, "parameters": {"resolution": "1080p"}, "outputs": ["a.mp4"]}
    )
    billing = charge.compute_billing(rate_task(task, old_book, StatedFiles([file])), old_book, Terms())
    settled = SimpleNamespace(billing=billing, measurable_task=task)
    evidence = ReusedEvidence(NoFiles(Settings()), settled, {old_book.version: old_book}, is_amended=False)
    return charge.compute_billing(rate_task(task, new_book, evidence), new_book, Terms())


@pytest.mark.parametrize(
    ("row", "cost"),
    [
        (BY_THE_SECOND | {"verify": "review"}, 4),
        (itemized({"name": "lines", "quantity": "output_video.height", "price": 1}), 1080),
    ],
)
def test_evidence_without_a_fact_that_decides_the_charge_needs_a_new_measurement(row, cost):
    assert "needs `rerate --remeasure`" in rerate(WITHOUT_FACTS, row).reason
    assert rerate(video("4", 1920, 1080), row).totalcost == cost


def test_a_check_that_only_warns_does_not_hold_up_a_rerating():
    assert rerate(WITHOUT_FACTS, BY_THE_SECOND | {"verify": "warn", "price": 2}).totalcost == 8
