"""Checks the public surface: nothing that a release offered may go, and nothing joins it by accident."""

import subprocess
import sys

from tests.support.system import ROOT


def test_the_public_surface_is_the_pinned_one():
    listing = subprocess.run([sys.executable, "-m", "tests.support.surface"], cwd=ROOT, capture_output=True, text=True)
    assert listing.returncode == 0, listing.stderr
    offered = set(listing.stdout.splitlines())
    pinned = set((ROOT / "tests" / "surface.txt").read_text().splitlines())
    assert sorted(pinned - offered) == [], "users' programs rely on these"
    assert sorted(offered - pinned) == [], "if these are meant to stay for good, run `make surface`"
