"""Imports what the commands need. The fork server of `forked` imports this once, and every command inherits it.

Nothing here may open a connection, start a thread or read a setting: each command does that for itself.
"""

import gc
import importlib
import pkgutil
from functools import cache

import typer.main

PACKAGES = ("pricing", "measurers", "ledger", "worker", "taskmeter")
# Our modules import these only when they come to use them, or these libraries import them late themselves.
LATE_LIBRARIES = (
    "aiohttp",
    "alembic.command",
    "av",
    "dateutil.relativedelta",
    "pi_heif",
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


def _build_command_line_once():
    """Have Typer build its commands and options now, rather than anew in every command."""
    typer.main.get_command = cache(typer.main.get_command)
    typer.main.get_command(importlib.import_module("taskmeter.cli").app)


gc.disable()  # Collecting among the libraries frees nothing.
_import_everything()
_build_command_line_once()
gc.freeze()  # A collection in a command would touch, and so copy, all the memory that it has inherited.
gc.enable()
