"""How the supervisor starts a worker process."""

import gc
import os
import sys

gc.disable()  # Until the libraries are imported: collecting among them frees nothing.

from worker.supervision.rq_worker import main  # noqa: E402

os._exit(main(sys.argv[1], int(sys.argv[2]), sys.argv[3] or None))  # Threads may still be waiting for a slow host.
