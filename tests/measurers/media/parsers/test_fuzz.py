"""Runs the media fuzzer briefly on each of our parsers. bench/fuzz.py runs it at length."""

import pytest

from tests.support import fuzzing
from tests.support.ffmpeg import needs_ffmpeg

TRIAL_COUNT = 150


@pytest.mark.slow
@needs_ffmpeg
@pytest.mark.parametrize("parser", fuzzing.PARSERS)
def test_no_edit_crashes_hangs_or_shortens_the_bill(tmp_path, parser):
    originals = fuzzing.make_originals(parser, tmp_path)
    trials = [fuzzing.run_trial(parser, seed, originals, tmp_path) for seed in range(TRIAL_COUNT)]
    assert [f"{trial.outcome}: {trial.name}: {trial.note}" for trial in trials if trial.is_fault] == []
    billed_count = sum(trial.outcome == "billed" for trial in trials)
    assert billed_count > TRIAL_COUNT // 5  # Without this, refusing every file would pass.
