"""Tracks which API key is making the current request, so that the ledger can record who made each change.

The web layer sets the key's name for each request. Entries, revisions and review decisions record it as `made_by`.
"""

from contextvars import ContextVar

name: ContextVar[str | None] = ContextVar("actor", default=None)
