"""Times `rerate` on many tasks while workers bill others. The run is killed half way and started again."""

import argparse
import sys
import tempfile
from contextlib import ExitStack

from tests.support import rerating
from tests.support.servers import Postgres


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tasks", type=int, default=100_000)
    parser.add_argument("--postgres", action="store_true")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        url = stack.enter_context(Postgres()).url() if options.postgres else f"sqlite:///{folder}/ledger.db"
        result = rerating.run(folder, url, options.tasks)
    print(", ".join(f"{count:,.0f} {name.replace('_', ' ')}" for name, count in vars(result).items()))
    return 0 if result.clean else 1


if __name__ == "__main__":
    sys.exit(main())
