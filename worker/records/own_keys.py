"""Removes taskmeter's own API keys from text that is to be stored.

Senders echo them: Replicate repeats the webhook's URL, and a proxy may log a request's headers. A key is replaced by a
placeholder of the same length, so a prompt keeps its number of characters. Different keys get different placeholders.
"""

import base64
import hashlib
import re
from functools import lru_cache
from urllib.parse import quote

from pricing.common import exact_json

_GENERATED_KEY = re.compile(r"tm(?:_|%5[Ff])(?:[\w-]|%5[Ff]|%2[Dd]){43}(?![\w-])", re.ASCII)
_ESCAPE_AT_END = re.compile(r"(?:%(?:25)*[0-9A-Fa-f]{2}|\\u[0-9A-Fa-f]{4}|\\[bfnrt])\Z")
_ESCAPE_CHARS_MAX = 9
_PLACEHOLDER_PREFIX = "removed-key-"

_CONFIGURED_KEY_CHARS_MIN = 16
"""A shorter key could be an ordinary word of a record, so it is left alone."""

# Two places hold text as base64: the credentials of basic authentication, and the data of a CloudEvent.
_BASE64_PATTERNS = {
    "Basic ": re.compile(r"(Basic )([A-Za-z0-9+/]{16,}=*)"),
    "data_base64": re.compile(r'(data_base64\\*"\s*:\s*\\*")([A-Za-z0-9+/]{16,}=*)'),
}


def remove_keys(text: str, configured_key: str | None = None) -> str:
    """Return the text without any key that taskmeter has generated, and without the operator's `configured_key`."""
    text = _remove_plain_keys(text, configured_key)
    for marker, pattern in _BASE64_PATTERNS.items():
        if marker in text:
            text = pattern.sub(lambda match: match[1] + _remove_encoded_keys(match[2], configured_key), text)
    return text


def remove_keys_from_bytes(data: bytes, configured_key: str | None = None) -> bytes:
    """Do as `remove_keys` does, for data that may not be text."""
    return remove_keys(data.decode("latin-1"), configured_key).encode("latin-1")


def _remove_plain_keys(text: str, configured_key: str | None) -> str:
    text = _GENERATED_KEY.sub(_replace_generated_key, text)
    if configured_key and len(configured_key) >= _CONFIGURED_KEY_CHARS_MIN:
        for spelling in _list_spellings(configured_key):
            text = text.replace(spelling, "*" * len(configured_key))
    return text


def _replace_generated_key(match: re.Match[str]) -> str:
    """Return the key's placeholder, or the match unchanged if it is only the end of a longer word, such as `utm_…`."""
    key = match[0]
    before = match.string[max(match.start() - _ESCAPE_CHARS_MAX, 0) : match.start()]
    previous_char = before[-1:]
    if previous_char.isascii() and previous_char.isalnum() and not _ESCAPE_AT_END.search(before):
        return key
    digest = hashlib.sha256(f"placeholder {key}".encode()).hexdigest()
    return f"{_PLACEHOLDER_PREFIX}{digest}".ljust(len(key), "0")[: len(key)]


@lru_cache(maxsize=1)
def _list_spellings(key: str) -> tuple[str, ...]:
    """List the ways in which a key may be written: in a JSON string, in a URL, and as it is."""
    in_json = exact_json.dumps(key)[1:-1]
    return tuple(dict.fromkeys([in_json, quote(key, safe="", errors="replace"), key]))


def _remove_encoded_keys(encoded: str, configured_key: str | None) -> str:
    try:
        text = base64.b64decode(encoded).decode("latin-1")
    except ValueError:
        return encoded
    clean_text = _remove_plain_keys(text, configured_key)
    return encoded if clean_text == text else base64.b64encode(clean_text.encode("latin-1")).decode()
