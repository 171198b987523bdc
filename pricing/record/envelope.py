"""A record that came through a mapping is stored under our names, with the platform's own inside it.

So billing, corrections and `audit` need no mapping, and editing one changes nothing that is stored.
"""

from typing import Any

from pricing.common.exact_json import Json

ENVELOPE_KEY = "taskmeter:mapped"
"""Holds `mapping`, `id` and `record`; `status` as the platform gave it; and `lost`, if it lacks the run's data."""


def get_note(record: Json, name: str) -> Any:
    notes = record.get(ENVELOPE_KEY)
    return notes.get(name) if isinstance(notes, dict) else None


def get_mapping_name(record: Json) -> str | None:
    """The mapping's name."""
    name = get_note(record, "mapping") if ENVELOPE_KEY in record else None
    return name if isinstance(name, str) else None


def get_original_record(record: Json) -> Json:
    sent = get_note(record, "record") if ENVELOPE_KEY in record else None
    return sent if isinstance(sent, dict) else record


def get_mapped_fields(record: Json) -> Json:
    """Under our names alone."""
    return {name: value for name, value in record.items() if name != ENVELOPE_KEY}
