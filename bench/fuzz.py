"""The long run of the media fuzzer: `python -m bench.fuzz`. It ends with status 1 if any edit finds a fault."""

import argparse
import sys
import tempfile
from collections import Counter
from pathlib import Path

from tests.support import fuzzing

OUTCOMES = ("billed", "review", "short", "hang", "crash")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--edits", type=int, default=5000, help="edited files for each parser")
    parser.add_argument("--seed", type=int, default=0, help="the seed of the first")
    parser.add_argument("--only", choices=fuzzing.PARSERS, action="append", help="a parser to run")
    parser.add_argument("--keep", type=Path, help="a folder for the files that find a fault")
    options = parser.parse_args()
    faults = 0
    print(f"| Parser | {' | '.join(map(str.title, OUTCOMES))} |\n|---|{'--:|' * len(OUTCOMES)}")
    for name in options.only or fuzzing.PARSERS:
        counts: Counter[str] = Counter()
        with tempfile.TemporaryDirectory() as folder:
            made = fuzzing.originals(name, Path(folder))
            for seed in range(options.seed, options.seed + options.edits):
                trial = fuzzing.trial(name, seed, made, Path(folder))
                counts[trial.outcome] += 1
                if trial.is_fault:
                    faults += 1
                    print(f"{trial.outcome}: {trial.name}: {trial.note}", file=sys.stderr)
                    if options.keep:
                        options.keep.mkdir(exist_ok=True)
                        (options.keep / f"{name}-{seed}").write_bytes(trial.data)
        print(f"| {name} | {' | '.join(f'{counts[outcome]:,}' for outcome in OUTCOMES)} |", flush=True)
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
