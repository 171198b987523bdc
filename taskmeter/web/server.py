"""`taskmeter serve`: the web application, with workers beside it."""

import gc
import socket
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, suppress

import uvicorn

from ledger.accounts import credentials
from pricing.errors import TaskmeterError
from taskmeter.services import stripe as stripe_service
from taskmeter.web.app import create_app
from taskmeter.web.dependencies import Server
from worker import logs
from worker.logs import log
from worker.queue.server_parent import die_with_parent
from worker.runtime import Runtime
from worker.settings import Settings
from worker.supervision.supervisor import Supervisor


def run(runtime: Runtime, host: str, port: int, workers: int, stop: list[int], processes: int = 1) -> None:
    """Returns once something is put in `stop`."""
    with ExitStack() as stack:
        listener = stack.enter_context(_listen(host, port))
        supervisor = Supervisor(runtime, workers) if workers else None
        runtime.database.migrate()
        runtime.mapping()
        if runtime.settings.stripe_webhook_secret or runtime.settings.stripe_api_key:
            stripe_service.library()
        if not runtime.settings.api_key and (key := runtime.database.write(credentials.create_operator_key)):
            print(f"Your API key, which is not shown again: {key}", file=sys.stderr, flush=True)
        serving = _Here(runtime, supervisor, listener) if processes == 1 else _Apart(runtime, listener, processes)
        stack.callback(serving.close)
        if supervisor:
            stack.enter_context(supervisor)
        log.info("serving on http://%s:%d", f"[{host}]" if ":" in host else host, listener.getsockname()[1])
        while not stop:
            serving.check()
            if supervisor:
                supervisor.check()
            time.sleep(0.1)
        serving.stop()  # Requests end while the workers do.


def _http(server: Server) -> uvicorn.Server:
    app = create_app(server)
    gc.freeze()
    return uvicorn.Server(
        uvicorn.Config(
            app, log_config=None, access_log=False, server_header=False, lifespan="off", timeout_graceful_shutdown=5
        )
    )


class _Here:
    """On a thread of this process."""

    def __init__(self, runtime: Runtime, supervisor: Supervisor | None, listener: socket.socket) -> None:
        self._server = Server(runtime, supervisor)
        self._http = _http(self._server)
        self._thread = threading.Thread(target=self._http.run, args=([listener],), name="http", daemon=True)
        self._thread.start()

    def check(self) -> None:
        if not self._thread.is_alive():
            raise TaskmeterError("the HTTP server has ended; see its errors above")

    def stop(self) -> None:
        self._http.should_exit = True

    def close(self) -> None:
        self.stop()
        self._thread.join(1)
        self._server.quoter.close()


class _Apart:
    """In processes that share the socket. One that is killed is replaced."""

    def __init__(self, runtime: Runtime, listener: socket.socket, count: int) -> None:
        self._settings, self._listener = runtime.settings, listener
        self._processes = [self._start() for _ in range(count)]

    def _start(self) -> subprocess.Popen[bytes]:
        descriptor = self._listener.fileno()
        command = [sys.executable, "-P", "-m", __name__, str(descriptor)]
        process = subprocess.Popen(command, stdin=subprocess.PIPE, pass_fds=[descriptor], start_new_session=True)
        assert process.stdin
        with suppress(BrokenPipeError), process.stdin:
            process.stdin.write(self._settings.model_dump_json().encode())
        return process

    def check(self) -> None:
        for place, process in enumerate(self._processes):
            if (status := process.poll()) is not None:
                if status > 0:
                    raise TaskmeterError("an HTTP process has ended; see its errors above")
                log.warning("an HTTP process ended and is replaced")
                self._processes[place] = self._start()

    def stop(self) -> None:
        for process in self._processes:
            process.terminate()

    def close(self) -> None:
        deadline = time.monotonic() + 1
        for process in self._processes:
            with suppress(subprocess.TimeoutExpired):
                process.wait(max(deadline - time.monotonic(), 0))
            process.kill()


def _listen(host: str, port: int) -> socket.socket:
    try:
        listener = socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET, backlog=1024
        )
    except OSError as error:
        raise TaskmeterError(
            f"cannot listen on {host}:{port}: {error.strerror}; choose another --host or --port"
        ) from None
    # Connections inherit this. Without it a reply's body waits 40 ms behind its headers.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


if __name__ == "__main__":
    die_with_parent()
    logs.configure_logging(given := Settings.model_validate_json(sys.stdin.read()))
    _http(Server(Runtime(given))).run([socket.socket(fileno=int(sys.argv[1]))])
