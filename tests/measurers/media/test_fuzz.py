"""The short run of the fuzzer. bench/fuzz.py is the long one."""

import pytest

from tests.support import fuzzing
from tests.support.ffmpeg import needs_ffmpeg

EDITS = 150


@needs_ffmpeg
@pytest.mark.parametrize("parser", fuzzing.PARSERS)
def test_no_edit_crashes_hangs_or_shortens_the_bill(tmp_path, parser):
    made = fuzzing.originals(parser, tmp_path)
    trials = [fuzzing.trial(parser, seed, made, tmp_path) for seed in range(EDITS)]
    assert [(each.outcome, each.name, each.note) for each in trials if each.is_fault] == []
    assert sum(each.outcome == "billed" for each in trials) > EDITS // 5  # Refusing everything would pass too.
