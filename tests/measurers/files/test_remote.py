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
HABITS = {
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


@pytest.fixture(params=HABITS)
def any_server(server, request):
    vars(server).update(HABITS[request.param])
    return server


def access(*hosts, timeout_s=10, resolver=lambda host, port: ["127.0.0.1"], **limits):
    made = FileAccess([], hosts or ["127.0.0.1"], Limits(**limits), timeout_s=timeout_s, resolver=resolver)
    return contextlib.closing(made)


@contextlib.contextmanager
def opened(url, *hosts, **options):
    with access(*hosts, **options) as made, made.files(None) as files, files.open(FileRef(url)) as source:
        yield source


def read(url, *hosts, **options):
    with opened(url, *hosts, **options) as source:
        return source.stream.read()


def read_with(made, url):
    with made.files(None) as files, files.open(FileRef(url)) as source:
        return source.stream.read()


def refusal(url, *hosts, **options):
    with pytest.raises(Unmeasurable) as caught:
        read(url, *hosts, **options)
    return caught.value


def sparse(server, size_bytes):
    with (server.folder / "sparse").open("wb") as file:
        file.truncate(size_bytes)
    return server.url("sparse")


def test_random_reads_give_the_file(any_server):
    draw = random.Random(2)
    with opened(any_server.url("big")) as source:
        for _ in range(60):
            offset, count = draw.randrange(len(CONTENT) + BLOCK), draw.choice([1, 100, BLOCK, 3 * BLOCK + 1])
            source.stream.seek(offset)
            assert source.stream.read(count) == CONTENT[offset : offset + count]
        assert source.stream.seek(-5, os.SEEK_END) == len(CONTENT) - 5
        assert source.size_bytes == len(CONTENT)
        assert Path(source.local_path()).read_bytes() == CONTENT


@pytest.mark.parametrize("size_bytes", [0, 1, BLOCK, BLOCK + 1, MIB])
def test_small_files_cost_two_requests_at_most(any_server, size_bytes):
    (any_server.folder / "file").write_bytes(CONTENT[:size_bytes])
    assert read(any_server.url("file")) == CONTENT[:size_bytes]
    assert any_server.requests <= 2


def test_a_header_costs_one_block(server):
    with opened(sparse(server, 20_000_000)) as source:
        source.stream.read(100)
        assert (source.size_bytes, server.requests, server.bytes_sent) == (20_000_000, 1, BLOCK)


@pytest.mark.parametrize("offset", [0, 99_000_000])
def test_an_index_at_either_end_costs_at_most_twice_its_size(server, offset):
    with opened(sparse(server, 100_000_000)) as source:
        source.stream.seek(offset)
        for _ in range(100):
            source.stream.read(10_000)
    assert server.bytes_sent <= 2 * 1_000_000


def test_reading_through_costs_few_requests_and_flat_memory(server):
    with opened(sparse(server, 64 * MIB)) as source:
        tracemalloc.start()
        total = sum(map(len, iter(lambda: source.stream.read(32768), b"")))
        peak_bytes = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    # 1,024 blocks: the first, and ten doublings.
    assert (total, server.bytes_sent, server.requests, server.connections) == (64 * MIB, 64 * MIB, 11, 1)
    assert peak_bytes < 8 * MIB


@pytest.mark.parametrize("content_length", [True, False])
def test_without_ranges_the_unread_rest_is_not_downloaded(server, content_length):
    server.ranges, server.content_length = False, content_length
    with opened(sparse(server, 400 * MIB)) as source:
        source.stream.read(100)
    assert server.bytes_sent < 40 * MIB


@pytest.mark.parametrize("content_range", ["bytes 0-9/*", "bytes 5-14/1000", "nonsense"])
def test_an_unusable_range_falls_back_to_a_download(server, content_range):
    server.handle("small", lambda handler: handler.reply(206, {"Content-Range": content_range}, b"x" * 10))
    assert read(server.url("small")) == CONTENT[:1000]


def test_a_server_may_give_less_of_a_range_or_stop_giving_ranges(server):
    server.handle("small", lambda handler: handler.reply(206, {"Content-Range": "bytes 0-9/1000"}, CONTENT[:10]))
    assert read(server.url("small")) == CONTENT[:1000]
    with opened(server.url("big")) as source:
        server.ranges = False
        assert source.stream.read() == CONTENT


def test_a_transfer_cut_short_is_not_a_shorter_file(any_server):
    any_server.handle("big", lambda handler: handler.send_file(cut_after_bytes=5000))
    assert isinstance(refusal(any_server.url("big")), TryLater)


@pytest.mark.parametrize("size_bytes", [10, 2 * MIB, len(CONTENT)])
@pytest.mark.parametrize("library_raises", [False, True])
def test_a_change_between_requests_voids_the_result_though_a_library_hides_it(server, size_bytes, library_raises):
    with pytest.raises(TryLater, match="big changed"), opened(server.url("big")) as source:
        (server.folder / "big").write_bytes(bytes(size_bytes))
        os.utime(server.folder / "big", (1, 1))
        with contextlib.suppress(Unmeasurable):
            source.stream.read()
        if library_raises:
            raise ValueError("invalid data")


def test_a_measurers_own_error_passes_through(server):
    with pytest.raises(KeyError), opened(server.url("small")):
        raise KeyError


def test_compressed_bodies_are_refused(server):
    server.handle("small", lambda handler: handler.reply(200, {"Content-Encoding": "gzip"}, gzip.compress(b"x")))
    assert "compressed (gzip)" in str(refusal(server.url("small")))
    assert server.log[0].headers["Accept-Encoding"] == "identity"


@pytest.mark.parametrize(
    ("status", "header", "retry_after_s"),
    [(429, "7", 7), (503, "soon", None), (500, "", None), (404, "", None), (403, "", None)],
)
def test_passing_faults_are_left_to_the_worker(server, status, header, retry_after_s):
    server.script("small", status, {"Retry-After": header})
    error = refusal(server.url("small"))
    assert isinstance(error, TryLater)
    assert (error.retry_after_s, error.only_if_young, server.requests) == (retry_after_s, status in (403, 404), 1)


def test_retry_after_as_a_date(server):
    server.script("small", 503, {"Retry-After": formatdate(time.time() + 3600, usegmt=True)})
    assert 3000 < refusal(server.url("small")).retry_after_s <= 3600


@pytest.mark.parametrize("status", [204, 302, 401, 410])
def test_other_statuses_are_final(server, status):
    server.script("small", status)
    error = refusal(server.url("small"))
    assert (type(error), error.reason) == (Unmeasurable, Reason.UNREACHABLE_FILE)
    assert f"answered {status}" in str(error)


def test_connection_faults_are_left_to_the_worker(server):
    server.delay_s = 60
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        errors = {
            "refused": refusal(f"http://127.0.0.1:{deaf.getsockname()[1]}/a"),
            "in time": refusal(server.url("small"), timeout_s=0.05),
            "no address": refusal(server.url("small"), resolver=lambda host, port: []),
        }
    for words, error in errors.items():
        assert isinstance(error, TryLater)
        assert words in str(error)


def test_connections_are_reused_and_stale_ones_replaced(any_server):
    with access() as made:
        for _ in range(3):
            read_with(made, any_server.url("small"))
        assert any_server.connections == (1 if any_server.chunked else 6)
        any_server.hang_up()
        assert read_with(made, any_server.url("small")) == CONTENT[:1000]


def test_a_connection_that_dies_as_it_is_reused_is_retried_once(server):
    with access() as made:
        read_with(made, server.url("small"))
        server.handle("small", lambda handler: server.hang_up())
        assert read_with(made, server.url("small")) == CONTENT[:1000]
        server.handle("small", lambda handler: server.hang_up(), times=2)
        with pytest.raises(TryLater):
            read_with(made, server.url("small"))
    assert server.requests == 5


def test_size_limit(any_server):
    assert read(any_server.url("big"), media_bytes_max=len(CONTENT)) == CONTENT
    error = refusal(any_server.url("big"), media_bytes_max=len(CONTENT) - 1)
    assert (error.reason, "TASKMETER_MEDIA_BYTES_MAX" in str(error)) == (Reason.OVER_LIMIT, True)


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
    server.handle("a", lambda handler: handler.drip(opening, piece, 0.01))
    error = refusal(server.url("a"), **{limit: 0.15 if "seconds" in limit else 2 * MIB})
    assert (error.reason, f"TASKMETER_{limit.upper()}" in str(error)) == (Reason.OVER_LIMIT, True)


def test_a_host_that_is_not_allowed_is_not_asked(server):
    assert refusal(server.url("small"), "other.test").reason is Reason.FORBIDDEN_FILE
    assert refusal(server.url("small"), "127.0.0.1:1").reason is Reason.FORBIDDEN_FILE
    assert server.connections == 0


@pytest.mark.parametrize("address", ["127.0.0.1", "::ffff:127.0.0.1"])
def test_a_wildcard_does_not_admit_loopback(server, address):
    error = refusal(server.url("small", "a.media.test"), "*.media.test", resolver=lambda host, port: [address])
    assert (error.reason, "not public" in str(error), server.connections) == (Reason.FORBIDDEN_FILE, True, 0)


def test_the_name_is_resolved_once_and_proxies_are_ignored(server, monkeypatch):
    asked = []
    with FileServer(server.folder) as proxy:
        monkeypatch.setenv("http_proxy", f"http://{proxy.host}")
        read(server.url("big", "a.test"), "a.test", resolver=lambda *name: asked.append(name) or ["127.0.0.1"])
    assert (asked, proxy.connections) == ([("a.test", server.port)], 0)
    assert server.log[0].headers["Host"] == f"a.test:{server.port}"


def test_every_redirect_is_checked(server):
    with FileServer(server.folder) as other:
        for location in (other.url("small"), other.url("small", "a.media.test"), (server.folder / "small").as_uri()):
            server.redirect("first", "second")
            server.redirect("second", location)
            assert refusal(server.url("first"), server.host, "*.media.test").reason is Reason.FORBIDDEN_FILE
    assert other.connections == 0
    server.redirect("loop", "loop", times=20)
    assert "more than 10 times" in str(refusal(server.url("loop")))


def test_a_password_stays_with_its_host(server):
    with FileServer(server.folder) as other:
        server.redirect("first", server.url("second"))
        server.redirect("second", other.url("big"))
        assert read(server.url("first", "me:p%40ss@127.0.0.1")) == CONTENT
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
        error = refusal(url)
    assert server.log[0].target == "/a?sig=hush"
    assert "hush" not in "".join(traceback.format_exception(error)) + caplog.text


@pytest.mark.parametrize(
    "url", ["http:///a", "http://[/a", "http://127.0.0.1:x/a", "http://127.0.0.1/\ud800"], ids=ascii
)
def test_broken_urls(url):
    assert "not valid" in str(refusal(url, "other.test"))


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl to make a certificate")
def test_tls_is_verified_against_the_name(server, tmp_path, monkeypatch):
    command = """openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2 -subj /CN=a.test
        -addext subjectAltName=DNS:a.test,IP:127.0.0.1 -keyout key.pem -out cert.pem"""
    subprocess.run(command.split(), cwd=tmp_path, check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(tmp_path / "cert.pem", tmp_path / "key.pem")
    with FileServer(tmp_path, tls=context) as secure:
        assert "not trusted" in str(refusal(secure.url("big", "a.test"), "a.test"))
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "cert.pem"))
        assert "not valid for 'b.test'" in str(refusal(secure.url("big", "b.test"), "b.test"))
        assert read(secure.url("big", "a.test"), "a.test") == CONTENT
    assert secure.connections == 3


def test_prefetch_is_side_by_side_bounded_and_not_repeated(server):
    together = threading.Barrier(AHEAD_FILES_MAX)
    server.handle("small", lambda handler: (together.wait(10), handler.send_file()), times=AHEAD_FILES_MAX)
    wanted = [FileRef(f"{server.url('small')}?{number}") for number in range(30)]
    with access() as made, made.files(None) as files:
        files.prefetch([*wanted, FileRef("http://[/a")])
        for done, file in enumerate(wanted, 1):
            with files.open(file) as source:
                assert source.stream.read() == CONTENT[:1000]
            assert server.requests <= done + AHEAD_FILES_MAX
    assert server.requests == 30


def test_a_fault_in_prefetch_belongs_to_its_file(server):
    good, absent = FileRef(server.url("small")), FileRef(server.url("absent"))
    with access() as made, made.files(None) as files:
        files.prefetch([absent, good])
        with files.open(good) as source:
            assert source.size_bytes == 1000
        with pytest.raises(TryLater, match="absent"), files.open(absent):
            pass


def test_a_slow_host_that_fills_the_prefetch_threads_holds_up_no_other(server):
    with FileServer(server.folder, delay_s=60) as slow, access(timeout_s=60) as made, contextlib.ExitStack() as tasks:
        for _ in range(5):
            tasks.enter_context(made.files(None)).prefetch(FileRef(slow.url(str(n))) for n in range(8))
        files = tasks.enter_context(made.files(None))
        files.prefetch([FileRef(server.url("small")), FileRef(server.url("big"))])
        with files.open(FileRef(server.url("small"))) as source:
            assert source.size_bytes == 1000
        assert slow.bytes_sent == 0


def test_threads_share_one_access(server):
    for number in range(200):
        (server.folder / str(number)).write_bytes(CONTENT[number : number + 70_000])
    with access() as made, ThreadPoolExecutor(32) as threads:
        found = threads.map(lambda number: read_with(made, server.url(str(number))), range(200))
        assert all(content == CONTENT[number : number + 70_000] for number, content in enumerate(found))
    assert server.connections <= 32


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can hand a nameless file to a child by path")
def test_the_download_has_no_name_yet_a_child_can_read_it(server, tmp_path, monkeypatch):
    (spools := tmp_path / "spools").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(spools))
    with opened(server.url("big")) as source:
        assert subprocess.run(["cat", source.local_path()], capture_output=True, check=True).stdout == CONTENT
        assert not list(spools.iterdir())
    held = [os.path.realpath(f"/proc/self/fd/{number}") for number in range(psutil.Process().num_fds() + 100)]
    assert not [path for path in held if path.startswith(str(spools))]
