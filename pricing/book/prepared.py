"""A price book ready for use: named by its content, with each model's rows prepared when first asked for."""

import hashlib
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from pricing.book.aliases import Aliases
from pricing.book.matching import InputMatcher
from pricing.book.schema import Book, Model, Prices, Row, RowOptions
from pricing.common import exact_json


@dataclass(frozen=True)
class Entry:
    """The prices of one model at one provider. Its rows have the book's `rowDefaults` filled in."""

    prices: Prices
    rows: list[Row]
    conditions: list[InputMatcher]
    planned: dict[int, Any] = field(default_factory=dict, compare=False, repr=False)
    """What `plan` has worked out for a row, by its index."""

    @cached_property
    def matched(self) -> frozenset[str]:
        return frozenset(name for each in self.conditions for name in (*each.values, *each.file_counts))


class PriceBook:
    def __init__(self, document: Book, version: str | None = None) -> None:
        self.document = document
        """The book as it was written, checked against the schema."""
        self.currency, self.groups, self.max_charge = document.currency, document.groups, document.max_charge
        self.queue_groups, self.default_cps = document.queue_groups, document.default_cps
        self._version = version
        self._entries: dict[tuple[str, str | None], Entry] = {}

    @classmethod
    def stored(cls, text: str, version: str) -> "PriceBook":
        return cls(Book.model_validate(exact_json.loads(text)), version)

    @cached_property
    def text(self) -> str:
        """The native JSON, whatever form the book came in."""
        return exact_json.dumps(self.document.model_dump(by_alias=True, exclude_unset=True))

    @cached_property
    def version(self) -> str:
        return self._version or compute_version(self.text)

    @cached_property
    def models(self) -> dict[str, Model]:
        return {name.casefold(): model for name, model in self.document.models.items()}

    @cached_property
    def aliases(self) -> Aliases:
        return Aliases(self.models)

    def entry(self, model_name: str, provider: str | None) -> Entry | None:
        """None if the book lacks the model, or prices it only for other providers."""
        if (known_as := self.aliases.resolve(model_name, provider)) is None:
            return None
        model = self.models[known_as]
        own = next((prices for name, prices in model.providers.items() if name.casefold() == provider), None)
        if own is None and model.providers and not (model.dynamicprice or model.cps or model.quegroupcps):
            return None
        key = (known_as, provider if own else None)
        if key not in self._entries:
            self._entries[key] = self.prepare(apply_provider_prices(model, own) if own else model)
        return self._entries[key]

    def prepare(self, prices: Prices) -> Entry:
        defaults = self.document.row_defaults
        rows = [_with_options(row, defaults) for row in prices.dynamicprice]
        return Entry(prices, rows, [InputMatcher.of(row.inputs) for row in rows])


def compute_version(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:12]


def apply_provider_prices(model: Model, provider: Prices) -> Model:
    return model.model_copy(update={name: getattr(provider, name) for name in provider.model_fields_set})


def _with_options(row: Row, defaults: RowOptions) -> Row:
    missing = defaults.model_fields_set - row.model_fields_set
    return row.model_copy(update={name: getattr(defaults, name) for name in missing}) if missing else row


NO_PRICES = PriceBook(Book(models={}), version="none")
"""Stands in until a book is loaded. Tasks that carry their own prices can be billed with it."""
