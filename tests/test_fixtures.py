"""The plug-in collects every case under fixtures/. Here those with audio and video run on each engine by itself."""

import shutil

import pytest

from taskmeter.services.preview import fixtures
from tests.support.system import FIXTURES
from worker.runtime import Runtime
from worker.settings import Settings

FFPROBE = pytest.mark.skipif(not shutil.which("ffprobe"), reason="needs ffprobe")


def cases():
    for name in ("media", "uploads"):
        for task_id in fixtures.Suite(Runtime(Settings()), FIXTURES / name).tasks:
            yield pytest.param(name, task_id, "libav")
            yield pytest.param(name, task_id, "ffprobe", marks=FFPROBE)


@pytest.mark.parametrize(("name", "task_id", "engine"), list(cases()))
def test_case(name, task_id, engine):
    [case] = fixtures.Suite(Runtime(Settings(engine=engine)), FIXTURES / name).cases([task_id])
    assert case.difference is None, (case.expect, case.got, case.billing.reason)


def test_whatever_is_not_charged_says_why():
    for folder in fixtures.suites([FIXTURES]):
        for case in fixtures.Suite(Runtime(Settings(engine="libav")), folder).cases():
            assert bool(case.billing.reason) == (case.billing.state in ("free", "review")), case.id
