"""A platform's webhook on loopback. It checks each signature with the standardwebhooks library."""

import base64
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from standardwebhooks import Webhook

SECRET = "whsec_" + base64.b64encode(b"only for these tests, 32 bytes..").decode()


class Receiver(ThreadingHTTPServer):
    request_queue_size = 128

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/hook"
        self.settings = {"writeback_url": self.url, "writeback_secret": SECRET}
        self.answer = lambda body: 204
        self.tried, self.taken, self.signatures = [], [], []

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def handle_error(self, request, client_address):
        pass  # Senders get killed in these tests. A bad signature shows as a message that never arrives.

    def costs(self):
        """The latest totalcost of each task."""
        return {str(body["id"]): body["totalcost"] for _, body in list(self.taken) if "totalcost" in body}


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def do_POST(self):
        body = Webhook(SECRET).verify(self.rfile.read(int(self.headers["content-length"])), dict(self.headers))
        self.server.signatures.append(self.headers["webhook-signature"])
        status = self.server.answer(body)
        status, headers = status if isinstance(status, tuple) else (status, {})
        self.server.tried.append(self.headers["webhook-id"])
        if status < 300:
            self.server.taken.append((self.headers["webhook-id"], body))
        self.send_response(status)
        for name, value in {"content-length": "0", **headers}.items():
            self.send_header(name, value)
        self.end_headers()

    def log_message(self, *_):
        pass
