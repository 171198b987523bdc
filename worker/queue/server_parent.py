"""Runs the embedded Valkey server, and stops it once the last command that uses it has exited or been killed.

Every user holds a shared lock on one file. This process waits for the exclusive lock, which the kernel grants when the
last of them is gone. It runs as a script, without site packages, so it imports nothing of the project.
"""

import ctypes
import fcntl
import os
import signal
import subprocess
import sys
import threading
import time

_PR_SET_PDEATHSIG = 1
_STOP_SECONDS_MAX = 3


def die_with_parent() -> None:
    """Have the kernel kill this process when its parent ends, even while native code holds the interpreter.

    Only Linux can do that. Elsewhere this does nothing.
    """
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


def main(users_lock_path: str, running_lock: int, server_command: list[str]) -> None:
    """Run the server, and exit with its status. The server inherits `running_lock`, a descriptor that is locked."""
    server = subprocess.Popen(server_command, pass_fds=[running_lock], preexec_fn=die_with_parent)

    def stop_when_unused() -> None:
        fcntl.flock(os.open(users_lock_path, os.O_RDONLY), fcntl.LOCK_EX)
        server.terminate()
        time.sleep(_STOP_SECONDS_MAX)
        server.kill()  # The server refuses to stop while it cannot write its file.

    threading.Thread(target=stop_when_unused, daemon=True).start()
    os._exit(server.wait())


if __name__ == "__main__":
    main(users_lock_path=sys.argv[1], running_lock=int(sys.argv[2]), server_command=sys.argv[3:])
