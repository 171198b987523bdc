import base64
import json
import random
import socket

import pytest

from measurers.files.access import FileAccess
from pricing.errors import BadValue, TryLater, Unmeasurable
from pricing.fileref import FileRef
from pricing.limits import Limits
from tests.support.buckets import s3
from tests.support.fileserver import FileServer

LARGE = random.Random(1).randbytes(3_000_000)
ODD = "runs/ä b+c%20d?e#f[1].bin"


@pytest.fixture(scope="module")
def server():
    with s3(media={"runs/large": LARGE, "runs/empty": b"", ODD: b"odd", "runs-2/a": b"x"}, other={"a": b"x"}) as found:
        yield found


@pytest.fixture
def ranges(server, monkeypatch):
    for name, value in server[0].items():
        monkeypatch.setenv(name, value)
    server[1].clear()
    return server[1]


def opened(location, allowed="s3://media/runs", timeout_s=10, **limits):
    return (
        FileAccess([], [], Limits(**limits), buckets=[allowed], timeout_s=timeout_s)._create_fetcher().open(FileRef(location))
    )


def test_only_what_is_read_is_fetched(ranges):
    with opened("s3://media/runs/large") as source:
        source.stream.seek(-100, 2)
        assert (source.size_bytes, source.stream.read()) == (len(LARGE), LARGE[-100:])
        assert ranges == ["bytes=0-65535", f"bytes={len(LARGE) // 65536 * 65536}-{len(LARGE) - 1}"]
        with open(source.local_path(), "rb") as whole:
            assert whole.read() == LARGE


@pytest.mark.parametrize(("key", "content"), [("runs/empty", b""), (ODD, b"odd")])
def test_odd_objects(ranges, key, content):
    with opened(f"s3://media/{key}") as source:
        assert source.stream.read() == content


@pytest.mark.parametrize(
    "location",
    ["s3://other/a", "s3://media/runs-2/a", "s3://media/runs/../runs-2/a", "gs://media/runs/large", "s3://media"],
)
def test_nothing_is_asked_for_outside_the_allowed_prefix(ranges, location):
    with pytest.raises(Unmeasurable) as raised, opened(location):
        pass
    assert raised.value.reason.code in ("forbidden_file", "unreadable_file") and not ranges


def test_faults_are_those_of_a_url(ranges, monkeypatch):
    with pytest.raises(TryLater, match="s3://media answered 404") as missing, opened("s3://media/runs/none"):
        pass
    assert missing.value.only_if_young
    with pytest.raises(Unmeasurable, match="MEDIA_BYTES_MAX"), opened("s3://media/runs/large", media_bytes_max=10**6):
        pass
    with socket.create_server(("127.0.0.1", 0)) as silent:
        monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{silent.getsockname()[1]}")
        with pytest.raises(TryLater, match="cannot be reached"), opened("s3://media/runs/large", timeout_s=0.3):
            pass


@pytest.mark.parametrize("scheme", ["s3", "gs", "az"])
def test_each_cloud_against_a_stand_in(tmp_path, ranges, monkeypatch, scheme):
    (tmp_path / "media").mkdir()
    (tmp_path / "media" / "a").write_bytes(LARGE[:100_000])
    with FileServer(tmp_path) as stand_in:
        base, key = f"http://{stand_in.host}", base64.b64encode(b"key").decode()
        account = {
            "gcs_base_url": base,
            "disable_oauth": True,
            "client_email": "",
            "private_key": "",
            "private_key_id": "",
        }
        monkeypatch.setenv("GOOGLE_SERVICE_ACCOUNT_KEY", json.dumps(account))
        monkeypatch.setenv("AZURE_STORAGE_CONNECTION_STRING", f"AccountName=a;AccountKey={key};BlobEndpoint={base}")
        monkeypatch.setenv("AWS_ENDPOINT_URL", base)
        for status, young in ((403, True), (503, False)):
            stand_in.script("media/a", status)
            with (
                pytest.raises(TryLater, match=f"answered {status}") as raised,
                opened(f"{scheme}://media/a", f"{scheme}://media"),
            ):
                pass
            assert raised.value.only_if_young == young
        with opened(f"{scheme}://media/a", f"{scheme}://media") as source:
            assert source.stream.read() == LARGE[:100_000]


@pytest.mark.parametrize("pattern", ["media", "https://media", "s3://*"])
def test_a_setting_that_is_no_bucket(pattern):
    with pytest.raises(BadValue, match="is no bucket"):
        opened("s3://media/a", pattern)
