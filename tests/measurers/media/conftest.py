"""The fixture that chooses the engines on which a media test runs."""

import pytest

from tests.support.measuring import ENGINES


@pytest.fixture(params=[pytest.param(("libav",), id="libav"), pytest.param(ENGINES, id="both", marks=pytest.mark.slow)])
def engines(request):
    """Run a test on libav alone, and in the slow suite again on both engines.

    The ffprobe engine starts a program several times for each file, which over all tests takes minutes. Tests of what
    is special to that engine do without this fixture, and so always run on both.
    """
    return request.param
