"""Recomputes what the ledger stores, and reports every difference. Start reading at `checks`."""
