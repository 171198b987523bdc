"""Suggests the name that a misspelt one was probably meant to be."""

from collections.abc import Iterable
from difflib import get_close_matches


def suggest_name(name: str, known: Iterable[str], *, prefix: str = "", suffix: str = "") -> str:
    """Return " (did you mean X?)" for the nearest known name, or "" if none is near.

    If the name is one part of a longer one, `prefix` and `suffix` are the other parts.
    """
    by_folded_name = {candidate.casefold(): candidate for candidate in known}
    nearest = get_close_matches(name.casefold(), by_folded_name, n=1)
    return f" (did you mean {prefix}{by_folded_name[nearest[0]]}{suffix}?)" if nearest else ""
