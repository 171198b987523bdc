"""Every case under fixtures/, through the code of `taskmeter check`."""

import json
import shutil
from functools import cache

import pytest

from tests.support.system import FIXTURES
from worker.runtime import Runtime
from worker.settings import Settings
from worker.whatif import fixtures

FFPROBE = pytest.mark.skipif(not shutil.which("ffprobe"), reason="needs ffprobe")


def cases():
    for suite in fixtures.suites([FIXTURES]):
        for line in (suite / fixtures.TASKS).read_text(encoding="utf-8").splitlines():
            record = json.loads(line)
            task_id = record.get("id") or record["generationId"]
            yield pytest.param(suite, task_id, "libav", id=f"{suite.name}-{task_id}")
            if suite.name == "media":
                yield pytest.param(suite, task_id, "ffprobe", id=f"media-{task_id}-ffprobe", marks=FFPROBE)


@cache
def billed(suite, engine):
    return {case.id: case for case in fixtures.run(Runtime(Settings(engine=engine)), suite)}


@pytest.mark.parametrize(("suite", "task_id", "engine"), list(cases()))
def test_case(suite, task_id, engine):
    case = billed(suite, engine)[task_id]
    assert case.difference is None, (case.expect, case.got, case.billing.to_json()["reason"])
    assert bool(case.billing.to_json()["reason"]) == (case.billing.to_json()["state"] in ("free", "review"))
