from decimal import Decimal

from hypothesis import given
from hypothesis import strategies as st

from ledger.billing_codec import decode_billing, encode_billing
from pricing.billing import Billing, ChargeLine, Decision, Discount, Periods, Terms
from pricing.meters import Measurement

AMOUNT = st.sampled_from(["0", "1", "0.03", "1000000", "999999999999.000000000001"]).map(Decimal)
TEXT, METER = st.text(max_size=3), st.sampled_from(["request", "prompt"])


def maybe(kind):
    return st.none() | kind


LINE = st.builds(ChargeLine, METER, *[AMOUNT] * 6, st.lists(METER, max_size=2).map(tuple), maybe(TEXT))
MEASURED = st.builds(
    Measurement, METER, AMOUNT, TEXT, st.just("record") | TEXT, maybe(AMOUNT), maybe(TEXT), maybe(st.integers(0, 2))
)
ROW = st.sampled_from([{"source": "book", "number": 1, "inputs": each} for each in ({}, {"a": 1})] + [{"source": "x"}])
USUAL = {
    "state": st.sampled_from(["billed", "free", "review"]),
    "lines": st.lists(LINE, max_size=2),
    "measurements": st.lists(MEASURED, max_size=2),
    "periods": st.datetimes().filter(lambda at: 2000 < at.year < 3000).map(Periods.of),
}
RARE = {
    **dict.fromkeys(("reason", "currency", "price_version", "price_method"), TEXT),
    **dict.fromkeys(("origin_amount", "bill_amount", "discount_amount", "real_amount", "billing_rate"), AMOUNT),
    **dict.fromkeys(("nonpayment_amount", "refunded_amount", "turns_amount"), AMOUNT),
    "warnings": st.lists(TEXT, max_size=2),
    "price_row": ROW,
    "terms": st.builds(Terms, maybe(TEXT), AMOUNT, st.booleans()),
    "discount": st.builds(Discount, AMOUNT, TEXT),
    "decision": st.builds(Decision, maybe(TEXT), TEXT, maybe(TEXT)),
}


def test_every_field_is_tried():
    assert {*USUAL, *RARE, "reason_code", "remedy"} == set(Billing._fields)


@given(st.fixed_dictionaries(USUAL, optional=RARE))
def test_nothing_is_lost(fields):
    billing = Billing(**fields)
    assert decode_billing(encode_billing(billing)).to_json() == billing.to_json()
