"""The earlier location of `pricing.common.exact_json`. Its `Json` type appears in public signatures."""

from pricing.common.exact_json import Json, dumps, loads

__all__ = ["Json", "dumps", "loads"]
