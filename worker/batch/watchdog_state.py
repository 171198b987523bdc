"""Memory that a worker shares with its supervisor, so that a crash or a hang can be traced to one task."""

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
SLOTS = 2048
FROZEN_SECONDS = 3

_HEARTBEAT = struct.Struct("d")
_COUNTS = struct.Struct(f"{len(STATES)}Q")
_JOBS = struct.Struct("Q")
_SLOT = struct.Struct("QQd")
_JOBS_AT = _HEARTBEAT.size + _COUNTS.size
_SLOTS_AT = _JOBS_AT + _JOBS.size
_SIZE = _SLOTS_AT + SLOTS * _SLOT.size
_CRASHED_THREAD = re.compile(rb"Current thread 0x([0-9a-f]+)")


@dataclass(frozen=True, slots=True)
class Measuring:
    seq: int
    thread: int
    since: float
    """By the monotonic clock, which the processes of one machine share."""


class WatchdogState:
    """The file holds a heartbeat, counters and one slot for each task being measured. A crash report follows them."""

    def __init__(self, descriptor: int | None = None) -> None:
        self.descriptor = _anonymous_file() if descriptor is None else descriptor
        self._memory = mmap.mmap(self.descriptor, _SIZE)
        self._resumed_at = 0.0
        self._free = list(range(_SLOTS_AT, _SIZE, _SLOT.size))

    def close(self) -> None:
        self._memory.close()
        os.close(self.descriptor)

    def report_crashes(self) -> None:
        faulthandler.enable(self.descriptor, all_threads=True)

    def beat(self) -> None:
        if self.stood_still_since(time.monotonic()):
            self._resumed_at = time.monotonic()
        _HEARTBEAT.pack_into(self._memory, 0, time.monotonic())

    def stood_still_since(self, moment: float) -> bool:
        """Whether the whole process has been frozen since then, so that a time limit may have run out unused."""
        return self._resumed_at > moment or 0 < self.beaten_at < time.monotonic() - FROZEN_SECONDS

    def count_job(self) -> None:
        _JOBS.pack_into(self._memory, _JOBS_AT, self.jobs + 1)

    @property
    def jobs(self) -> int:
        return int(_JOBS.unpack_from(self._memory, _JOBS_AT)[0])

    def count(self, states: list[str]) -> None:
        totals = (total + states.count(state) for state, total in self.counts.items())
        _COUNTS.pack_into(self._memory, _HEARTBEAT.size, *totals)

    @contextmanager
    def measuring(self, seq: int) -> Iterator["Slot"]:
        slot = Slot(self._memory, self._free.pop(), seq)
        slot.restart_clock()
        try:
            yield slot
        finally:
            _SLOT.pack_into(self._memory, slot.offset, 0, 0, 0)
            self._free.append(slot.offset)

    def clear(self) -> None:
        """For a worker that ends over something that no task is to blame for."""
        self._memory[_SLOTS_AT:] = bytes(_SIZE - _SLOTS_AT)

    @property
    def beaten_at(self) -> float:
        """0 until the worker is ready."""
        return float(_HEARTBEAT.unpack_from(self._memory)[0])

    @property
    def counts(self) -> dict[str, int]:
        return dict(zip(STATES, _COUNTS.unpack_from(self._memory, _HEARTBEAT.size), strict=True))

    def being_measured(self) -> list[Measuring]:
        return [Measuring(*slot) for slot in _SLOT.iter_unpack(self._memory[_SLOTS_AT:]) if all(slot)]

    def crashed_thread(self) -> int | None:
        found = _CRASHED_THREAD.search(os.pread(self.descriptor, 1024 * 1024, _SIZE))
        return int(found[1], 16) if found else None


@dataclass(slots=True)
class Slot:
    memory: mmap.mmap
    offset: int
    seq: int

    def restart_clock(self, _file: object = None) -> None:
        _SLOT.pack_into(self.memory, self.offset, self.seq, threading.get_ident(), time.monotonic())


def _anonymous_file() -> int:
    if hasattr(os, "memfd_create"):  # This works on a full disk too.
        descriptor = os.memfd_create("taskmeter-activity")
    else:
        descriptor, path = tempfile.mkstemp()
        os.unlink(path)
    os.write(descriptor, bytes(_SIZE))
    return descriptor
