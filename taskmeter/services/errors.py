"""The errors that only services raise."""

from pricing.errors import Refused


class Forbidden(Refused):
    """The caller's key does not allow this request."""
