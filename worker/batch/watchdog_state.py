"""Memory that a worker shares with its supervisor, so that a crash or a hang can be traced to one task.

It is a memory-mapped file that holds, in this order:

- the time of the worker's last heartbeat,
- how many tasks the worker has settled in each state,
- how many single-task jobs it has run,
- a slot for each task that is being measured,
- and, past the mapped part, the report that `faulthandler` writes if the worker crashes.

Times are on the monotonic clock, which the processes of one machine share.
"""

import faulthandler
import mmap
import os
import re
import struct
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

STATES = ("billed", "free", "review")
PAUSED_SECONDS = 3
"""A gap this long in a process's periodic work means that it was paused, as by SIGSTOP or a suspended machine."""

_SLOT_COUNT = 2048
"""This exceeds the number of threads that can measure at once: the main thread and those of every host's pool."""
_BEAT = struct.Struct("d")
_STATE_COUNTS = struct.Struct(f"{len(STATES)}Q")
_JOB_COUNT = struct.Struct("Q")
_SLOT = struct.Struct("QQd")
"""The fields of a `MeasuringTask`. They are all zero in a free slot."""

_STATE_COUNTS_OFFSET = _BEAT.size
_JOB_COUNT_OFFSET = _STATE_COUNTS_OFFSET + _STATE_COUNTS.size
_SLOTS_OFFSET = _JOB_COUNT_OFFSET + _JOB_COUNT.size
_MAPPED_BYTES = _SLOTS_OFFSET + _SLOT_COUNT * _SLOT.size

_CRASH_REPORT_BYTES_MAX = 1024 * 1024
_CRASHED_THREAD = re.compile(rb"Current thread 0x([0-9a-f]+)")


@dataclass(frozen=True, slots=True)
class MeasuringTask:
    """A task that one of the worker's threads is measuring."""

    seq: int
    thread_id: int
    since: float
    """When the thread started on the task, or last opened one of its files."""


@dataclass(slots=True)
class Slot:
    """A slot in the shared memory, which records the task that one thread is measuring."""

    memory: mmap.mmap
    offset: int
    seq: int

    def restart_clock(self, _file: object = None) -> None:
        """Restart the time limit. This is called whenever a file is opened, since the limit applies per file."""
        _SLOT.pack_into(self.memory, self.offset, self.seq, threading.get_ident(), time.monotonic())


class WatchdogState:
    """One worker's shared memory. The worker writes it, and the supervisor reads it."""

    def __init__(self, descriptor: int | None = None) -> None:
        """Map the file whose descriptor the supervisor has passed, or create a new file if there is no descriptor."""
        self.descriptor = _create_anonymous_file() if descriptor is None else descriptor
        self._memory = mmap.mmap(self.descriptor, _MAPPED_BYTES)
        self._resumed_at = 0.0
        self._free_offsets = list(range(_SLOTS_OFFSET, _MAPPED_BYTES, _SLOT.size))

    def close(self) -> None:
        self._memory.close()
        os.close(self.descriptor)

    # The worker's side.

    def enable_crash_report(self) -> None:
        faulthandler.enable(self.descriptor, all_threads=True)

    def beat(self) -> None:
        """Record a heartbeat, which shows that the worker's interpreter is still running."""
        if self.was_paused_since(time.monotonic()):
            self._resumed_at = time.monotonic()
        _BEAT.pack_into(self._memory, 0, time.monotonic())

    def was_paused_since(self, moment: float) -> bool:
        """Return whether the whole process was paused at any time after this moment."""
        if self._resumed_at > moment:
            return True
        # The heartbeat thread may not have run yet since the process resumed.
        return 0 < self.last_beat_at < time.monotonic() - PAUSED_SECONDS

    def count_job(self) -> None:
        _JOB_COUNT.pack_into(self._memory, _JOB_COUNT_OFFSET, self.job_count + 1)

    def count_settlements(self, states: list[str]) -> None:
        totals = [total + states.count(state) for state, total in self.state_counts.items()]
        _STATE_COUNTS.pack_into(self._memory, _STATE_COUNTS_OFFSET, *totals)

    @contextmanager
    def track_measuring(self, seq: int) -> Iterator[Slot]:
        """Record, for the duration of the `with` statement, that this thread is measuring this task."""
        slot = Slot(self._memory, offset=self._free_offsets.pop(), seq=seq)
        slot.restart_clock()
        try:
            yield slot
        finally:
            _SLOT.pack_into(self._memory, slot.offset, 0, 0, 0)
            self._free_offsets.append(slot.offset)

    def clear_measuring(self) -> None:
        """Empty every slot, so that no task is blamed when the worker exits because of its own error."""
        self._memory[_SLOTS_OFFSET:] = bytes(_MAPPED_BYTES - _SLOTS_OFFSET)

    # The supervisor's side.

    @property
    def last_beat_at(self) -> float:
        """The time of the last heartbeat, or 0 until the worker is ready."""
        return float(_BEAT.unpack_from(self._memory)[0])

    @property
    def job_count(self) -> int:
        return int(_JOB_COUNT.unpack_from(self._memory, _JOB_COUNT_OFFSET)[0])

    @property
    def state_counts(self) -> dict[str, int]:
        return dict(zip(STATES, _STATE_COUNTS.unpack_from(self._memory, _STATE_COUNTS_OFFSET), strict=True))

    def list_measuring(self) -> list[MeasuringTask]:
        return [MeasuringTask(*fields) for fields in _SLOT.iter_unpack(self._memory[_SLOTS_OFFSET:]) if all(fields)]

    def find_crashed_thread(self) -> int | None:
        """Return the id of the thread that the crash report blames, if there is a report."""
        report = os.pread(self.descriptor, _CRASH_REPORT_BYTES_MAX, _MAPPED_BYTES)
        match = _CRASHED_THREAD.search(report)
        return int(match[1], 16) if match else None


def _create_anonymous_file() -> int:
    if hasattr(os, "memfd_create"):  # This works on a full disk too.
        descriptor = os.memfd_create("taskmeter-activity")
    else:
        descriptor, path = tempfile.mkstemp()
        os.unlink(path)
    # Writing also moves the file's position to the end, where a crash report will then go.
    os.write(descriptor, bytes(_MAPPED_BYTES))
    return descriptor
