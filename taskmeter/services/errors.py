"""The ledger's errors that the command line, the API and the console must tell apart from the others."""

from ledger.database import Unavailable

__all__ = ["Unavailable"]
