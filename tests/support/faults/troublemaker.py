"""A plug-in that does what its task's parameter `do` says."""

import ctypes
import os
import signal
import time
from pathlib import Path

from measurers import Measurement

DEEDS = {
    "segfault": lambda: ctypes.string_at(0),
    "exit": lambda: os._exit(3),
    "hang": lambda: time.sleep(600),
    "hang-in-native-code": lambda: ctypes.PyDLL(None).sleep(600),
    "get-killed": lambda: os.kill(os.getpid(), signal.SIGKILL),
    "print": lambda: print("not JSON", flush=True),
    "dawdle": lambda: time.sleep(0.25),
}


class Trouble:
    meters = ("trouble",)

    def measure(self, task, files):
        with Path("measured").open("a") as log:
            log.write(task.id + "\n")
        for file in task.input_files():
            with files.open(file):
                pass
        DEEDS.get(task.parameters.get("do"), lambda: None)()
        yield Measurement("trouble", 1, source="parameters.do")
