"""Quotes for a server. Customers' files are measured in other processes, so that none can crash or hang it."""

import os
import select
import signal
import subprocess
import sys
from contextlib import suppress
from dataclasses import asdict, replace
from queue import LifoQueue

from measurers.files.guards import FileNeeded
from pricing import money
from pricing.common import exact_json
from pricing.common.exact_json import Json
from pricing.errors import TaskmeterError
from taskmeter.services.preview.quote import NoQuote, QuoteRequest, quote
from worker import logs
from worker.runtime import Runtime
from worker.settings import Settings

_PROCESSES_MAX = 4
_START_SECONDS = 5


class QuotePool:
    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self._idle: LifoQueue[subprocess.Popen[bytes] | None] = LifoQueue()
        for _ in range(_PROCESSES_MAX):
            self._idle.put(None)

    def quote(self, request: QuoteRequest, *, read_files: bool) -> Json:
        try:
            return quote(self._runtime, request, read_files=False)
        except FileNeeded as needed:
            if not read_files:
                remedy = "give its quantity instead, such as input_audio_seconds"
                raise NoQuote(f"only the operator's key may have {needed.file.label} measured; {remedy}") from None
        process = self._idle.get()
        try:
            process = process if process and process.poll() is None else self._start()
            reply = self._ask(process, request)
        finally:
            self._idle.put(process)
        if "error" in reply:
            raise NoQuote(reply["error"])
        return reply

    def close(self) -> None:
        while not self._idle.empty():
            if process := self._idle.get():
                _end(process)

    def _start(self) -> subprocess.Popen[bytes]:
        command = [sys.executable, "-P", "-m", __name__]
        process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True)
        assert process.stdin
        process.stdin.write(self._runtime.settings.model_dump_json().encode() + b"\n")
        return process

    def _ask(self, process: subprocess.Popen[bytes], request: QuoteRequest) -> Json:
        assert process.stdin and process.stdout
        settings = self._runtime.settings
        with suppress(BrokenPipeError):
            process.stdin.write(exact_json.dumps(asdict(request)).encode() + b"\n")
            process.stdin.flush()
        waiting = select.poll()
        waiting.register(process.stdout, select.POLLIN)
        answered = waiting.poll((settings.measure_seconds_max + _START_SECONDS) * 1000)
        if answered and (line := process.stdout.readline()):
            return dict(exact_json.loads(line))
        _end(process)
        how = "crashed" if answered else f"went past {settings.past('measure_seconds_max')}"
        return {"error": f"no quote for {request.model}: measuring its files {how}"}


def _end(process: subprocess.Popen[bytes]) -> None:
    if process.returncode is None:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
    with suppress(BrokenPipeError), process:
        pass


def _serve() -> None:
    """Ends when the server closes its pipe."""
    replies = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(2, 1)  # What a plug-in prints is no reply.
    runtime = Runtime(Settings.model_validate_json(sys.stdin.readline()))
    logs.configure_logging(runtime.settings)
    for line in sys.stdin:
        request = QuoteRequest(**exact_json.loads(line))
        try:
            reply = quote(
                runtime, replace(request, budget=None if request.budget is None else money.number(request.budget))
            )
        except TaskmeterError as error:
            reply = {"error": str(error)}
        print(exact_json.dumps(reply), file=replies)


if __name__ == "__main__":
    _serve()
