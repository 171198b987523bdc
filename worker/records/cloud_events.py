"""Brings a CloudEvent into the one form that mappings read: a JSON object whose `data` is decoded.

An event may also come in the binary mode of the HTTP binding, or with its data as base64 or as JSON text.
"""

import base64
import re
from collections.abc import Mapping
from urllib.parse import unquote

from pricing.common import exact_json
from pricing.common.exact_json import Json
from pricing.errors import BadRecord, BadValue

_HEADER_PREFIX = "ce-"
_STRUCTURED_CONTENT_TYPE = "application/cloudevents"
_QUOTED_CHAR = re.compile(r"\\(.)")


def is_binary_mode(headers: Mapping[str, str]) -> bool:
    """Return whether a request has an event's attributes in its headers, and only the event's data in its body."""
    if "ce-specversion" not in headers:
        return False
    return not headers.get("content-type", "").lower().startswith(_STRUCTURED_CONTENT_TYPE)


def build_event(headers: Mapping[str, str], body: str) -> Json:
    """Build the event of a request in binary mode. Raise BadValue for a header or a body that cannot be read.

    The names of the `headers` are in lower case, and their values are bytes that were decoded as Latin-1.
    """
    event: Json = {
        name.removeprefix(_HEADER_PREFIX): _decode_header(name, value)
        for name, value in headers.items()
        if name.startswith(_HEADER_PREFIX) and name not in ("ce-data", "ce-data_base64", "ce-datacontentencoding")
    }
    if content_type := headers.get("content-type"):
        event["datacontenttype"] = content_type
    if body.strip():
        try:
            event["data"] = exact_json.loads(body)
        except BadValue as error:
            raise BadValue(f"the event's data must be JSON, and is {error}") from None
    return event


def _decode_header(name: str, value: str) -> str:
    """Undo the quoting and the percent-encoding that the HTTP binding allows."""
    if len(value) > 1 and value.startswith('"') and value.endswith('"'):
        value = _QUOTED_CHAR.sub(r"\1", value[1:-1])
    # Some SDKs do not percent-encode. They send other characters than ASCII as UTF-8, or as Latin-1.
    try:
        text = value.encode("latin-1").decode()
    except UnicodeError:
        text = value
    try:
        return unquote(text, errors="strict")
    except UnicodeError:
        raise BadValue(f"{name}: its percent-encoding is not that of UTF-8") from None


def decode_data(event: Json) -> Json:
    """Return the event with its data as plain JSON. Raise BadRecord if it has base64 that does not hold JSON."""
    data = event.get("data")
    if event.get("data_base64"):
        return _decode_base64_data(event, "data_base64")
    if not isinstance(data, str):
        return event
    # This is how version 0.3 of the specification marks base64.
    if str(event.get("datacontentencoding")).lower() == "base64":
        return _decode_base64_data(event, "data")
    return event | {"data": exact_json.parse_if_json(data)}


def _decode_base64_data(event: Json, field: str) -> Json:
    try:
        content = base64.b64decode("".join(str(event[field]).split()), validate=True)
    except ValueError:
        raise BadRecord(f"{field}: it is not base64") from None
    try:
        data = exact_json.loads(content)
    except BadValue as error:
        raise BadRecord(f"{field}: the event's data must be JSON, and is {error}") from None
    attributes = {name: value for name, value in event.items() if name not in ("data_base64", "datacontentencoding")}
    return attributes | {"data": data}
