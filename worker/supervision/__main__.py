"""The entry point of a worker process, which the supervisor starts as `python -m worker.supervision`."""

import gc
import os
import sys

gc.disable()  # Collecting during the imports would free nothing. `main` enables it again.

from worker.supervision.rq_worker import main  # noqa: E402

exit_status = main(name=sys.argv[1], watchdog_descriptor=int(sys.argv[2]), private_queue=sys.argv[3] or None)
os._exit(exit_status)  # A normal exit would wait for threads that may still be waiting for a slow host.
