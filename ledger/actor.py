"""Holds the name of the API key on whose behalf the current request changes the ledger.

The web layer sets it for each request. Entries, revisions and review decisions record it as `made_by`.
"""

from contextvars import ContextVar

name: ContextVar[str | None] = ContextVar("actor", default=None)
