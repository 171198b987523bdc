"""Defines the HTTP-only reply models (page, error, billed record) for the OpenAPI document.

The services define all the other results.
"""

from typing import Generic, TypeVar

from pydantic import BaseModel, ConfigDict, Field

from pricing.billing import BillingJson
from pricing.common.results import DecimalText

T = TypeVar("T")


class Page(BaseModel, Generic[T]):
    items: list[T]
    next: str | None = Field(description="Give it as `after` to get the next page; null on the last")


class Error(BaseModel):
    error: str
    field: str | None


class BilledRecord(BaseModel):
    """The record as it came, with these two fields set."""

    model_config = ConfigDict(extra="allow")
    totalcost: DecimalText | None
    billing: BillingJson
