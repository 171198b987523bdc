"""Every case under fixtures/, through the code of `taskmeter check`."""

import json
import shutil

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
            if suite.name in ("media", "uploads"):
                yield pytest.param(suite, task_id, "ffprobe", id=f"{suite.name}-{task_id}-ffprobe", marks=FFPROBE)


@pytest.mark.parametrize(("suite", "task_id", "engine"), list(cases()))
def test_case(suite, task_id, engine):
    [case] = fixtures.run(Runtime(Settings(engine=engine)), suite, only=task_id)
    assert case.difference is None, (case.expect, case.got, case.billing.reason)
    assert bool(case.billing.reason) == (case.billing.state in ("free", "review"))
