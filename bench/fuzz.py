"""Runs the media fuzzer at length: `python -m bench.fuzz`. It ends with status 1 if any edit finds a fault."""

import argparse
import sys
import tempfile
from collections import Counter
from pathlib import Path

from tests.support import fuzzing

FAULTS = ("short", "hang", "crash")
OUTCOMES = ("billed", "review", *FAULTS)


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--edits", type=int, default=5000, help="edited files for each parser")
    parser.add_argument("--seed", type=int, default=0, help="the seed of the first")
    parser.add_argument("--only", choices=fuzzing.PARSERS, action="append", help="a parser to run")
    parser.add_argument("--keep", type=Path, help="a folder for the files that find a fault")
    return parser.parse_args()


def fuzz_parser(parser: str, seeds: range, keep_folder: Path | None) -> Counter[str]:
    """Run a trial for each seed, report every fault, and return how often each outcome occurred."""
    outcome_counts: Counter[str] = Counter()
    with tempfile.TemporaryDirectory() as folder:
        originals = fuzzing.make_originals(parser, Path(folder))
        for seed in seeds:
            trial = fuzzing.run_trial(parser, seed, originals, Path(folder))
            outcome_counts[trial.outcome] += 1
            if not trial.is_fault:
                continue
            print(f"{trial.outcome}: {trial.name}: {trial.note}", file=sys.stderr)
            if keep_folder:
                keep_folder.mkdir(exist_ok=True)
                (keep_folder / f"{parser}-{seed}").write_bytes(trial.data)
    return outcome_counts


def print_row(cells: list[str]) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def main() -> int:
    options = parse_arguments()
    seeds = range(options.seed, options.seed + options.edits)
    print_row(["Parser", *map(str.title, OUTCOMES)])
    print("|---|" + "--:|" * len(OUTCOMES))
    fault_count = 0
    for parser in options.only or fuzzing.PARSERS:
        outcome_counts = fuzz_parser(parser, seeds, options.keep)
        print_row([parser, *(f"{outcome_counts[outcome]:,}" for outcome in OUTCOMES)])
        fault_count += sum(outcome_counts[fault] for fault in FAULTS)
    return 1 if fault_count else 0


if __name__ == "__main__":
    sys.exit(main())
