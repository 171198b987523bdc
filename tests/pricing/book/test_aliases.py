"""Tests how a task's name for a model is resolved by the aliases of a price book."""

import pytest

from pricing.book_merge import merge_books
from pricing.errors import BadFile, BadValue
from tests.support.pricing import price_book

BOOK = {
    "models": {
        "chat": {"aliases": ["Chat-*", "talk"]},
        "chat-2024-05-13": {},
        "chat-4": {"aliases": "chat-4*"},
        "tuned": {"aliases": ["ft:chat**", "chat@cloud"]},
        "tuned-mini": {"aliases": ["ft:chat-mini**"]},
    }
}


@pytest.mark.parametrize(
    ("name", "provider", "model"),
    [
        ("chat-2026-08-06", None, "chat"),
        ("chat-latest", "any", "chat"),
        ("talk", None, "chat"),
        ("chat-2024-05-13", None, "chat-2024-05-13"),
        ("chat-4-20250929", None, "chat-4"),
        ("chat-4-5-20250929", None, None),
        ("chat-mini", None, None),
        ("chat-mini-2026-08-06", None, None),
        ("ft:chat-mini:acme:x", None, "tuned-mini"),
        ("chat", "cloud", "tuned"),
    ],
)
def test_a_name_resolves_to_the_model_with_the_most_specific_alias(name, provider, model):
    assert price_book(BOOK).aliases.resolve(name, provider) == model


def test_two_models_cannot_share_an_alias():
    other_book = {"models": {"new": {"aliases": ["TALK"]}}}
    with pytest.raises(BadFile, match="remove one"):
        price_book({"models": BOOK["models"] | other_book["models"]})
    with pytest.raises(BadValue, match="cannot be merged"):
        merge_books(price_book(BOOK), price_book(other_book))
