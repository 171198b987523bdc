"""Runs the `taskmeter` command in a process of its own, forked from one that has done the imports already.

Importing is most of what a short command costs. The workers that a command starts are not forked: they start as they do
in production. So does every command of the manual and of the installed package, which would show a missing import.
"""

import multiprocessing
import os
import signal
import subprocess
import sys

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload([__name__, "tests.support.preload"])


class Process:
    """The part of `subprocess.Popen` that the tests use."""

    def __init__(self, arguments, cwd, env, streams):
        """Start the command. `streams` are the paths of its standard input, output and error."""
        self.args = arguments
        self._process = _CONTEXT.Process(target=_run_command, args=(arguments, cwd, env, streams))
        self._process.start()
        self.pid = self._process.pid

    @property
    def returncode(self):
        return self._process.exitcode

    def poll(self):
        return self.returncode

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.returncode is None:
            raise subprocess.TimeoutExpired(self.args, timeout)
        return self.returncode

    def send_signal(self, number):
        if self.returncode is None:
            os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)


def _run_command(arguments, cwd, env, streams):
    """Give the forked process what a new one would have been started with, and run the command in it."""
    for descriptor, path in enumerate(streams):
        os.dup2(os.open(path, os.O_RDWR | os.O_CREAT | os.O_APPEND), descriptor)
    sys.stdin = open(0, closefd=False)  # noqa: SIM115 - multiprocessing has replaced it with /dev/null.
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(env)
    sys.argv = arguments
    sys.path[:0] = [folder for folder in env.get("PYTHONPATH", "").split(os.pathsep) if folder]

    from taskmeter.cli import main

    main()
