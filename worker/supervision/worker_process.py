"""The supervisor's handle on one worker process: starts it, kills it if it is stuck, and works out why it ended."""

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
from worker.runtime import Runtime
from worker.supervision.recovery import WorkerExit

_CRASH_SIGNALS = {signal.SIGSEGV, signal.SIGBUS, signal.SIGABRT, signal.SIGFPE, signal.SIGILL}
"""The signals that a process brings on itself. Any other came from outside, and says nothing about the task."""


def launch_worker(name: str, watchdog_descriptor: int, private_queue: str | None) -> subprocess.Popen[bytes]:
    """Start a worker in a session of its own, with a pipe for its standard input."""
    return subprocess.Popen(
        # -P keeps a `worker` folder in the current directory from shadowing ours.
        [sys.executable, "-P", "-m", "worker.supervision", name, str(watchdog_descriptor), private_queue or ""],
        stdin=subprocess.PIPE,
        stdout=sys.__stderr__,  # What a plug-in prints must not get into the output of --json.
        pass_fds=[watchdog_descriptor],
        start_new_session=True,
        bufsize=0,
    )


class WorkerProcess:
    def __init__(self, runtime: Runtime) -> None:
        """Start a worker with the runtime's settings, timing and queue.

        Call this from a thread that outlives the worker, because the kernel kills the worker when that thread ends.
        """
        self.name = f"{socket.gethostname()}-{secrets.token_hex(4)}"
        self.watchdog = WatchdogState()
        self._settings = runtime.settings
        self._timing = runtime.timing
        self._hung_seq: int | None = None
        self.process = launch_worker(self.name, self.watchdog.descriptor, runtime.private_queue)
        assert self.process.stdin
        with suppress(BrokenPipeError):  # The worker has ended already, which the supervisor will notice.
            self.process.stdin.write(f"{self._settings.model_dump_json()}\n{self._timing.to_json()}\n".encode())

    @property
    def is_ready(self) -> bool:
        return bool(self.watchdog.last_beat_at)

    def kill(self) -> None:
        """Kill the worker with its process group, which holds any ffprobe that it has started."""
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()

    def kill_if_stuck(self, watching_since: float) -> None:
        """Kill the worker if a measurement is well past its time limit, or if it is idle and has stopped beating.

        Time before `watching_since` does not count, because the supervisor was frozen then, and its workers with it.
        """
        now = time.monotonic()
        measuring = self.watchdog.list_measuring()
        last_beat_at = self.watchdog.last_beat_at
        if not measuring:
            if last_beat_at and max(last_beat_at, watching_since) < now - self._timing.unresponsive_seconds_max:
                self.kill()
            return

        grace_seconds = self._timing.hang_grace_seconds
        overdue_before = now - self._settings.measure_seconds_max - grace_seconds
        overdue_tasks = [task for task in measuring if max(task.since, watching_since) < overdue_before]
        if not overdue_tasks:
            return
        # If the beats have stopped too, one thread holds the interpreter and all the others with it. Among several
        # tasks, none is then proven to be the cause.
        is_interpreter_held = last_beat_at < now - grace_seconds
        if not is_interpreter_held or len(measuring) == 1:
            self._hung_seq = min(overdue_tasks, key=lambda task: task.since).seq
        self.kill()

    def diagnose_exit(self) -> WorkerExit:
        """Work out which tasks may have ended the worker. Call this once the process has ended."""
        if self._hung_seq is not None:
            problem = f"measuring hung past {self._settings.past('measure_seconds_max')}, and its worker was restarted"
            return WorkerExit(self.name, [self._hung_seq], NeedsReview(problem, Reason.MEASURER_CRASHED))

        measuring = self.watchdog.list_measuring()
        crashed_thread_id = self.watchdog.find_crashed_thread()
        on_crashed_thread = [task for task in measuring if task.thread_id == crashed_thread_id]
        suspect_seqs = [task.seq for task in on_crashed_thread or measuring]
        exit_code = self.process.returncode
        ended_by_itself = exit_code >= 0 or -exit_code in _CRASH_SIGNALS
        if len(suspect_seqs) == 1 and ended_by_itself:
            problem = f"measuring crashed its worker ({self.describe_exit()})"
            return WorkerExit(self.name, suspect_seqs, NeedsReview(problem, Reason.MEASURER_CRASHED))
        return WorkerExit(self.name, suspect_seqs)

    def describe_exit(self) -> str:
        """Name the exit code or the signal with which the process has ended."""
        exit_code = self.process.returncode
        if exit_code >= 0:
            return f"exit code {exit_code}"
        return signal.strsignal(-exit_code) or f"signal {-exit_code}"

    def close(self) -> None:
        self.kill()
        if self.process.stdin:
            self.process.stdin.close()
        self.watchdog.close()
