"""`taskmeter serve`: the web application, with workers beside it."""

import socket
import sys
import threading
import time
from contextlib import ExitStack

import uvicorn

from ledger.accounts import credentials
from pricing.errors import TaskmeterError
from taskmeter import payments
from taskmeter.web.app import create_app
from taskmeter.web.context import Server
from worker.logs import log
from worker.runtime import Runtime
from worker.supervision.supervisor import Supervisor


def run(runtime: Runtime, host: str, port: int, workers: int, stop: list[int]) -> None:
    """Returns once something is put in `stop`."""
    with ExitStack() as stack:
        listener = stack.enter_context(_listen(host, port))
        supervisor = Supervisor(runtime, workers) if workers else None
        runtime.database.migrate()
        runtime.mapping()
        if runtime.settings.stripe_webhook_secret or runtime.settings.stripe_api_key:
            payments.library()
        if not runtime.settings.api_key and (key := runtime.database.write(credentials.make_operator_key)):
            print(f"Your API key, which is not shown again: {key}", file=sys.stderr, flush=True)
        server = Server(runtime, supervisor)
        stack.callback(server.quoter.close)
        config = uvicorn.Config(
            create_app(server),
            log_config=None,
            access_log=False,
            server_header=False,
            lifespan="off",
            timeout_graceful_shutdown=5,
        )
        http = uvicorn.Server(config)
        serving = threading.Thread(target=http.run, args=([listener],), name="http", daemon=True)
        serving.start()
        stack.callback(serving.join, 1)
        stack.callback(setattr, http, "should_exit", True)
        if supervisor:
            stack.enter_context(supervisor)
        log.info("serving on http://%s:%d", f"[{host}]" if ":" in host else host, listener.getsockname()[1])
        while not stop and serving.is_alive():
            if supervisor:
                supervisor.check()
            time.sleep(0.1)
        if not stop:
            raise TaskmeterError("the HTTP server has ended; see its errors above")
        http.should_exit = True  # Requests end while the workers do.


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
