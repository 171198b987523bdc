import atexit
import compileall
import gc
import os
import signal

import pytest
from hypothesis import HealthCheck, settings

from ledger.database import Database
from pricing.common import timestamps
from tests.support.receiver import Receiver
from tests.support.servers import Postgres, Valkey
from tests.support.system import ROOT, SOURCES, System

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# Each collection goes over every library and every test, and at exit there are several.
gc.set_threshold(50_000)
atexit.register(gc.freeze)

# A shell starts background jobs with SIGINT ignored, and the commands under test would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)

for _name in [name for name in os.environ if name.startswith("TASKMETER_")]:
    del os.environ[_name]  # No test may reach the servers of whoever runs it.


def pytest_configure(config):
    """The tests start hundreds of processes. With PYTHONDONTWRITEBYTECODE set, each would compile our source again."""
    if not hasattr(config, "workerinput"):
        for package in SOURCES:
            compileall.compile_dir(ROOT / package, quiet=1)


def pytest_xdist_auto_num_workers():
    """About half of the tests' time is spent waiting for a lease, a time-out or a back-off."""
    return min(2 * (os.cpu_count() or 1), 12)


def pytest_collection_modifyitems(items):
    """The slow ones start first, so that none is left running alone at the end."""
    items.sort(key=lambda item: item.get_closest_marker("slow") is None)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _no_skip_in_ci((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _no_skip_in_ci((yield))


def _no_skip_in_ci(report):
    if report.skipped and os.environ.get("CI"):
        report.outcome, report.longrepr = "failed", f"CI allows no skipped test: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def postgres():
    with Postgres() as server:
        yield server


@pytest.fixture(params=["sqlite", "postgres"])
def database_url(request, tmp_path):
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path}/ledger.db"
    return request.getfixturevalue("postgres").new_database()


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
    """Opening a store sets the zone of the whole process."""
    yield
    timestamps.set_zone("UTC")
