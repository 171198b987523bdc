"""moto's S3 server on loopback. The credentials are always static, so that nothing asks a metadata address."""

import logging
import threading
from contextlib import contextmanager

import boto3
from botocore.config import Config
from moto.moto_server.werkzeug_app import DomainDispatcherApplication, create_backend_app
from werkzeug.serving import make_server


@contextmanager
def s3(**buckets):
    """Each bucket maps keys to bytes. Gives the variables that lead to it, and a list of the ranges asked for."""
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    moto, ranges = DomainDispatcherApplication(create_backend_app), []

    def noting(environ, start):
        ranges.extend([environ.get("HTTP_RANGE")] * (environ["REQUEST_METHOD"] == "GET"))
        return moto(environ, start)

    server = make_server("127.0.0.1", 0, noting, threaded=True)
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    url = f"http://127.0.0.1:{server.port}"
    keys = {"aws_access_key_id": "test", "aws_secret_access_key": "test"}
    client = boto3.client("s3", "us-east-1", endpoint_url=url, config=Config(proxies={}), **keys)
    try:
        for name, objects in buckets.items():
            client.create_bucket(Bucket=name)
            for key, content in objects.items():
                client.put_object(Bucket=name, Key=key, Body=content)
        variables = {name.upper(): value for name, value in keys.items()}
        yield variables | {"AWS_ENDPOINT_URL": url, "AWS_REGION": "us-east-1", "NO_PROXY": "127.0.0.1"}, ranges
    finally:
        server.shutdown()
