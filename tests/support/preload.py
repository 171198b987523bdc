"""Imports what the commands need. The fork server of `forked` imports this once, and every command inherits it.

Nothing here may open a connection, start a thread or read a setting: each command does that for itself.
"""

import gc
import importlib
import pkgutil

# The measurers are left out. Few commands use them outside a worker, and their libraries are large.
PACKAGES = ("pricing", "ledger", "worker", "taskmeter")
# Our modules import these only when they come to use them, or these libraries import them late themselves.
LATE_LIBRARIES = (
    "aiohttp",
    "alembic.command",
    "dateutil.relativedelta",
    "psycopg",
    "rich.progress",
    "sqlalchemy.dialects.postgresql",
    "sqlalchemy.dialects.sqlite",
    "standardwebhooks",
    "urllib3",
    "uvicorn",
)
# Importing one of these would run a program, or load pytest.
SKIPPED_SUFFIXES = (".__main__", ".migrations.env", ".pytest_plugin")


def _import_everything():
    for library in LATE_LIBRARIES:
        importlib.import_module(library)
    for package in map(importlib.import_module, PACKAGES):
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            if not module.name.endswith(SKIPPED_SUFFIXES):
                importlib.import_module(module.name)


gc.disable()  # Collecting among the libraries frees nothing.
_import_everything()
gc.freeze()  # A collection in a command would touch, and so copy, all the memory that it has inherited.
gc.enable()
