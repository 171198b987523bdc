"""The `billing` object of a task record. Its JSON is written and read here, and nowhere else."""

from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal
from typing import Literal, NamedTuple, NotRequired, TypedDict

from pricing import mapped, money, times
from pricing.meters import Measurement
from pricing.money import ZERO
from pricing.task import record_id
from pricing.text.jsontext import Json

State = Literal["waiting", "pending", "billed", "free", "review"]
SETTLED = ("billed", "free")

_AMOUNTS = ("originAmount", "billAmount", "discountAmount", "realAmount", "nonpaymentAmount")
_PERIODS = ("bizHour", "bizDate", "bizWeek", "bizMonth")


def task_id_of(billed_record: Json) -> str:
    """A platform's own record may have it under any name."""
    return str(billed_record["billing"].get("taskId") or record_id(billed_record))


class PriceRow(TypedDict):
    """Where the price came from. A rate for run time has no number and no inputs."""

    source: str
    number: NotRequired[int]
    inputs: NotRequired[Json]
    model: NotRequired[str]
    """The book's name for the model, where the task gave an alias."""
    served: NotRequired[Json]
    """What the provider says it served, which took the place of the parameters of the same names."""


class Terms(NamedTuple):
    """What the payer brings to a charge."""

    group: str | None = None
    discount: Decimal = ZERO
    high_usage: bool = False
    """Whether the account has opted in to this model's high-usage discount."""


class Discount(NamedTuple):
    """The one that won."""

    percent: Decimal
    source: str


class Decision(NamedTuple):
    """That a person settled the task, and why it had been in review."""

    reason: str | None
    decided_at: str
    made_by: str | None = None


class Periods(NamedTuple):
    hour: str
    date: str
    week: str
    month: str

    @classmethod
    def of(cls, at: datetime) -> "Periods":
        at = times.local(at)
        day = f"{at.year:04}{at.month:02}{at.day:02}"
        year, week, _ = at.isocalendar()
        return cls(f"{day}{at.hour:02}", day, f"{year}{week:02}", day[:6])


class ChargeLine(NamedTuple):
    """One of `ratingDetails`."""

    code: str
    quantity: Decimal
    rate: Decimal
    per: Decimal
    origin_amount: Decimal
    bill_amount: Decimal
    discount_amount: Decimal
    meters: tuple[str, ...]
    """Those that were summed. Empty where that is just the one that `code` names."""
    note: str | None

    def to_json(self) -> Json:
        result: Json = {
            "feeItemCode": self.code,
            "quantity": money.plain(self.quantity),
            "rate": money.plain(self.rate),
            "per": money.plain(self.per),
            "originAmount": money.fixed(self.origin_amount),
            "billAmount": money.fixed(self.bill_amount),
            "discountAmount": money.fixed(self.discount_amount),
        }
        if self.meters:
            result["meters"] = list(self.meters)
        if self.note:
            result["note"] = self.note
        return result

    @classmethod
    def from_json(cls, stored: Json) -> "ChargeLine":
        quantity, rate, per, origin, bill, discount = (
            Decimal(stored[name]) for name in ("quantity", "rate", "per", *_AMOUNTS[:3])
        )
        meters = tuple(stored.get("meters", ()))
        return cls(stored["feeItemCode"], quantity, rate, per, origin, bill, discount, meters, stored.get("note"))


class Billing(NamedTuple):
    """The amounts mean something only once it is settled. Until then they are null in JSON, as is `totalcost`."""

    state: State
    reason: str | None = None
    currency: str | None = None
    price_version: str | None = None
    price_method: str | None = None
    warnings: Sequence[str] = ()
    origin_amount: Decimal = ZERO
    bill_amount: Decimal = ZERO
    discount_amount: Decimal = ZERO
    real_amount: Decimal = ZERO
    nonpayment_amount: Decimal = ZERO
    lines: Sequence[ChargeLine] = ()
    measurements: Sequence[Measurement] = ()
    price_row: PriceRow | None = None
    """None where no row made the amount."""
    terms: Terms = Terms()
    billing_rate: Decimal | None = None
    """That of the group in `terms`."""
    discount: Discount | None = None
    reason_code: str | None = None
    remedy: str | None = None
    decision: Decision | None = None
    periods: Periods | None = None
    refunded_amount: Decimal = ZERO
    turns_amount: Decimal = ZERO

    @property
    def is_settled(self) -> bool:
        return self.state in SETTLED

    @property
    def totalcost(self) -> Decimal | None:
        """What stands charged: the real amount, less refunds. A correction may have taken it below those."""
        if not self.is_settled:
            return None
        if not self.refunded_amount:
            return self.real_amount
        return max(money.add(self.real_amount, self.refunded_amount.copy_negate()), ZERO)

    def on_record(self, record: Json) -> Json:
        """The billed record: as it came, with `totalcost` and `billing`."""
        cost, billing = self.totalcost, self.to_json()
        if mapping := mapped.by(record):
            billing |= {"mapping": mapping, "taskId": mapped.note(record, "id")}
        return mapped.as_sent(record) | {"totalcost": None if cost is None else money.fixed(cost), "billing": billing}

    def to_json(self) -> Json:
        amounts = (self.origin_amount, self.bill_amount, self.discount_amount, self.real_amount, self.nonpayment_amount)
        result: Json = {
            "state": self.state,
            "reason": self.reason,
            "warnings": list(self.warnings),
            "currency": self.currency,
            "priceVersion": self.price_version,
            "priceMethod": self.price_method,
        }
        result.update(zip(_AMOUNTS, map(money.fixed, amounts) if self.is_settled else [None] * 5, strict=True))
        result["ratingDetails"] = [line.to_json() for line in self.lines]
        result["measurements"] = [each.to_json() for each in self.measurements]
        if self.price_row is not None:
            result["priceRow"] = self.price_row
        if self.billing_rate is not None:
            result |= {"group": self.terms.group, "billingRate": money.plain(self.billing_rate)}
        if self.terms.discount:
            result["accountDiscount"] = money.plain(self.terms.discount)
        if self.terms.high_usage:
            result["highUsage"] = True
        if self.discount:
            result |= {"discountPercent": money.plain(self.discount.percent), "discountSource": self.discount.source}
        if self.reason_code:
            result |= {"reasonCode": self.reason_code, "remedy": self.remedy}
        if self.decision:
            result["review"] = {"reason": self.decision.reason, "decidedAt": self.decision.decided_at}
            result["review"] |= {"madeBy": self.decision.made_by} if self.decision.made_by else {}
        if self.periods:
            result.update(zip(_PERIODS, self.periods, strict=True))
        if self.refunded_amount:
            result["refundedAmount"] = money.fixed(self.refunded_amount)
        if self.turns_amount:
            result["turnsAmount"] = money.fixed(self.turns_amount)
        return result

    @classmethod
    def from_json(cls, stored: Json) -> "Billing":
        settled, review = stored["state"] in SETTLED, stored.get("review")
        origin, bill, discount, real, nonpayment = (Decimal(stored[name]) if settled else ZERO for name in _AMOUNTS)
        percent = stored.get("discountPercent")
        return cls(
            state=stored["state"],
            reason=stored["reason"],
            currency=stored["currency"],
            price_version=stored["priceVersion"],
            price_method=stored["priceMethod"],
            warnings=stored["warnings"],
            origin_amount=origin,
            bill_amount=bill,
            discount_amount=discount,
            real_amount=real,
            nonpayment_amount=nonpayment,
            lines=[ChargeLine.from_json(each) for each in stored["ratingDetails"]],
            measurements=[Measurement.from_json(each) for each in stored["measurements"]],
            price_row=stored.get("priceRow"),
            terms=Terms(stored.get("group"), Decimal(stored.get("accountDiscount", 0)), stored.get("highUsage", False)),
            billing_rate=Decimal(stored["billingRate"]) if "billingRate" in stored else None,
            discount=None if percent is None else Discount(Decimal(percent), stored["discountSource"]),
            reason_code=stored.get("reasonCode"),
            remedy=stored.get("remedy"),
            decision=review and Decision(review["reason"], review["decidedAt"], review.get("madeBy")),
            periods=Periods(*(stored[name] for name in _PERIODS)) if "bizHour" in stored else None,
            refunded_amount=Decimal(stored.get("refundedAmount", 0)),
            turns_amount=Decimal(stored.get("turnsAmount", 0)),
        )
