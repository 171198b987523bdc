"""Runs the embedded Valkey for as long as any command uses it, however those commands end.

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

_PR_SET_PDEATHSIG = 1


def die_with_parent() -> None:
    """On Linux the kernel sees to it, even while native code holds the interpreter."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


def main(users_path: str, running_lock: int, command: list[str]) -> None:
    server = subprocess.Popen(command, pass_fds=[running_lock], preexec_fn=die_with_parent)

    def stop_when_unused() -> None:
        fcntl.flock(os.open(users_path, os.O_RDONLY), fcntl.LOCK_EX)
        server.terminate()
        threading.Event().wait(3)
        server.kill()  # It refuses to stop while it cannot write its file.

    threading.Thread(target=stop_when_unused, daemon=True).start()
    os._exit(server.wait())


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), sys.argv[3:])
