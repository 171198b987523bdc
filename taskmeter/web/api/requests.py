"""The bodies and parameters of requests."""

from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import Annotated, Any, Literal, TypeVar

from fastapi import Depends, Request
from pydantic import BaseModel, ConfigDict, Field, PlainValidator, WithJsonSchema
from pydantic.alias_generators import to_camel

from pricing import money
from pricing.common.exact_json import Json
from pricing.common.results import Result
from pricing.task import NAME_LENGTH_MAX
from taskmeter.web.dependencies import DecimalJSONResponse
from taskmeter.web.paging import AfterName as AfterName
from taskmeter.web.paging import AfterNumber as AfterNumber
from taskmeter.web.paging import Limit as Limit

T = TypeVar("T")

Amount = Annotated[
    Decimal,
    PlainValidator(money.amount),
    WithJsonSchema({"anyOf": [{"type": "string", "pattern": r"^-?\d{1,15}(\.\d{1,12})?$"}, {"type": "number"}]}),
]
Name = Annotated[str, Field(min_length=1, max_length=NAME_LENGTH_MAX)]
Note = Annotated[str, Field(min_length=1, max_length=2000)]


def page_response(
    found: Sequence[T], limit: int, cursor: Callable[[T], object], shown: Callable[[T], object] = lambda each: each
) -> DecimalJSONResponse:
    """`found` was asked for with one more than `limit`, which shows whether there is a next page."""
    following = str(cursor(found[limit - 1])) if len(found) > limit else None
    items = [item.to_json() if isinstance(item, Result) else shown(item) for item in found[:limit]]
    return DecimalJSONResponse({"items": items, "next": following})


async def _raw_body(request: Request) -> bytes:
    return await request.body()


RawBody = Annotated[bytes, Depends(_raw_body)]


def described_body(schema: Json, *text_types: str) -> Json:
    """For routes that read their body themselves, since it may come in several forms."""
    content = {"application/json": {"schema": schema}} | {each: {"schema": {"type": "string"}} for each in text_types}
    return {"requestBody": {"required": True, "content": content}}


class Body(BaseModel):
    model_config = ConfigDict(extra="forbid", alias_generator=to_camel)


class Run(Body):
    parameters: dict[str, Any] = Field({}, description="The run's inputs, and any quantity under its meter's name")
    provider: Name | None = None
    key: Name | None = None
    group: Name | None = None


class QuoteRequest(Run):
    model: Name
    account: Name | None = None
    budget: Amount | None = None


class Chosen(Body):
    """The tasks that meet all that is given."""

    ids: list[Annotated[str, Field(min_length=1)] | int] = Field([], max_length=1000)
    model: Name | None = None
    account: Name | None = None


class Rerate(Chosen):
    month: str | None = None
    since: str | None = None
    until: str | None = None
    prices: str | None = Field(None, description="A stored version; by default the one in force for each task's time")
    remeasure: bool = False
    apply: bool = Field(False, description="Post the differences")
    reason: Note | None = None


class Reversal(Body):
    ref: Name = Field(description="That of the top-up")
    reason: Note


class AccountTerms(Body):
    """What is left out stays as it is."""

    prepaid: bool = False
    suspended: bool = False
    rate_group: Name | None = Field(None, alias="group")
    discount: Amount = money.ZERO
    concurrency_rule: bool = Field(False, alias="concurrency")
    alert_below: Amount | None = None
    expires: bool = Field(False, alias="expiry")
    credit_limit: Amount | None = None
    details: Note | None = Field(None, description="The customer's name and address, for invoices")


class NewAccount(AccountTerms):
    name: Name


class TopUp(Body):
    amount: Amount
    ref: Name


class Adjustment(Body):
    amount: Amount = Field(description="Above zero credits the account; below zero debits it")
    reason: Note
    ref: Name | None = None


class Plan(Body):
    grant: Amount | None = Field(description="Null ends the subscription")
    every: Literal["month", "year"] = "month"


class HighUsage(Body):
    models: list[Name] = Field(max_length=100)


class KeyTerms(Body):
    """What is left out stays as it is."""

    rate_group: Name | None = Field(None, alias="group")
    quota: Amount | None = None
    revoked: bool = False
    reset: Literal["day", "week", "month"] | None = None


class KeyRequest(KeyTerms):
    name: Name


class RoleKey(Body):
    name: Name
    role: Literal["ingest", "support", "finance"]


class StripeLink(Body):
    return_url: str = Field(pattern=r"^https?://\S+$", max_length=2000, description="Where the customer comes back to")


class CheckoutLink(StripeLink):
    amount: Amount | None = Field(None, description="To pay. Without it, the customer chooses")


class Placement(Body):
    ids: list[Name] = Field([], max_length=1000, description="By default, all")
    account: Name | None = None


def options(body: AccountTerms | KeyTerms) -> Any:
    """The fields that were given, under the ledger's names."""
    return {name: getattr(body, name) for name in body.model_fields_set - {"name"}}
