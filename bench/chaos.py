"""The long chaos run. With --without, it shows that the run fails once a safeguard is gone."""

import argparse
import gc
import sys
import tempfile
import time

from tests.support import chaos


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tasks", type=int, default=100_000)
    parser.add_argument("--rounds", type=int, default=40)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--without", choices=["guard", "sweeper"])
    options = parser.parse_args()
    started = time.monotonic()
    gc.disable()  # The receiver keeps every message, and a collection over those would make it seem to hang.
    with tempfile.TemporaryDirectory() as folder:
        result = chaos.run(folder, options.tasks, options.rounds, options.seed, options.without, patience_s=60)
    print(f"{options.tasks:,} tasks, seed {options.seed}, {time.monotonic() - started:.0f} s")
    print(", ".join(f"{name.replace('_', ' ')} × {count}" for name, count in sorted(result.mishaps.items())))
    print(", ".join(f"{count:,} {name.replace('_', ' ')}" for name, count in vars(result).items() if name != "mishaps"))
    return 0 if result.clean else 1


if __name__ == "__main__":
    sys.exit(main())
