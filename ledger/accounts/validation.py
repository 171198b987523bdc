"""Validates user input for account operations: names, idempotency references and reasons."""

from pricing.errors import BadValue
from pricing.task import NAME_LENGTH_MAX


def validate_name(name: str, what: str) -> str:
    """Return a name unchanged, or raise `BadValue`. `what` is the subject of the message, such as "a key's name"."""
    if not name or name != name.strip() or len(name) > NAME_LENGTH_MAX:
        raise BadValue(f"{what} is 1 to {NAME_LENGTH_MAX} characters, with no space at either end")
    return name


def validate_reason(reason: str) -> str:
    """Return the reason for a correction without spaces at its ends, or raise `BadValue` if it is blank."""
    stripped = reason.strip()
    if not stripped:
        raise BadValue("a correction needs a reason")
    return stripped
