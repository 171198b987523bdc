"""A measurer plug-in that crashes, hangs or dawdles, as its task's parameter `do` says.

It also appends the id of every task that it measures to the file `measured`.
"""

import ctypes
import os
import signal
import time
from pathlib import Path

from measurers import Measurement

MISBEHAVIOURS = {
    "segfault": lambda: ctypes.string_at(0),
    "exit": lambda: os._exit(3),
    "hang": lambda: time.sleep(600),
    "hang-in-native-code": lambda: ctypes.PyDLL(None).sleep(600),  # `PyDLL` keeps the interpreter's lock.
    "get-killed": lambda: os.kill(os.getpid(), signal.SIGKILL),
    "print": lambda: print("not JSON", flush=True),
    "dawdle": lambda: time.sleep(0.25),
}


class Trouble:
    meters = ("trouble",)

    def measure(self, task, files):
        with Path("measured").open("a") as log_file:
            log_file.write(task.id + "\n")
        for file in task.input_files():  # Opening a remote file moves the task to its host's pool.
            with files.open(file):
                pass
        misbehave = MISBEHAVIOURS.get(task.parameters.get("do"))
        if misbehave:
            misbehave()
        yield Measurement("trouble", 1, source="parameters.do")
