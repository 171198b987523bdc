"""Runs the command in a process of its own, forked from one that has the large libraries imported already.

Importing them is most of what a short command costs. Our own modules are imported afresh each time.
"""

import multiprocessing
import os
import subprocess
import sys
import tempfile
from pathlib import Path

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(
    [
        *("alembic.command", "psycopg", "pydantic_settings", "redis", "rich.progress", "rich.table", "rq", "typer"),
        *("simplejson", "sqlalchemy.dialects.postgresql", "sqlalchemy.dialects.sqlite", "dateutil.relativedelta"),
    ]
)


def _main(arguments, cwd, env, streams):
    for number, path in enumerate(streams):
        os.dup2(os.open(path, os.O_RDWR), number)
    sys.stdin = open(0, closefd=False)  # noqa: SIM115
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(env)
    sys.argv, sys.path[:0] = arguments, filter(None, env.get("PYTHONPATH", "").split(os.pathsep))
    from taskmeter.cli import main

    main()


def run(arguments, *, cwd, env, input, timeout):
    """As `subprocess.run`, with its output captured as text."""
    with tempfile.TemporaryDirectory() as folder:
        streams = [Path(folder, name) for name in ("stdin", "stdout", "stderr")]
        for path, text in zip(streams, (input or "", "", ""), strict=True):
            path.write_text(text)
        process = _CONTEXT.Process(target=_main, args=(list(map(str, arguments)), cwd, env, streams))
        process.start()
        process.join(timeout)
        if process.exitcode is None:
            process.kill()
            raise subprocess.TimeoutExpired(arguments, timeout, stderr=streams[2].read_text())
        return subprocess.CompletedProcess(arguments, process.exitcode, *(path.read_text() for path in streams[1:]))
