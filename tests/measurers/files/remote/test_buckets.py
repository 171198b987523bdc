"""Files in buckets, against moto's S3 server and a loopback stand-in for each cloud."""

import base64
import json
import os
import random
import socket
from contextlib import closing, contextmanager
from pathlib import Path

import pytest

from measurers.files.access import FileAccess
from measurers.files.remote.ranges import BLOCK_BYTES
from pricing.errors import BadValue, TryLater, Unmeasurable
from pricing.fileref import FileRef
from pricing.limits import Limits
from tests.support.buckets import run_s3_server
from tests.support.fileserver import FileServer

LARGE = random.Random(1).randbytes(3_000_000)
ODD_KEY = "runs/ä b+c%20d?e#f[1].bin"


@pytest.fixture(scope="module")
def s3_server():
    media = {"runs/large": LARGE, "runs/empty": b"", ODD_KEY: b"odd", "runs-2/a": b"x"}
    with run_s3_server(media=media, other={"a": b"x"}) as server:
        yield server


@pytest.fixture(autouse=True)
def use_s3_server(s3_server, monkeypatch):
    for name, value in s3_server.environment.items():
        monkeypatch.setenv(name, value)
    s3_server.requested_ranges.clear()


@contextmanager
def open_object(location, allowed="s3://media/runs", timeout_s=10, **limits):
    access = FileAccess([], [], Limits(**limits), buckets=[allowed], timeout_s=timeout_s)
    with closing(access), access.files(None) as files, files.open(FileRef(location)) as source:
        yield source


def open_and_close(location, **options):
    with open_object(location, **options):
        pass


def point_every_cloud_at(url, monkeypatch):
    """Set static credentials and this endpoint for all three clouds."""
    google_account = {
        "gcs_base_url": url,
        "disable_oauth": True,
        "client_email": "",
        "private_key": "",
        "private_key_id": "",
    }
    azure_key = base64.b64encode(b"key").decode()
    monkeypatch.setenv("GOOGLE_SERVICE_ACCOUNT_KEY", json.dumps(google_account))
    monkeypatch.setenv("AZURE_STORAGE_CONNECTION_STRING", f"AccountName=a;AccountKey={azure_key};BlobEndpoint={url}")
    monkeypatch.setenv("AWS_ENDPOINT_URL", url)


def test_only_what_is_read_is_fetched(s3_server):
    last_block_start = len(LARGE) // BLOCK_BYTES * BLOCK_BYTES
    with open_object("s3://media/runs/large") as source:
        source.stream.seek(-100, os.SEEK_END)
        assert source.size_bytes == len(LARGE)
        assert source.stream.read() == LARGE[-100:]
        assert s3_server.requested_ranges == ["bytes=0-65535", f"bytes={last_block_start}-{len(LARGE) - 1}"]
        assert Path(source.local_path()).read_bytes() == LARGE


@pytest.mark.parametrize(("key", "content"), [("runs/empty", b""), (ODD_KEY, b"odd")])
def test_empty_objects_and_odd_keys_can_be_read(key, content):
    with open_object(f"s3://media/{key}") as source:
        assert source.stream.read() == content


@pytest.mark.parametrize(
    "location",
    ["s3://other/a", "s3://media/runs-2/a", "s3://media/runs/../runs-2/a", "gs://media/runs/large", "s3://media"],
)
def test_nothing_is_requested_outside_the_allowed_prefix(s3_server, location):
    with pytest.raises(Unmeasurable) as caught:
        open_and_close(location)
    assert caught.value.reason.code in ("forbidden_file", "unreadable_file")
    assert not s3_server.requested_ranges


def test_a_missing_object_is_tried_again_while_its_task_is_young():
    with pytest.raises(TryLater, match="s3://media answered 404") as caught:
        open_and_close("s3://media/runs/none")
    assert caught.value.only_if_young


def test_an_object_over_the_size_limit_is_refused():
    with pytest.raises(Unmeasurable, match="MEDIA_BYTES_MAX"):
        open_and_close("s3://media/runs/large", media_bytes_max=10**6)


def test_a_silent_endpoint_is_tried_again(monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{silent.getsockname()[1]}")
        with pytest.raises(TryLater, match="cannot be reached"):
            open_and_close("s3://media/runs/large", timeout_s=0.3)


@pytest.mark.parametrize("scheme", ["s3", "gs", "az"])
def test_each_cloud_reports_faults_and_reads_an_object(tmp_path, monkeypatch, scheme):
    content = LARGE[:100_000]
    bucket = f"{scheme}://media"
    (tmp_path / "media").mkdir()
    (tmp_path / "media" / "a").write_bytes(content)
    with FileServer(tmp_path) as stand_in:
        point_every_cloud_at(f"http://{stand_in.host}", monkeypatch)
        for status, only_if_young in ((403, True), (503, False)):
            stand_in.script("media/a", status)
            with pytest.raises(TryLater, match=f"answered {status}") as caught:
                open_and_close(f"{bucket}/a", allowed=bucket)
            assert caught.value.only_if_young == only_if_young
        with open_object(f"{bucket}/a", allowed=bucket) as source:
            assert source.stream.read() == content


@pytest.mark.parametrize("pattern", ["media", "https://media", "s3://*"])
def test_a_setting_that_is_no_bucket_is_refused(pattern):
    with pytest.raises(BadValue, match="is no bucket"):
        FileAccess([], [], Limits(), buckets=[pattern])
