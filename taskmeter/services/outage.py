"""Re-exports the error for an unreachable database, so that the CLI and web code need not import the ledger."""

from ledger.database import Unavailable

__all__ = ["Unavailable"]
