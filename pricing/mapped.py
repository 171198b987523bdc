"""A record that came through a mapping is stored under our names, with the platform's own inside it.

So billing, corrections and `audit` need no mapping, and editing one changes nothing that is stored.
"""

from typing import Any

from pricing.text.jsontext import Json

KEY = "taskmeter:mapped"
"""Holds `mapping`, `id` and `record`; `status` as the platform gave it; and `lost`, if it lacks the run's data."""


def note(record: Json, name: str) -> Any:
    notes = record.get(KEY)
    return notes.get(name) if isinstance(notes, dict) else None


def by(record: Json) -> str | None:
    """The mapping's name."""
    name = note(record, "mapping") if KEY in record else None
    return name if isinstance(name, str) else None


def as_sent(record: Json) -> Json:
    sent = note(record, "record") if KEY in record else None
    return sent if isinstance(sent, dict) else record


def fields(record: Json) -> Json:
    """Under our names alone."""
    return {name: value for name, value in record.items() if name != KEY}
