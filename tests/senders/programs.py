"""Installs the real programs that send us records, each into an environment of its own, and runs them on loopback."""

import contextlib
import fcntl
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

ENVIRONMENTS = Path(__file__).resolve().parents[2] / ".senders"
START_SECONDS = 300


def install_program(name: str, *requirements: str) -> Path:
    """Install pinned packages into the environment `name`, unless it has them already. Return its `bin` folder."""
    unpinned = [requirement for requirement in requirements if "==" not in requirement]
    if unpinned:
        raise ValueError(f"Pin a version for {', '.join(unpinned)}")

    folder = ENVIRONMENTS / name
    stamp = folder / "installed.txt"
    wanted = "\n".join(requirements)
    ENVIRONMENTS.mkdir(exist_ok=True)
    with (ENVIRONMENTS / f"{name}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not stamp.exists() or stamp.read_text() != wanted:
            shutil.rmtree(folder, ignore_errors=True)
            subprocess.run([sys.executable, "-m", "venv", folder], check=True)
            install = [folder / "bin/python", "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
            subprocess.run([*install, "--no-compile", *requirements], check=True)
            stamp.write_text(wanted)
    return folder / "bin"


def find_free_port() -> int:
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        port: int = listener.getsockname()[1]
    return port


@contextlib.contextmanager
def run_server(
    command: Sequence[str | Path], port: int, folder: Path, settings: Mapping[str, str] | None = None
) -> Iterator[str]:
    """Run a server in `folder` until the block ends, and yield its URL once it listens on the loopback `port`.

    The server gets only `settings` as its environment, so it never sees the keys or proxies of whoever runs the tests.
    Its output is written to `server.log` in the folder.
    """
    path = f"{Path(command[0]).parent}{os.pathsep}{os.defpath}"
    environment = {"PATH": path, "HOME": str(folder), "DO_NOT_TRACK": "1", **(settings or {})}
    log = folder / "server.log"
    with log.open("wb") as output:
        server = subprocess.Popen(
            command, cwd=folder, env=environment, stdout=output, stderr=subprocess.STDOUT, start_new_session=True
        )
    try:
        _wait_until_listening(server, port, log)
        yield f"http://127.0.0.1:{port}"
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(server.pid, signal.SIGKILL)
        server.wait()


def _wait_until_listening(server: subprocess.Popen[bytes], port: int, log: Path) -> None:
    deadline = time.monotonic() + START_SECONDS
    while server.poll() is None and time.monotonic() < deadline:
        with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", port), timeout=1):
            return
        time.sleep(0.2)
    raise RuntimeError(f"The server did not start:\n{log.read_text(errors='replace')[-4000:]}")
