"""Bills the payloads that a real LiteLLM proxy logged, in the test's own process."""

import json
import random
from collections import defaultdict
from datetime import UTC, datetime
from decimal import Decimal
from unittest.mock import patch

import pytest
from sqlalchemy import select

from ledger.schema import tasks
from ledger.tasks import ingest, review
from pricing.arrival import Rejected
from pricing.common import exact_json
from pricing.limits import Limits
from pricing.record import redaction
from taskmeter.services.corrections import amend
from taskmeter.services.preview.dry_run import DryRun
from tests.senders.litellm_cases import CASES, CHAT, IMAGE, VIDEO
from tests.support.ledger import Ledger
from tests.support.litellm import FOLDER, read_payloads
from worker.records.mappings import catalog
from worker.records.mappings.mapping import Mapping
from worker.records.validation import validate_record

LITELLM = catalog.choose_mapping("litellm", {})
# An earlier release stored a payload under its plain id, and read other parameters from it.
EARLIER_MAPPING = Mapping(
    "litellm",
    LITELLM.definition | {"fields": LITELLM.definition["fields"] | {"id": "id", "parameters": "{earlier: 'yes'}"}},
)


class ProxyLedger(Ledger):
    """A ledger that takes LiteLLM's payloads, and can read the pictures in them."""

    def __init__(self, database):
        super().__init__(database, json.loads((FOLDER / "prices.json").read_text()))
        self.now = datetime.fromtimestamp(int(read_payloads("chat")[0]["endTime"]) + 600, UTC)

    def send(self, payloads, mapping=LITELLM):
        answers, batches = self.do(ingest.store_arrivals, to_arrivals(payloads, mapping), ingest.Origin())
        with self.runtime() as runtime, runtime.access.files(None) as files:
            for batch in batches:
                self.settle(batch, files)
        return answers

    def summarize(self):
        """Return the charges, and the states of the unsettled tasks, for each account that has any."""
        summary = defaultdict(lambda: ([], []))
        query = select(tasks.c.account, tasks.c.state, tasks.c.totalcost).order_by(tasks.c.seq)
        with self.database.snapshot() as connection:
            for account, state, cost in connection.execute(query):
                if state == "billed":
                    summary[account][0].append(cost)
                elif state != "free":
                    summary[account][1].append(state)
        return dict(summary)


@pytest.fixture
def ledger(database):
    return ProxyLedger(database)


def to_arrivals(payloads, mapping=LITELLM):
    return [validate_record(payload, "test", Limits(), mapping) for payload in payloads]


@pytest.mark.parametrize("batch_size", [7, pytest.param(1000, marks=pytest.mark.slow)])
def test_every_recorded_call_is_charged_what_arithmetic_gives_however_often_it_is_sent(ledger, batch_size):
    payloads = read_payloads()
    answers = []
    for start in range(0, len(payloads), batch_size):
        answers += ledger.send(payloads[start : start + batch_size])
    random.Random(7).shuffle(payloads)
    answers += ledger.send(payloads)

    assert [answer for answer in answers if isinstance(answer, Rejected)] == []
    expected = {team: (case.charges, ["review"] * case.reviews) for team, case in CASES.items()}
    assert ledger.summarize() == {team: outcome for team, outcome in expected.items() if any(outcome)}
    assert ledger.differences() == []


@pytest.mark.parametrize(("team", "charge"), [("video", VIDEO), ("background", CHAT)])
def test_a_job_waits_in_review_until_it_ends(ledger, team, charge):
    opening, *reads = read_payloads(team)
    ledger.send([opening])
    assert ledger.summarize() == {team: ([], ["review"])}
    for payload in [*reads, opening]:
        ledger.send([payload])
        assert ledger.summarize() == {team: ([charge], [])}
    assert ledger.differences() == []


@pytest.mark.parametrize("team", ["video", "background"])
def test_a_job_that_was_charged_by_hand_is_not_charged_again(ledger, team):
    opening, read, *_ = read_payloads(team)
    [opened] = ledger.send([opening])
    ledger.do(review.settle_manually, opened.id, Decimal(5), "by hand")
    [answer] = ledger.send([read])
    assert "conflict" in answer.problem
    assert ledger.summarize() == {team: ([5], [])}


def test_background_responses_of_the_same_second_are_each_billed(ledger):
    opening, read, _ = read_payloads("background")
    other_read = read | {"response": read["response"] | {"output": [{"id": "msg_other"}]}}
    ledger.send([opening, opening | {"id": "resp_other"}, read, other_read])
    assert ledger.summarize() == {"background": ([CHAT, CHAT], [])}


def test_a_read_of_a_video_cannot_change_its_model_and_need_not_state_its_length(ledger):
    opening, read, _ = read_payloads("video")
    ledger.send([opening, read | {"model": "openai/cheap", "response": read["response"] | {"seconds": None}}])
    assert ledger.summarize() == {"video": ([VIDEO], [])}


def test_an_extended_video_stays_in_review_since_its_length_includes_the_old_part(ledger):
    opening, read, _ = read_payloads("video")
    ledger.send([opening | {"call_type": "avideo_extension"}, read])
    assert ledger.summarize() == {"video": ([], ["review"])}


@pytest.mark.parametrize(
    ("changes", "state"),
    [
        ({"call_type": "anew_kind_of_call"}, "review"),
        ({"call_type": None}, "review"),
        ({"call_type": "acreate_batch"}, "review"),
        ({"call_type": "anew_kind_of_call", "status": "failure"}, "free"),
        ({"call_type": "aretrieve_batch"}, "free"),
        ({"call_type": "pass_through_endpoint"}, "billed"),
        ({"call_type": "pass_through_endpoint", "metadata": {"user_api_key_request_route": "/responses/1"}}, "review"),
        ({"metadata": {"user_api_key_alias": "litellm-internal-health-check"}}, "billed"),
    ],
)
@pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
def test_the_type_of_a_call_decides_whether_it_is_billed(ledger, changes, state):
    [answer] = ledger.send([read_payloads("chat")[0] | changes])
    assert ledger.task(answer.id).state == state


def test_a_payload_that_is_stored_under_its_plain_id_is_a_repeat(ledger):
    first, *others = read_payloads("image-same-call-id")
    ledger.send([first], EARLIER_MAPPING)
    with ledger.runtime() as runtime:
        with patch.object(type(runtime), "has_store", True):
            dry_run = DryRun(runtime, None)
        previews = list(dry_run.submit(to_arrivals([first, *others]), None))
    assert [preview.before for preview in previews] == [True, False, False]

    answers = ledger.send([first, *others])
    assert [answer.result for answer in answers] == ["repeat", "queued", "queued"]
    assert answers[0].id == "order-17"
    assert ledger.summarize() == {"image-same-call-id": ([IMAGE] * 3, [])}


def test_a_payload_under_its_plain_id_is_a_repeat_after_its_content_was_removed(ledger):
    payloads = read_payloads("speech")
    [arrival] = to_arrivals(payloads, EARLIER_MAPPING)
    ledger.send(payloads, EARLIER_MAPPING)
    redacted = exact_json.dumps(redaction.redact_record(arrival.item.record, arrival.item.id))
    ledger.database.write(lambda connection: connection.execute(tasks.update().values(record=redacted)))
    assert [answer.result for answer in ledger.send(payloads)] == ["repeat"]


def test_a_video_that_an_earlier_release_left_waiting_is_billed_once(ledger):
    payloads = read_payloads("video")
    fields = EARLIER_MAPPING.definition["fields"] | {"job": "`null`", "usage": "`null`"}
    ledger.send(payloads, Mapping("litellm", EARLIER_MAPPING.definition | {"fields": fields}))
    assert ledger.summarize() == {"video": ([], ["waiting", "review"])}
    ledger.send(payloads * 2)
    assert ledger.summarize() == {"video": ([VIDEO], ["waiting"])}


def test_a_payload_under_its_plain_id_can_be_amended(ledger):
    [payload] = read_payloads("speech")
    ledger.send([payload], EARLIER_MAPPING)
    with ledger.runtime() as runtime:
        list(amend.amend(runtime, to_arrivals([payload | {"messages": "Hello"}]), None, "why"))
    assert ledger.summarize() == {"speech": ([Decimal("0.000075")], [])}
    assert ledger.differences() == []


def test_a_stated_length_is_rated_again_and_can_be_amended(ledger):
    _, read, _ = read_payloads("video")
    ledger.send([read])
    assert ledger.rerate() == []
    with ledger.runtime() as runtime:
        longer = read | {"response": read["response"] | {"seconds": "8"}}
        list(amend.amend(runtime, to_arrivals([longer]), None, "why"))
    assert ledger.summarize() == {"video": ([2 * VIDEO], [])}
    assert ledger.differences() == []
