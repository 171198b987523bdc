"""Runs moto's S3 server on loopback. The credentials are always static, so that nothing asks a metadata address."""

import logging
import threading
from contextlib import contextmanager
from typing import NamedTuple

import boto3
from botocore.config import Config
from moto.moto_server.werkzeug_app import DomainDispatcherApplication, create_backend_app
from werkzeug.serving import make_server

_REGION = "us-east-1"
_CREDENTIAL = "test"
_SHUTDOWN_POLL_S = 0.01


class S3Server(NamedTuple):
    environment: dict[str, str]
    """The variables that lead a client to this server."""
    requested_ranges: list[str | None]
    """The Range header of every GET request so far."""


@contextmanager
def run_s3_server(**buckets):
    """Run a server with these buckets, each of which maps keys to bytes."""
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    moto_app = DomainDispatcherApplication(create_backend_app)
    requested_ranges = []

    def recording_app(environ, start_response):
        if environ["REQUEST_METHOD"] == "GET":
            requested_ranges.append(environ.get("HTTP_RANGE"))
        return moto_app(environ, start_response)

    server = make_server("127.0.0.1", 0, recording_app, threaded=True)
    threading.Thread(target=server.serve_forever, args=(_SHUTDOWN_POLL_S,), daemon=True).start()
    url = f"http://127.0.0.1:{server.port}"
    environment = {
        "AWS_ACCESS_KEY_ID": _CREDENTIAL,
        "AWS_SECRET_ACCESS_KEY": _CREDENTIAL,
        "AWS_ENDPOINT_URL": url,
        "AWS_REGION": _REGION,
        "NO_PROXY": "127.0.0.1",
    }
    try:
        _upload_buckets(url, buckets)
        yield S3Server(environment, requested_ranges)
    finally:
        server.shutdown()


def _upload_buckets(url, buckets):
    client = boto3.client(
        "s3",
        region_name=_REGION,
        endpoint_url=url,
        config=Config(proxies={}),
        aws_access_key_id=_CREDENTIAL,
        aws_secret_access_key=_CREDENTIAL,
    )
    for name, objects in buckets.items():
        client.create_bucket(Bucket=name)
        for key, content in objects.items():
            client.put_object(Bucket=name, Key=key, Body=content)
