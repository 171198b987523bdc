"""Runs the long chaos run and prints its counts. With --without, it shows that the run fails without a safeguard."""

import argparse
import gc
import sys
import tempfile
import time

from tests.support import chaos


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tasks", type=int, default=100_000)
    parser.add_argument("--rounds", type=int, default=40)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--without", choices=["guard", "sweeper"])
    return parser.parse_args()


def print_result(result: chaos.ChaosResult) -> None:
    mishap_counts = sorted(result.mishaps.items())
    print(", ".join(f"{name.replace('_', ' ')} × {count}" for name, count in mishap_counts))
    other_counts = [(name, count) for name, count in vars(result).items() if name != "mishaps"]
    print(", ".join(f"{count:,} {name.replace('_', ' ')}" for name, count in other_counts))


def main() -> int:
    options = parse_options()
    started_at = time.monotonic()
    gc.disable()  # The receiver keeps every message, and a collection over those would make it seem to hang.
    with tempfile.TemporaryDirectory() as folder:
        result = chaos.run(
            folder,
            task_count=options.tasks,
            round_count=options.rounds,
            seed=options.seed,
            without=options.without,
            patience_seconds=60,
        )
    print(f"{options.tasks:,} tasks, seed {options.seed}, {time.monotonic() - started_at:.0f} s")
    print_result(result)
    return 0 if result.is_clean else 1


if __name__ == "__main__":
    sys.exit(main())
