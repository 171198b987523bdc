"""Gives a forked command workers that are forked too, which saves each of them its imports.

A worker cannot be forked from its supervisor, which has threads and open connections by then. So the command forks a
launcher before it does anything else, and the launcher forks the workers. The command adopts each worker, and can then
wait for it, and take it along when it dies, as in production. Only Linux lets a process adopt another.
"""

import ctypes
import json
import os
import runpy
import signal
import socket
import subprocess
import sys
import time
import traceback
from contextlib import contextmanager
from functools import partial

from worker.supervision import worker_process

IS_SUPPORTED = sys.platform == "linux"
PROCESS_NAME = "forked-worker"
"""The name by which a forked worker is found, since its command line is that of the fork server."""

_MODULE = "worker.supervision"
_PR_SET_NAME = 15
_PR_SET_CHILD_SUBREAPER = 36
_MESSAGE_BYTES_MAX = 4096
_POLL_SECONDS = 0.002


@contextmanager
def use_launcher(prepare_worker):
    """Have this process fork its workers for the length of a `with` block. Each first calls `prepare_worker`."""
    ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1)
    command_end, launcher_end = socket.socketpair(type=socket.SOCK_SEQPACKET)

    def run_launcher():
        command_end.close()
        _serve_requests(launcher_end, prepare_worker)

    launcher_pid = _fork(run_launcher)
    launcher_end.close()
    worker_process.launch_worker = partial(_Worker, command_end)
    try:
        yield
    finally:
        os.kill(launcher_pid, signal.SIGKILL)
        os.waitpid(launcher_pid, 0)


class _Worker:
    """The part of `subprocess.Popen` that a supervisor uses."""

    def __init__(self, launcher, name, watchdog_descriptor, private_queue):
        read_end, write_end = os.pipe()
        socket.send_fds(launcher, [json.dumps([name, private_queue]).encode()], [read_end, watchdog_descriptor])
        os.close(read_end)
        self.stdin = open(write_end, "wb", buffering=0)  # noqa: SIM115 - The supervisor closes it.
        self.pid = int(launcher.recv(_MESSAGE_BYTES_MAX))
        self.returncode = None

    def poll(self):
        if self.returncode is None:
            ended_pid, status = os.waitpid(self.pid, os.WNOHANG)
            if ended_pid:
                self.returncode = os.waitstatus_to_exitcode(status)
        return self.returncode

    def wait(self, timeout=None):
        started_at = time.monotonic()
        while self.poll() is None:
            if timeout is not None and time.monotonic() - started_at > timeout:
                raise subprocess.TimeoutExpired(_MODULE, timeout)
            time.sleep(_POLL_SECONDS)
        return self.returncode

    def terminate(self):
        if self.poll() is None:
            os.kill(self.pid, signal.SIGTERM)


def _fork(function):
    """Call a function in a child process, which ends with it. Return the child's id."""
    if child_pid := os.fork():
        return child_pid
    try:
        function()
    except BaseException:
        traceback.print_exc()
        os._exit(1)
    os._exit(0)


def _serve_requests(command, prepare_worker):
    """Fork a worker for each request, until the command has gone."""
    while True:
        request, descriptors, _, _ = socket.recv_fds(command, _MESSAGE_BYTES_MAX, maxfds=2)
        if not request:
            return
        run_worker = partial(_run_worker, command, prepare_worker, *json.loads(request), *descriptors)
        os.waitpid(_fork(partial(_fork_orphan, run_worker)), 0)
        for descriptor in descriptors:
            os.close(descriptor)


def _fork_orphan(function):
    """Fork a child that calls a function once this process has ended, and the command has adopted the child."""
    parent_pid = os.getpid()

    def call_when_adopted():
        while os.getppid() == parent_pid:
            time.sleep(_POLL_SECONDS)
        function()

    _fork(call_when_adopted)


def _run_worker(command, prepare_worker, name, private_queue, stdin_descriptor, watchdog_descriptor):
    """Give this process what `launch_worker` gives a new one, tell the command its id, and run the worker."""
    os.setsid()
    os.dup2(stdin_descriptor, 0)
    os.close(stdin_descriptor)
    os.dup2(2, 1)
    sys.stdin = open(0, closefd=False)  # noqa: SIM115 - It stays open for life.
    sys.argv = [_MODULE, name, str(watchdog_descriptor), private_queue or ""]
    sys.orig_argv = [sys.executable, "-m", *sys.argv]
    try:
        command.send(str(os.getpid()).encode())
    except ConnectionError:  # The command was killed meanwhile.
        return
    command.close()
    ctypes.CDLL(None).prctl(_PR_SET_NAME, PROCESS_NAME.encode())
    prepare_worker()
    runpy.run_module(_MODULE, run_name="__main__")
