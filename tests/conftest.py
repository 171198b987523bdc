"""The fixtures that all tests share, and the set-up of pytest and Hypothesis."""

import atexit
import compileall
import gc
import os
import signal

import pytest
from hypothesis import HealthCheck, settings

from ledger.database import Database
from pricing.common import timestamps
from tests.support import stores
from tests.support.receiver import Receiver
from tests.support.servers import Postgres, Valkey
from tests.support.system import ROOT, SOURCES, System

XDIST_WORKERS_PER_CORE = 2
XDIST_WORKERS_MAX = 12

# These tests install other programs, so they are collected only when they are named, as `make test-senders` does.
collect_ignore = ["senders"]

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# A garbage collection walks every library and every test, so collect rarely, and not at all at exit.
gc.set_threshold(50_000)
atexit.register(gc.freeze)

# A shell starts background jobs with SIGINT ignored, and the commands under test would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)

# No test may reach the servers of whoever runs it.
for _name in [name for name in os.environ if name.startswith("TASKMETER_")]:
    del os.environ[_name]


def pytest_configure(config):
    """Compile our source once. With PYTHONDONTWRITEBYTECODE set, each of hundreds of processes would do it again."""
    is_xdist_worker = hasattr(config, "workerinput")
    if not is_xdist_worker:
        for package in SOURCES:
            compileall.compile_dir(ROOT / package, quiet=1)


def pytest_xdist_auto_num_workers():
    """Run more tests at a time than there are cores, since many of them wait for a server or a worker."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(XDIST_WORKERS_PER_CORE * cores, XDIST_WORKERS_MAX)


def pytest_collection_modifyitems(items):
    """Start the slow tests first, so that none is left running alone at the end."""
    items.sort(key=lambda item: item.get_closest_marker("slow") is None)


def pytest_collection_finish():
    """Keep the libraries and the collected tests out of every later garbage collection."""
    gc.freeze()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    return _fail_if_skipped_in_ci(report)


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    report = yield
    return _fail_if_skipped_in_ci(report)


def _fail_if_skipped_in_ci(report):
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"CI allows no skipped test: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def postgres():
    with Postgres(syncs=False) as server:
        yield server


@pytest.fixture(params=["sqlite", "postgres"])
def database_url(request, tmp_path):
    """Return the URL of a new database of each kind.

    The database is empty, unless the test also uses the `database` fixture. Then it starts as a copy of one that has
    our tables, which saves running the migrations for every test.
    """
    migrated = "database" in request.fixturenames
    if request.param == "postgres":
        return request.getfixturevalue("postgres").replace_scratch_database(migrated=migrated)
    file = tmp_path / "ledger.db"
    if migrated:
        stores.create_sqlite_store(file)
    return f"sqlite:///{file}"


@pytest.fixture
def database(database_url):
    opened = Database(database_url)
    yield opened
    opened.close()


@pytest.fixture
def valkey():
    with Valkey() as server:
        yield server


@pytest.fixture
def receiver():
    with Receiver() as server:
        yield server


@pytest.fixture
def system(tmp_path):
    with System(tmp_path) as running:
        yield running


@pytest.fixture(autouse=True)
def in_utc():
    """Reset the time zone after each test, since opening a store sets the zone of the whole process."""
    yield
    timestamps.set_zone("UTC")
