"""Tests that a delivered file which contradicts the parameters of its price is noticed, with no false alarms."""

import pytest

from pricing.errors import Unmeasurable
from pricing.file_facts import FileFacts
from pricing.meters import Measurement
from pricing.plan import plan
from pricing.task import parse_task
from tests.support.pricing import price_book
from tests.support.rules import StatedFiles, bill_row, image, itemized, video


def bill_flat(inputs, *files, verify="warn", source=None, **parameters):
    row = {"inputs": inputs, "priceMethod": "cpr", "price": 1} | ({"verify": verify} if verify else {})
    return bill_row(row, *files, source=source, parameters=inputs | parameters)


@pytest.mark.parametrize(
    ("inputs", "file"),
    [
        *[
            ({"resolution": "720p"}, video("5", width, height))
            for width, height in [(1112, 834), (960, 960), (720, 1280), (720, 720), (1280, 544), (1248, 704)]
        ],
        ({"resolution": "480p"}, video("5", 640, 640)),
        ({"resolution": "480P"}, video("5", 832, 480)),
        ({"quality": "1080p"}, video("5", 1920, 1088)),
        ({"resolution": "1080p"}, video("5", 1440, 1440)),
        ({"resolution": "4k"}, video("5", 3840, 2160)),
        ({"resolution": "2K"}, video("5", 2560, 1440)),
        ({"resolution": "4K"}, image(5504, 3072)),
        ({"image_size": "1K"}, image(1376, 768)),
        ({"size": "1280*720"}, video("5", 720, 1280)),
        ({"size": "1000x1000"}, image(1008, 992)),
        ({"duration": 5}, video("5.042")),
        ({"duration": "6s"}, video("5.875")),
        ({"duration": "10"}, video("10.125")),
        ({"fps": "29.97"}, video(fps=30)),
        ({"generate_audio": True}, video(has_audio=True)),
        ({"generateAudio": "false"}, video()),
        ({"duration": 30}, Measurement("output_audio_seconds", 30, "a.mp3", facts=FileFacts(has_audio=True))),
    ],
)
def test_what_models_really_deliver_raises_no_alarm(inputs, file):
    result = bill_flat(inputs, file)
    assert (result.state, list(result.warnings)) == ("billed", [])
    assert file in result.measurements


@pytest.mark.parametrize(
    ("inputs", "file", "warning"),
    [
        ({"resolution": "1080p"}, video("5", 854, 480), "resolution=1080p, but a.mp4 is 854×480"),
        ({"resolution": "1080p"}, video("5", 960, 960), "resolution=1080p, but a.mp4 is 960×960"),
        ({"resolution": "720p"}, video("5", 640, 640), "resolution=720p, but a.mp4 is 640×640"),
        ({"resolution": "480p"}, video("5", 1280, 720), "resolution=480p, but a.mp4 is 1280×720"),
        ({"resolution": "4K"}, image(1672, 941), "resolution=4K, but a.png is 1672×941"),
        ({"size": "1536x1024"}, image(1024, 1024), "size=1536x1024, but a.png is 1024×1024"),
        ({"width": 2048}, image(1024, 1024), "width=2048, but a.png is 1024×1024"),
        ({"duration": "10"}, video("5.042"), "duration=10, but a.mp4 lasts 5.042 s"),
        ({"frame_rate": 60}, video(fps=30), "frame_rate=60, but a.mp4 has 30 fps"),
        ({"generate_audio": True}, video(), "generate_audio=true, but a.mp4 has no sound"),
        (
            {"resolution": "1080p"},
            video("5", None, None, size_changes=True),
            "resolution=1080p, but a.mp4 changes its size while it plays",
        ),
        ({"sound": "off"}, video(has_audio=True), "sound=off, but a.mp4 has sound"),
    ],
)
def test_a_contradiction_is_a_warning_or_a_review_as_the_row_says(inputs, file, warning):
    warned = bill_flat(inputs, file)
    reviewed = bill_flat(inputs, file, verify="review")
    assert (warned.totalcost, list(warned.warnings)) == (1, [f"the price is for {warning}"])
    assert (reviewed.reason_code, reviewed.reason) == ("wrong_delivery", f"the price is for {warning}")


@pytest.mark.parametrize(("verify", "meters"), [(None, ["request"]), ("off", ["request"])])
def test_a_flat_price_opens_no_file_unless_verify_asks(verify, meters):
    source = StatedFiles([video("5", 854, 480)])
    assert not bill_flat({"resolution": "1080p"}, source=source, verify=verify).warnings
    assert source.measured_meters == meters


def test_a_file_that_is_measured_anyway_is_checked_unless_verify_is_off():
    row = {"inputs": {"resolution": "1080p"}, "priceMethod": "per-output-video-second", "price": 1}
    request = {"parameters": {"resolution": "1080p"}}
    assert len(bill_row(row, video("5", 854, 480), **request).warnings) == 1
    assert not bill_row(row | {"verify": "off"}, video("5", 854, 480), **request).warnings


def test_a_parameter_that_chose_a_rate_is_checked_like_an_input():
    item = {"meter": "output_video_seconds", "rates": [{"when": {"param.resolution": "1080p"}, "price": 1}]}
    result = bill_row(itemized(item), video("5", 854, 480), parameters={"resolution": "1080p", "duration": 99})
    assert list(result.warnings) == ["the price is for resolution=1080p, but a.mp4 is 854×480"]


def test_a_thumbnail_and_an_extended_clip_raise_no_alarm():
    assert not bill_flat({"resolution": "720p"}, video(), image(320, 180)).warnings
    assert not bill_flat({"duration": 5}, video("13"), inputVideo="start.mp4").warnings


def test_a_failed_run_that_is_billed_need_have_no_output():
    row = {"inputs": {"resolution": "720p"}, "priceMethod": "cpr", "price": 1, "verify": "review"}
    result = bill_row(row, model={"billingMode": "on_submit"}, parameters=row["inputs"], pexit=1, starttime=1750000000)
    assert (result.totalcost, list(result.warnings)) == (1, [])


class UnreadableFiles(StatedFiles):
    def measure_meters(self, plan, meters):
        if meters != ["request"]:
            raise Unmeasurable("a.mp4 does not exist")
        return super().measure_meters(plan, meters)


def test_a_file_that_cannot_be_checked_holds_up_the_charge_only_under_review():
    inputs = {"resolution": "720p"}
    warned = bill_flat(inputs, source=UnreadableFiles([]))
    assert (warned.totalcost, list(warned.warnings)) == (1, ["the delivery could not be checked: a.mp4 does not exist"])
    assert bill_flat(inputs, source=UnreadableFiles([]), verify="review").state == "review"
    assert "no output video or image" in bill_flat(inputs, verify="review").reason


@pytest.mark.parametrize(
    ("row", "facts"),
    [
        ({"inputs": {"resolution": "1080p"}}, {"output_video.width", "output_image.width"}),
        ({"inputs": {"fps": 60, "sound": True}}, {"output_video.fps", "output_video.has_audio"}),
        ({"inputs": {"resolution": "1080p"}, "verify": "off"}, set()),
        ({"inputs": {"style": "ink"}}, set()),
    ],
)
def test_the_check_asks_for_the_facts_that_are_costly_to_find_in_a_remote_file(row, facts):
    book = price_book(
        {"models": {"a/b": {"dynamicprice": [row | {"priceMethod": "cp-outputVideoLength", "price": 1}]}}}
    )
    task = parse_task({"id": 1, "model": "a/b", "pexit": 0, "parameters": row["inputs"]})
    assert plan(task, book).task.options.facts == facts
