"""Which key is making the present change. A request sets it, and whatever it corrects is marked with it."""

from contextvars import ContextVar

name: ContextVar[str | None] = ContextVar("actor", default=None)
