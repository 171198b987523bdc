"""Which model of a book a task's name for it means."""

import re
from collections.abc import Mapping

from pricing.book.schema import Model

# Not any text: `gpt-4o-*` would take in gpt-4o-mini, and `sonnet-4-*` sonnet-4-5, which have other prices.
_DATE = r"(?:(?:[-_.:@]?\d|(?<=\d))\d[\d._-]*|[-_.:@]?(?:latest|[0-9a-f]{12,}))?"


class Aliases:
    def __init__(self, models: Mapping[str, Model]) -> None:
        self._models = models
        named = [(alias.casefold(), name) for name, model in models.items() for alias in model.aliases]
        self._exact = {alias: name for alias, name in named if "*" not in alias}
        self._patterns = [(_pattern(alias), len(alias.replace("*", "")), name) for alias, name in named if "*" in alias]

    def resolve(self, name: str, provider: str | None = None) -> str | None:
        """An alias for that provider, then a model's own name, then an alias, then the longest pattern."""
        qualified = f"{name}@{provider}" if provider else name
        if provider and qualified in self._exact:
            return self._exact[qualified]
        if name in self._models:
            return name
        if name in self._exact:
            return self._exact[name]
        found = [(size, model) for each, size, model in self._patterns if any(map(each.fullmatch, (name, qualified)))]
        best = {model for size, model in found if size == max(found)[0]}
        return best.pop() if len(best) == 1 else None


def _pattern(alias: str) -> re.Pattern[str]:
    parts = re.split(r"(\*+)", alias)
    return re.compile("".join(_DATE if each == "*" else ".*" if "*" in each else re.escape(each) for each in parts))
