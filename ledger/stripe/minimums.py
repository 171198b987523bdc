"""Knows the least that Stripe charges in each currency.

Stripe's minimum is that of the currency in which the seller is paid out, which is about half a US dollar. A charge in
another currency must reach it after conversion, so the amounts that are offered to customers leave room to spare.
"""

from decimal import Decimal

from pricing.money import ZERO

# From https://docs.stripe.com/currencies#minimum-and-maximum-charge-amounts
_PUBLISHED_MINIMUMS = {
    "0.30": "GBP",
    "0.50": "ARS AUD BRL CAD CHF COP EUR IDR ILS INR NZD PHP RUB SGD USD ZAR",
    "1": "BGN",
    "2": "AED MYR PLN RON",
    "2.50": "DKK",
    "3": "NOK SEK",
    "4": "HKD",
    "10": "MXN THB",
    "15": "CZK",
    "50": "JPY KRW",
    "175": "HUF",
}
# Round amounts that are worth more than half a US dollar.
_SMALLEST_OFFERS = {
    1: "AUD BHD BMD BSD CAD CHF EUR FKP GBP GIP JOD KWD KYD OMR PAB SGD SHP USD",
    5: "AED ANG AWG AZN BAM BBD BGN BND BRL BZD CNY DKK FJD GEL HKD ILS MYR NZD PEN PGK PLN QAR RON SAR TND WST XCD",
    20: "BOB BWP CZK GHS GTQ HNL LSL MAD MDL MOP MVR MXN NAD NOK SBD SCR SEK SZL THB TJS TOP TTD TWD XCG ZAR",
    1000: "AMD AOA CLP CRC HUF KMF KRW KZT LKR PKR SOS XAF XOF YER",
    5000: "ARS BIF CDF COP KHR MGA MMK MNT MWK NGN RWF TZS UGX",
    20_000: "GNF IDR LAK PYG SLL UZS VND",
    100_000: "LBP",
}
_SMALLEST_OFFER_ELSEWHERE = 200


def get_published_minimum(currency: str) -> Decimal:
    """Return the amount below which Stripe refuses a charge, or zero if it publishes none for the currency."""
    for minimum, codes in _PUBLISHED_MINIMUMS.items():
        if currency.upper() in codes.split():
            return Decimal(minimum)
    return ZERO


def get_smallest_offer(currency: str) -> int:
    """Return the least that a customer may choose to pay, in whole units of the currency."""
    for offer, codes in _SMALLEST_OFFERS.items():
        if currency.upper() in codes.split():
            return offer
    return _SMALLEST_OFFER_ELSEWHERE
