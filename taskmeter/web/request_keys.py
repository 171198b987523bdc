"""Finds the API key in a request: in its headers or, for senders that cannot set headers, in its URL."""

import base64
import re
from urllib.parse import unquote_plus

from fastapi import Request

_KEY_PARAMETERS = ("api_key", "x-api-key", "token")
_SECRET_PATTERN = re.compile(r"tm_[\w-]{43}")


def read_header_key(request: Request) -> str | None:
    """Return the key in `x-api-key`, or else the bearer token."""
    if key := request.headers.get("x-api-key"):
        return key
    scheme, _, token = request.headers.get("authorization", "").partition(" ")
    return token.strip() if scheme.lower() == "bearer" else None


def pop_url_key(request: Request) -> str | None:
    """Return the key in the query string, or else the URL's password.

    The key is removed from the query string, so that no route can store it or echo it.
    """
    key = _read_basic_credential(request)
    if not request.scope["query_string"]:
        return key
    other_parameters = []
    for parameter in request.scope["query_string"].split(b"&"):
        name, _, value = map(unquote_plus, parameter.decode("latin-1").partition("="))
        # In a task submission, `key` may instead be the name of the key to charge. So it is treated as a credential
        # only if it has the format of a secret.
        if name in _KEY_PARAMETERS or (name == "key" and _SECRET_PATTERN.fullmatch(value)):
            key = value
        else:
            other_parameters.append(parameter)
    request.scope["query_string"] = b"&".join(other_parameters)
    return key


def _read_basic_credential(request: Request) -> str | None:
    """Return the password of basic authentication, or else its user name. Clients send a URL's credentials this way."""
    scheme, _, token = request.headers.get("authorization", "").partition(" ")
    if scheme.lower() != "basic":
        return None
    try:
        user, _, password = base64.b64decode(token).decode().partition(":")
    except ValueError:
        return None
    return password or user
