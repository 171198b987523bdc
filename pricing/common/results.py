"""The base class and field types of the typed results that services return.

A result holds `Decimal` amounts and real timestamps. The same class gives its JSON form and its OpenAPI schema, so
the command line, the API and the API's documentation cannot disagree.
"""

from datetime import datetime
from decimal import Decimal
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, PlainSerializer, Strict, WithJsonSchema
from pydantic.alias_generators import to_camel

from pricing import money
from pricing.common import timestamps
from pricing.common.exact_json import Json

_DECIMAL_SCHEMA = WithJsonSchema({"type": "string", "pattern": r"^-?\d+(\.\d+)?$", "examples": ["0.003510000000"]})
_TEXT_SCHEMA = WithJsonSchema({"type": "string"})

Amount = Annotated[Decimal, Strict(), PlainSerializer(money.fixed), _DECIMAL_SCHEMA]
"""An amount of money. In JSON it is a string with 12 decimal places, or "0"."""

Quantity = Annotated[Decimal, Strict(), PlainSerializer(money.plain), _DECIMAL_SCHEMA]
"""A quantity, rate or percentage. In JSON it is a string without trailing zeros."""

Payable = Annotated[Decimal, Strict(), PlainSerializer(lambda amount: f"{amount:f}"), _DECIMAL_SCHEMA]
"""An amount that was rounded to a currency's minor unit. In JSON it keeps exactly those places, as in "12.50"."""

Timestamp = Annotated[datetime, Strict(), PlainSerializer(timestamps.format_iso), _TEXT_SCHEMA]
"""A point in time. In JSON it is ISO 8601, to the second."""

DecimalText = Annotated[str, _DECIMAL_SCHEMA]
"""An amount or quantity that is already in its JSON form."""


class Result(BaseModel):
    """An immutable result. Its fields are snake_case in Python and camelCase in JSON."""

    model_config = ConfigDict(
        alias_generator=to_camel,
        validate_by_name=True,
        serialize_by_alias=True,
        frozen=True,
        # A short command uses few of these classes, so each is compiled only when it is first needed.
        defer_build=True,
    )

    def to_json(self) -> Json:
        return self.model_dump()


def omit_when_none(description: str | None = None) -> Any:
    """Declare a field that defaults to None, and is left out of the JSON while it is None."""
    return Field(default=None, description=description, exclude_if=lambda value: value is None)


def omit_when_empty(description: str | None = None) -> Any:
    """Declare a list field that defaults to an empty list, and is left out of the JSON while it is empty."""
    return Field(default_factory=list, description=description, exclude_if=lambda value: not value)
