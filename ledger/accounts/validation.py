"""The checks on names and reasons that people type."""

from pricing.errors import BadValue
from pricing.task import NAME_LENGTH_MAX


def validate_name(name: str, what: str) -> str:
    if not name or name != name.strip() or len(name) > NAME_LENGTH_MAX:
        raise BadValue(f"{what} is 1 to {NAME_LENGTH_MAX} characters, with no space at either end")
    return name


def validate_reason(reason: str) -> str:
    if not reason.strip():
        raise BadValue("a correction needs a reason")
    return reason.strip()
