"""Remote files against loopback servers. The injected resolver gives 127.0.0.1 for every name."""

import base64
import contextlib
import gzip
import logging
import os
import random
import shutil
import socket
import ssl
import subprocess
import sys
import tempfile
import threading
import time
import traceback
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from email.utils import formatdate
from pathlib import Path

import psutil
import pytest

from measurers import FileRef, Unmeasurable
from measurers.files.access import FileAccess
from measurers.files.remote.prefetch import AHEAD_FILES_MAX
from pricing.errors import Reason, TryLater
from pricing.limits import MIB, Limits
from tests.support.fileserver import FileServer

BLOCK = 64 * 1024
CONTENT = random.Random(1).randbytes(3 * MIB + 17)
SERVER_OPTIONS = {
    "ranges": {},
    "chunked ranges": {"content_length": False},
    "no ranges": {"ranges": False},
    "chunked": {"ranges": False, "content_length": False},
    "ends by closing": {"ranges": False, "content_length": False, "chunked": False},
}


@pytest.fixture
def server(tmp_path):
    (tmp_path / "big").write_bytes(CONTENT)
    (tmp_path / "small").write_bytes(CONTENT[:1000])
    with FileServer(tmp_path) as running:
        yield running


@pytest.fixture(params=SERVER_OPTIONS)
def any_server(server, request):
    """Return the server in each of the ways in which it can send a file."""
    for option, value in SERVER_OPTIONS[request.param].items():
        setattr(server, option, value)
    return server


def open_access(*hosts, timeout_s=10, resolver=lambda host, port: ["127.0.0.1"], **limits):
    access = FileAccess([], hosts or ["127.0.0.1"], Limits(**limits), timeout_s=timeout_s, resolver=resolver)
    return contextlib.closing(access)


@contextlib.contextmanager
def open_url(url, *hosts, **options):
    with open_access(*hosts, **options) as access, access.files(None) as files, files.open(FileRef(url)) as source:
        yield source


def read_url(url, *hosts, **options):
    with open_url(url, *hosts, **options) as source:
        return source.stream.read()


def read_through(access, url):
    with access.files(None) as files, files.open(FileRef(url)) as source:
        return source.stream.read()


def catch_refusal(url, *hosts, **options):
    with pytest.raises(Unmeasurable) as caught:
        read_url(url, *hosts, **options)
    return caught.value


def serve_sparse_file(server, size_bytes):
    with (server.folder / "sparse").open("wb") as file:
        file.truncate(size_bytes)
    return server.url("sparse")


def test_random_reads_give_the_file(any_server):
    rng = random.Random(2)
    with open_url(any_server.url("big")) as source:
        for _ in range(60):
            offset = rng.randrange(len(CONTENT) + BLOCK)
            count = rng.choice([1, 100, BLOCK, 3 * BLOCK + 1])
            source.stream.seek(offset)
            assert source.stream.read(count) == CONTENT[offset : offset + count]
        assert source.stream.seek(-5, os.SEEK_END) == len(CONTENT) - 5
        assert source.size_bytes == len(CONTENT)
        assert Path(source.local_path()).read_bytes() == CONTENT


@pytest.mark.parametrize("size_bytes", [0, 1, BLOCK, BLOCK + 1, MIB])
def test_small_files_cost_two_requests_at_most(any_server, size_bytes):
    (any_server.folder / "file").write_bytes(CONTENT[:size_bytes])
    assert read_url(any_server.url("file")) == CONTENT[:size_bytes]
    assert any_server.requests <= 2


def test_a_header_costs_one_block(server):
    with open_url(serve_sparse_file(server, 20_000_000)) as source:
        source.stream.read(100)
        assert source.size_bytes == 20_000_000
        assert server.requests == 1
        assert server.bytes_sent == BLOCK


@pytest.mark.parametrize("offset", [0, 99_000_000])
def test_an_index_at_either_end_costs_at_most_twice_its_size(server, offset):
    with open_url(serve_sparse_file(server, 100_000_000)) as source:
        source.stream.seek(offset)
        for _ in range(100):
            source.stream.read(10_000)
    assert server.bytes_sent <= 2 * 1_000_000


def test_reading_through_costs_few_requests_and_flat_memory(server):
    with open_url(serve_sparse_file(server, 64 * MIB)) as source:
        tracemalloc.start()
        bytes_read = 0
        while content := source.stream.read(32768):
            bytes_read += len(content)
        _, peak_bytes = tracemalloc.get_traced_memory()
        tracemalloc.stop()
    assert bytes_read == server.bytes_sent == 64 * MIB
    assert server.requests == 11  # The first of the 1,024 blocks, and ten doublings.
    assert server.connections == 1
    assert peak_bytes < 8 * MIB


@pytest.mark.parametrize("content_length", [True, False])
def test_without_ranges_the_unread_rest_is_not_downloaded(server, content_length):
    server.ranges = False
    server.content_length = content_length
    with open_url(serve_sparse_file(server, 400 * MIB)) as source:
        source.stream.read(100)
    assert server.bytes_sent < 40 * MIB


@pytest.mark.parametrize("content_range", ["bytes 0-9/*", "bytes 5-14/1000", "nonsense"])
def test_an_unusable_range_falls_back_to_a_download(server, content_range):
    server.handle("small", lambda handler: handler.reply(206, {"Content-Range": content_range}, b"x" * 10))
    assert read_url(server.url("small")) == CONTENT[:1000]


def test_a_server_may_give_less_of_a_range_or_stop_giving_ranges(server):
    server.handle("small", lambda handler: handler.reply(206, {"Content-Range": "bytes 0-9/1000"}, CONTENT[:10]))
    assert read_url(server.url("small")) == CONTENT[:1000]
    with open_url(server.url("big")) as source:
        server.ranges = False
        assert source.stream.read() == CONTENT


def test_a_transfer_cut_short_is_not_a_shorter_file(any_server):
    any_server.handle("big", lambda handler: handler.send_file(cut_after_bytes=5000))
    assert isinstance(catch_refusal(any_server.url("big")), TryLater)


@pytest.mark.parametrize("size_bytes", [10, 2 * MIB, len(CONTENT)])
@pytest.mark.parametrize("library_raises", [False, True])
def test_a_change_between_requests_voids_the_result_though_a_library_hides_it(server, size_bytes, library_raises):
    with pytest.raises(TryLater, match="big changed"), open_url(server.url("big")) as source:
        (server.folder / "big").write_bytes(bytes(size_bytes))
        os.utime(server.folder / "big", (1, 1))
        with contextlib.suppress(Unmeasurable):
            source.stream.read()
        if library_raises:
            raise ValueError("invalid data")


def test_a_measurers_own_error_passes_through(server):
    with pytest.raises(KeyError), open_url(server.url("small")):
        raise KeyError


def test_compressed_bodies_are_refused(server):
    server.handle("small", lambda handler: handler.reply(200, {"Content-Encoding": "gzip"}, gzip.compress(b"x")))
    assert "compressed (gzip)" in str(catch_refusal(server.url("small")))
    assert server.log[0].headers["Accept-Encoding"] == "identity"


@pytest.mark.parametrize(
    ("status", "header", "retry_after_s"),
    [(429, "7", 7), (503, "soon", None), (500, "", None), (404, "", None), (403, "", None)],
)
def test_temporary_faults_are_left_to_the_worker_to_retry(server, status, header, retry_after_s):
    server.script("small", status, {"Retry-After": header})
    error = catch_refusal(server.url("small"))
    assert isinstance(error, TryLater)
    assert error.retry_after_s == retry_after_s
    assert error.only_if_young == (status in (403, 404))
    assert server.requests == 1


def test_retry_after_may_be_a_date(server):
    server.script("small", 503, {"Retry-After": formatdate(time.time() + 3600, usegmt=True)})
    assert 3000 < catch_refusal(server.url("small")).retry_after_s <= 3600


@pytest.mark.parametrize("status", [204, 302, 401, 410])
def test_other_statuses_are_final(server, status):
    server.script("small", status)
    error = catch_refusal(server.url("small"))
    assert type(error) is Unmeasurable
    assert error.reason is Reason.UNREACHABLE_FILE
    assert f"answered {status}" in str(error)


def test_connection_faults_are_left_to_the_worker(server):
    server.delay_s = 60
    with socket.socket() as not_listening:
        not_listening.bind(("127.0.0.1", 0))
        errors = {
            "refused": catch_refusal(f"http://127.0.0.1:{not_listening.getsockname()[1]}/a"),
            "in time": catch_refusal(server.url("small"), timeout_s=0.05),
            "no address": catch_refusal(server.url("small"), resolver=lambda host, port: []),
        }
    for words, error in errors.items():
        assert isinstance(error, TryLater)
        assert words in str(error)


def test_connections_are_reused_and_stale_ones_replaced(any_server):
    with open_access() as access:
        for _ in range(3):
            read_through(access, any_server.url("small"))
        # A body that ends by closing uses up its connection, and is fetched twice.
        assert any_server.connections == (1 if any_server.chunked else 6)
        any_server.hang_up()
        assert read_through(access, any_server.url("small")) == CONTENT[:1000]


def test_a_connection_that_dies_as_it_is_reused_is_retried_once(server):
    with open_access() as access:
        read_through(access, server.url("small"))
        server.handle("small", lambda handler: server.hang_up())
        assert read_through(access, server.url("small")) == CONTENT[:1000]
        server.handle("small", lambda handler: server.hang_up(), times=2)
        with pytest.raises(TryLater):
            read_through(access, server.url("small"))
    assert server.requests == 5


def test_a_file_over_the_size_limit_is_refused(any_server):
    assert read_url(any_server.url("big"), media_bytes_max=len(CONTENT)) == CONTENT
    error = catch_refusal(any_server.url("big"), media_bytes_max=len(CONTENT) - 1)
    assert error.reason is Reason.OVER_LIMIT
    assert "TASKMETER_MEDIA_BYTES_MAX" in str(error)


@pytest.mark.parametrize(
    ("opening", "piece", "limit"),
    [
        (b"HTTP/1.1 200 OK\r\nX-Slow: ", b"a", "measure_seconds_max"),
        (b"HTTP/1.1 200 OK\r\nContent-Length: 99999\r\n\r\n", b"a", "measure_seconds_max"),
        (b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n", b"0", "measure_seconds_max"),
        (b"HTTP/1.1 200 OK\r\n\r\n", b"", "measure_seconds_max"),
        (b"HTTP/1.1 200 OK\r\n\r\n", bytes(MIB), "media_bytes_max"),
    ],
    ids=["headers", "body", "chunk size", "silence", "endless"],
)
def test_dripping_and_endless_replies_meet_a_limit(server, opening, piece, limit):
    server.handle("a", lambda handler: handler.drip(opening, piece, pause_s=0.01))
    limit_values = {"measure_seconds_max": 0.15, "media_bytes_max": 2 * MIB}
    error = catch_refusal(server.url("a"), **{limit: limit_values[limit]})
    assert error.reason is Reason.OVER_LIMIT
    assert f"TASKMETER_{limit.upper()}" in str(error)


def test_a_host_that_is_not_allowed_is_not_asked(server):
    assert catch_refusal(server.url("small"), "other.test").reason is Reason.FORBIDDEN_FILE
    assert catch_refusal(server.url("small"), "127.0.0.1:1").reason is Reason.FORBIDDEN_FILE
    assert server.connections == 0


@pytest.mark.parametrize("address", ["127.0.0.1", "::ffff:127.0.0.1"])
def test_a_wildcard_does_not_admit_loopback(server, address):
    error = catch_refusal(server.url("small", "a.media.test"), "*.media.test", resolver=lambda host, port: [address])
    assert error.reason is Reason.FORBIDDEN_FILE
    assert "not public" in str(error)
    assert server.connections == 0


def test_the_name_is_resolved_once_and_proxies_are_ignored(server, monkeypatch):
    lookups = []

    def resolve(host, port):
        lookups.append((host, port))
        return ["127.0.0.1"]

    with FileServer(server.folder) as proxy:
        monkeypatch.setenv("http_proxy", f"http://{proxy.host}")
        read_url(server.url("big", "a.test"), "a.test", resolver=resolve)
    assert lookups == [("a.test", server.port)]
    assert proxy.connections == 0
    assert server.log[0].headers["Host"] == f"a.test:{server.port}"


def test_every_redirect_is_checked(server):
    with FileServer(server.folder) as other:
        for location in (other.url("small"), other.url("small", "a.media.test"), (server.folder / "small").as_uri()):
            server.redirect("first", "second")
            server.redirect("second", location)
            assert catch_refusal(server.url("first"), server.host, "*.media.test").reason is Reason.FORBIDDEN_FILE
    assert other.connections == 0
    server.redirect("loop", "loop", times=20)
    assert "more than 10 times" in str(catch_refusal(server.url("loop")))


def test_a_password_stays_with_its_host(server):
    with FileServer(server.folder) as other:
        server.redirect("first", server.url("second"))
        server.redirect("second", other.url("big"))
        assert read_url(server.url("first", "me:p%40ss@127.0.0.1")) == CONTENT
    basic = "Basic " + base64.b64encode(b"me:p@ss").decode()
    assert [request.headers["Authorization"] for request in server.log] == [basic, basic]
    assert {request.headers["Authorization"] for request in other.log} == {None}


@pytest.mark.parametrize(
    "answer",
    [
        lambda handler: handler.reply(403),
        lambda handler: handler.reply(302, {"Location": "http://me:hush@other.test/a?sig=hush"}),
        lambda handler: handler.reply(302, {"Location": "http://127.0.0.1:hush/a"}),
        lambda handler: handler.wfile.write(f"bad request {handler.path}\r\n".encode()),
        lambda handler: handler.wfile.write(b"HTTP/1.1 500 hush\r\nbroken header\r\nLocation: /a?sig=hush\r\n\r\n"),
    ],
)
def test_secrets_stay_out_of_errors_and_logs(server, caplog, answer):
    server.handle("a", answer)
    url = server.url("a", "me:hush@127.0.0.1") + "?sig=hush"
    with caplog.at_level(logging.DEBUG):
        error = catch_refusal(url)
    assert server.log[0].target == "/a?sig=hush"
    assert "hush" not in "".join(traceback.format_exception(error)) + caplog.text


@pytest.mark.parametrize(
    "url", ["http:///a", "http://[/a", "http://127.0.0.1:x/a", "http://127.0.0.1/\ud800"], ids=ascii
)
def test_a_malformed_url_is_refused(url):
    assert "not valid" in str(catch_refusal(url, "other.test"))


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl to make a certificate")
def test_tls_is_verified_against_the_name(server, tmp_path, monkeypatch):
    command = """openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2 -subj /CN=a.test
        -addext subjectAltName=DNS:a.test,IP:127.0.0.1 -keyout key.pem -out cert.pem"""
    subprocess.run(command.split(), cwd=tmp_path, check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(tmp_path / "cert.pem", tmp_path / "key.pem")
    with FileServer(tmp_path, tls=context) as secure:
        assert "not trusted" in str(catch_refusal(secure.url("big", "a.test"), "a.test"))
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "cert.pem"))
        assert "not valid for 'b.test'" in str(catch_refusal(secure.url("big", "b.test"), "b.test"))
        assert read_url(secure.url("big", "a.test"), "a.test") == CONTENT
    assert secure.connections == 3


def test_prefetch_is_concurrent_bounded_and_not_repeated(server):
    barrier = threading.Barrier(AHEAD_FILES_MAX)

    def answer_once_all_have_arrived(handler):
        barrier.wait(timeout=10)
        handler.send_file()

    server.handle("small", answer_once_all_have_arrived, times=AHEAD_FILES_MAX)
    file_refs = [FileRef(f"{server.url('small')}?{number}") for number in range(30)]
    with open_access() as access, access.files(None) as files:
        files.prefetch([*file_refs, FileRef("http://[/a")])
        for opened_count, file in enumerate(file_refs, 1):
            with files.open(file) as source:
                assert source.stream.read() == CONTENT[:1000]
            assert server.requests <= opened_count + AHEAD_FILES_MAX
    assert server.requests == 30


def test_a_fault_in_prefetch_belongs_to_its_file(server):
    good = FileRef(server.url("small"))
    absent = FileRef(server.url("absent"))
    with open_access() as access, access.files(None) as files:
        files.prefetch([absent, good])
        with files.open(good) as source:
            assert source.size_bytes == 1000
        with pytest.raises(TryLater, match="absent"), files.open(absent):
            pass


def test_a_slow_host_that_fills_the_prefetch_threads_holds_up_no_other(server):
    with (
        FileServer(server.folder, delay_s=60) as slow,
        open_access(timeout_s=60) as access,
        contextlib.ExitStack() as tasks,
    ):
        for _ in range(5):
            slow_files = tasks.enter_context(access.files(None))
            slow_files.prefetch(FileRef(slow.url(str(number))) for number in range(8))
        files = tasks.enter_context(access.files(None))
        files.prefetch([FileRef(server.url("small")), FileRef(server.url("big"))])
        with files.open(FileRef(server.url("small"))) as source:
            assert source.size_bytes == 1000
        assert slow.bytes_sent == 0


def test_threads_share_one_access(server):
    for number in range(200):
        (server.folder / str(number)).write_bytes(CONTENT[number : number + 70_000])
    with open_access() as access, ThreadPoolExecutor(32) as threads:
        contents = threads.map(lambda number: read_through(access, server.url(str(number))), range(200))
        assert all(content == CONTENT[number : number + 70_000] for number, content in enumerate(contents))
    assert server.connections <= 32


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can hand a nameless file to a child by path")
def test_the_download_has_no_name_yet_a_child_can_read_it(server, tmp_path, monkeypatch):
    spools = tmp_path / "spools"
    spools.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(spools))
    with open_url(server.url("big")) as source:
        assert subprocess.run(["cat", source.local_path()], capture_output=True, check=True).stdout == CONTENT
        assert not list(spools.iterdir())
    open_paths = [os.path.realpath(f"/proc/self/fd/{number}") for number in range(psutil.Process().num_fds() + 100)]
    assert not [path for path in open_paths if path.startswith(str(spools))]
