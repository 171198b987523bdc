"""Defines `PriceBook`, a validated price list in which a model's prices can be looked up.

A book's version is a hash of its content. Each model's rows are prepared for matching when they are first needed.
"""

import hashlib
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from pricing.book.aliases import Aliases
from pricing.book.matching import InputMatcher
from pricing.book.schema import Book, Model, Prices, Row, RowOptions
from pricing.common import exact_json

_VERSION_DIGITS = 12


@dataclass(frozen=True)
class Entry:
    """The prices of one model at one provider."""

    prices: Prices
    rows: list[Row]
    """The price rows, with the book's `rowDefaults` filled in."""
    matchers: list[InputMatcher]
    """The matcher of each row, in the same order."""
    compiled_rows: dict[int, Any] = field(default_factory=dict, compare=False, repr=False)
    """A cache in which `pricing.rows.compiled` keeps its work, by the row's index."""

    @cached_property
    def matched(self) -> frozenset[str]:
        """The lower-case names of the parameters that any row matches on."""
        return frozenset(name for matcher in self.matchers for name in (*matcher.values, *matcher.file_counts))

    @cached_property
    def rule_parameters(self) -> frozenset[str]:
        """The lower-case names of the parameters that a condition of any item tests."""
        conditions = (condition for row in self.rows for item in row.items for condition in item.conditions)
        names = (name.strip().casefold() for condition in conditions for name in condition)
        return frozenset(name.removeprefix("param.") for name in names if name.startswith("param."))

    @cached_property
    def has_rules(self) -> bool:
        return any(item.has_rules for row in self.rows for item in row.items)


class PriceBook:
    def __init__(self, document: Book, version: str | None = None) -> None:
        self.document = document
        """The book as it was written, checked against the schema."""
        self.currency = document.currency
        self.groups = document.groups
        self.max_charge = document.max_charge
        self.queue_groups = document.queue_groups
        self.default_cps = document.default_cps
        self._version = version
        self._entries: dict[tuple[str, str | None], Entry] = {}

    @classmethod
    def stored(cls, text: str, version: str) -> "PriceBook":
        """Load a book from the JSON text under which the ledger stores it."""
        return cls(Book.model_validate(exact_json.loads(text)), version)

    @cached_property
    def text(self) -> str:
        """The book as native JSON, whatever format it was read from."""
        return exact_json.dumps(self.document.model_dump(by_alias=True, exclude_unset=True))

    @cached_property
    def version(self) -> str:
        return self._version or compute_version(self.text)

    @cached_property
    def models(self) -> dict[str, Model]:
        """The models, by their lower-case names."""
        return {name.casefold(): model for name, model in self.document.models.items()}

    @cached_property
    def aliases(self) -> Aliases:
        return Aliases(self.models)

    def entry(self, model_name: str, provider: str | None) -> Entry | None:
        """Return a model's prices, or None if the book lacks the model or prices it only for other providers."""
        name_in_book = self.aliases.resolve(model_name, provider)
        if name_in_book is None:
            return None
        model = self.models[name_in_book]
        provider_prices = _find_provider_prices(model, provider)
        has_general_prices = model.dynamicprice or model.cps or model.quegroupcps
        if provider_prices is None and model.providers and not has_general_prices:
            return None
        key = (name_in_book, provider if provider_prices else None)
        if key not in self._entries:
            prices = apply_provider_prices(model, provider_prices) if provider_prices else model
            self._entries[key] = self.prepare(prices)
        return self._entries[key]

    def prepare(self, prices: Prices) -> Entry:
        """Fill the book's `rowDefaults` into these prices, and prepare their rows for matching."""
        rows = [_apply_row_defaults(row, self.document.row_defaults) for row in prices.dynamicprice]
        return Entry(prices, rows, [InputMatcher.from_inputs(row.inputs) for row in rows])


def compute_version(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:_VERSION_DIGITS]


def apply_provider_prices(model: Model, provider: Prices) -> Model:
    """Return the model with each field that the provider sets replaced by the provider's value."""
    return model.model_copy(update={name: getattr(provider, name) for name in provider.model_fields_set})


def _find_provider_prices(model: Model, provider: str | None) -> Prices | None:
    for name, prices in model.providers.items():
        if name.casefold() == provider:
            return prices
    return None


def _apply_row_defaults(row: Row, defaults: RowOptions) -> Row:
    missing = defaults.model_fields_set - row.model_fields_set
    if not missing:
        return row
    return row.model_copy(update={name: getattr(defaults, name) for name in missing})


NO_PRICES = PriceBook(Book(models={}), version="none")
"""The book that is used until one is loaded. Only tasks that carry their own prices can be billed with it."""


def get_billing_mode(entry: Entry | None) -> str:
    """Return a model's billing mode, or the default for a task whose model the book lacks."""
    return entry.prices.billing_mode if entry else "always"
