"""Runs the command in a process of its own, forked from one that has the large libraries imported already.

Importing them is most of what a short command costs. Our own modules are imported afresh each time.
"""

import gc
import multiprocessing
import os
import signal
import subprocess
import sys

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(
    [
        *("alembic.command", "psycopg", "pydantic_settings", "redis", "rich.progress", "rich.table", "rq", "typer"),
        *("simplejson", "sqlalchemy.dialects.postgresql", "sqlalchemy.dialects.sqlite", "dateutil.relativedelta"),
        *("fastapi", "jinja2", "uvicorn", "prometheus_client", "urllib3", "standardwebhooks", "aiohttp", __name__),
    ]
)


def _main(arguments, cwd, env, streams):
    gc.freeze()  # A collection would touch, and so copy, all the memory that was inherited.
    for number, path in enumerate(streams):
        os.dup2(os.open(path, os.O_RDWR | os.O_CREAT | os.O_APPEND), number)
    sys.stdin = open(0, closefd=False)  # noqa: SIM115
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(env)
    sys.argv, sys.path[:0] = arguments, filter(None, env.get("PYTHONPATH", "").split(os.pathsep))
    from taskmeter.cli import main

    main()


class Process:
    """As much of `subprocess.Popen` as the tests use. The three streams are paths."""

    def __init__(self, arguments, cwd, env, streams):
        self.args = arguments
        self._process = _CONTEXT.Process(target=_main, args=(arguments, cwd, env, streams))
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
