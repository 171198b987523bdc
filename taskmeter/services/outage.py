"""Names the error that any service raises while the database is out of reach, so that adapters can recognise it."""

from ledger.database import Unavailable

__all__ = ["Unavailable"]
