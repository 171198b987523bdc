"""A stand-in for a platform's webhook, on loopback. It checks each signature with the standardwebhooks library."""

import base64
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from standardwebhooks import Webhook

SECRET = "whsec_" + base64.b64encode(b"only for these tests, 32 bytes..").decode()


class Receiver(ThreadingHTTPServer):
    """Serves for the length of a `with` block, and records the messages that it gets."""

    request_queue_size = 128

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/hook"
        self.settings = {"writeback_url": self.url, "writeback_secret": SECRET}
        """The settings that point the write-back here."""
        self.answer = lambda body: 204
        """Returns the status for a message's body, or the status and the headers. A test may replace it."""
        self.signatures = []
        """The signature header of each request, from the moment that it arrives."""
        self.tried = []
        """The message id of each request that has been answered."""
        self.taken = []
        """The message id and the body of each request that has been answered with a success."""

    def __enter__(self):
        threading.Thread(target=self.serve_forever, kwargs={"poll_interval": 0.02}, daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def handle_error(self, request, client_address):
        """Print nothing, because senders get killed in these tests.

        A bad signature shows as a message that never arrives.
        """

    def costs(self):
        """Return the latest `totalcost` that was taken for each task, by the task's id as text."""
        return {str(body["id"]): body["totalcost"] for _, body in list(self.taken) if "totalcost" in body}


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def do_POST(self):
        receiver = self.server
        payload = self.rfile.read(int(self.headers["content-length"]))
        body = Webhook(SECRET).verify(payload, dict(self.headers))
        receiver.signatures.append(self.headers["webhook-signature"])

        answer = receiver.answer(body)
        status, headers = answer if isinstance(answer, tuple) else (answer, {})
        message_id = self.headers["webhook-id"]
        receiver.tried.append(message_id)
        if status < 300:
            receiver.taken.append((message_id, body))

        self.send_response(status)
        for name, value in {"content-length": "0", **headers}.items():
            self.send_header(name, value)
        self.end_headers()

    def log_message(self, *_):
        pass
