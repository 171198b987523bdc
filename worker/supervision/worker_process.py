"""One worker process, as its supervisor sees it."""

import os
import secrets
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress

from pricing.errors import NeedsReview, Reason
from worker.batch.watchdog_state import WatchdogState
from worker.settings import Settings
from worker.supervision.recovery import WorkerExit

# A measurer that keeps to the time limit stops by itself. Only one that is this much later is killed.
_HANG_GRACE_SECONDS = 2
_UNRESPONSIVE_SECONDS = 15
_CRASH_SIGNALS = {signal.SIGSEGV, signal.SIGBUS, signal.SIGABRT, signal.SIGFPE, signal.SIGILL}


class WorkerProcess:
    def __init__(self, settings: Settings, private_queue: str | None) -> None:
        """Start it from a thread that outlives it: the kernel kills it when that thread ends."""
        self.name = f"{socket.gethostname()}-{secrets.token_hex(4)}"
        self.activity = WatchdogState()
        self._settings = settings
        self._hung: list[int] = []
        self.process = subprocess.Popen(
            # -P keeps a `worker` folder in the current directory from shadowing ours.
            [
                sys.executable,
                "-P",
                "-m",
                "worker.supervision",
                self.name,
                str(self.activity.descriptor),
                private_queue or "",
            ],
            stdin=subprocess.PIPE,
            stdout=sys.__stderr__,  # What a plug-in prints must not get into --json.
            pass_fds=[self.activity.descriptor],
            start_new_session=True,
            bufsize=0,
        )
        assert self.process.stdin
        with suppress(BrokenPipeError):
            self.process.stdin.write(settings.model_dump_json().encode() + b"\n")

    @property
    def ready(self) -> bool:
        return bool(self.activity.beaten_at)

    def kill(self) -> None:
        """With its group, which holds any ffprobe that it started."""
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()

    def kill_if_stuck(self, watched_since: float) -> None:
        """Time before `watched_since` does not count: the supervisor was frozen then, and its workers with it."""
        now, measuring = time.monotonic(), self.activity.being_measured()
        overdue = now - self._settings.measure_seconds_max - _HANG_GRACE_SECONDS
        late = [each for each in measuring if max(each.since, watched_since) < overdue]
        beaten_at = self.activity.beaten_at
        if late and beaten_at < now - _HANG_GRACE_SECONDS and len(measuring) > 1:
            self.kill()  # One thread holds the interpreter and all the others with it, so no task is proven the cause.
        elif late:
            self._hung = [min(late, key=lambda each: each.since).seq]
            self.kill()
        elif beaten_at and not measuring and max(beaten_at, watched_since) < now - _UNRESPONSIVE_SECONDS:
            self.kill()

    def exit(self) -> WorkerExit:
        """Call it once the process has ended."""
        code, measuring = self.process.returncode, self.activity.being_measured()
        suspects = [each.seq for each in measuring]
        if self._hung:
            problem = f"measuring hung past {self._settings.past('measure_seconds_max')}, and its worker was restarted"
            return WorkerExit(self.name, self._hung, NeedsReview(problem, Reason.MEASURER_CRASHED))
        crashed_thread = self.activity.crashed_thread()
        suspects = [each.seq for each in measuring if each.thread == crashed_thread] or suspects
        # Any other signal came from outside, and says nothing about the task.
        if len(suspects) == 1 and (code >= 0 or -code in _CRASH_SIGNALS):
            return WorkerExit(
                self.name,
                suspects,
                NeedsReview(f"measuring crashed its worker ({self.ending})", Reason.MEASURER_CRASHED),
            )
        return WorkerExit(self.name, suspects)

    @property
    def ending(self) -> str:
        code = self.process.returncode
        return f"exit code {code}" if code >= 0 else signal.strsignal(-code) or f"signal {-code}"

    def close(self) -> None:
        self.kill()
        if self.process.stdin:
            self.process.stdin.close()
        self.activity.close()
