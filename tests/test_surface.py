"""Nothing that a release offered may go, and nothing joins the public surface by accident."""

import subprocess
import sys

from tests.support.system import ROOT


def test_the_public_surface_is_the_pinned_one():
    done = subprocess.run([sys.executable, "-m", "tests.support.surface"], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    offered, pinned = set(done.stdout.splitlines()), set((ROOT / "tests/surface.txt").read_text().splitlines())
    assert sorted(pinned - offered) == [], "users' programs rely on these"
    assert sorted(offered - pinned) == [], "if these are meant to stay for good, run `make surface`"
