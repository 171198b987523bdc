"""Azure's connection strings, and the probe by which `doctor` tries a bucket's credentials, on loopback."""

import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qs, urlsplit

import pytest

from measurers.files.remote.azure_settings import read_azure_config
from measurers.files.remote.buckets import Buckets
from pricing.errors import BadValue
from tests.support.servers import find_free_port

SAS = "sv=2024-11-04&sp=r&se=2030-01-01T00%3A00%3A00Z&sig=hunter%2B2%2Fsecret%3D"
S3_CREDENTIALS = {"AWS_ACCESS_KEY_ID": "a", "AWS_SECRET_ACCESS_KEY": "hunter", "NO_PROXY": "127.0.0.1"}


@contextmanager
def run_refusing_server(status, code):
    """Answer every request with one of the clouds' XML errors. Yield the URL, and a list of the targets asked for."""
    targets = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            targets.append(self.path)
            self.send_response(status)
            self.end_headers()
            self.wfile.write(f"<Error><Code>{code}</Code><Message>hunter</Message></Error>".encode())

        def log_message(self, *arguments):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}", targets
        finally:
            server.shutdown()


@pytest.fixture(autouse=True)
def use_static_credentials(monkeypatch):
    for name, value in S3_CREDENTIALS.items():
        monkeypatch.setenv(name, value)


def probe(pattern):
    return Buckets([pattern], timeout_s=10, total_timeout_s=10).probe()


@pytest.mark.parametrize(
    ("text", "path"),
    [
        ("BlobEndpoint={url}/;QueueEndpoint={url}/q;SharedAccessSignature={sas}", "/media/in/"),
        ("sharedaccesssignature=?{sas}; blobendpoint={url}/acme;", "/acme/media/in/"),
    ],
)
def test_a_connection_string_with_a_sas_signs_each_request(monkeypatch, text, path):
    monkeypatch.setenv("AZURE_STORAGE_KEY", "a2V5")
    with run_refusing_server(404, "BlobNotFound") as (url, targets):
        monkeypatch.setenv("AZURE_STORAGE_CONNECTION_STRING", text.format(url=url, sas=SAS))
        assert probe("az://media/in") == []
    (target,) = map(urlsplit, targets)
    assert target.path.startswith(path)
    assert parse_qs(target.query) == parse_qs(SAS)


def test_a_connection_string_may_name_another_azure_cloud():
    text = "DefaultEndpointsProtocol=https;AccountName=acme;AccountKey=a2V5==;EndpointSuffix=cloud.example"
    config = read_azure_config({"AZURE_STORAGE_CONNECTION_STRING": text})
    assert config == {"account_name": "acme", "account_key": "a2V5==", "endpoint": "https://acme.blob.cloud.example"}


@pytest.mark.parametrize(
    ("status", "code"), [(403, "SignatureDoesNotMatch"), (403, "InvalidAccessKeyId"), (401, ""), (404, "NoSuchBucket")]
)
def test_a_wrong_secret_or_bucket_fails_the_probe(monkeypatch, status, code):
    with run_refusing_server(status, code) as (url, _):
        monkeypatch.setenv("AWS_ENDPOINT_URL", url)
        with pytest.raises(BadValue, match=f"s3://media answered {status} ?{code};") as caught:
            probe("s3://media")
    assert "hunter" not in str(caught.value)


@pytest.mark.parametrize(("status", "code", "denied"), [(404, "NoSuchKey", []), (403, "AccessDenied", ["s3://m/in/"])])
def test_a_missing_object_passes_the_probe_and_a_denial_leaves_it_open(monkeypatch, status, code, denied):
    with run_refusing_server(status, code) as (url, _):
        monkeypatch.setenv("AWS_ENDPOINT_URL", url)
        assert probe("s3://m/in") == denied


def test_an_endpoint_that_does_not_answer_fails_the_probe(monkeypatch):
    monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{find_free_port()}")
    with pytest.raises(BadValue, match="cannot be reached"):
        probe("s3://media")


def test_doctor_reports_a_wrong_secret(system):
    system.set(media_buckets="s3://media")
    with run_refusing_server(403, "SignatureDoesNotMatch") as (url, _):
        findings = system.json("doctor", status=1, env=S3_CREDENTIALS | {"AWS_ENDPOINT_URL": url})
    assert [finding["part"] for finding in findings if finding["state"] == "fault"] == ["media buckets"]
