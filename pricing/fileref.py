"""How a task record names its files."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from urllib.parse import unquote

from pricing.common import exact_json
from pricing.errors import BadValue

BUCKET_SCHEMES = ("s3://", "gs://", "az://")
INPUT_PARAMETER = re.compile(r"input(image|audio|video)", re.IGNORECASE)

_LIST_BRACKETS_MAX = 32  # A list in JSON text escapes the limit on a record's nesting, so it has its own.
_ENDINGS = re.compile(r"(urls?|multiple)+$")
_BETWEEN_URLS = re.compile(r",\s*(?=(?:https?|s3|gs|az)://|data:)", re.IGNORECASE)
# A password with a / or # that was not escaped. What stands after the colon shows that it is no port.
_ODD_PASSWORD = re.compile(r"://[^\s/:@\[]{0,200}:(?!\d{1,5}(?:[/?#\s]|$))[^\s@]{0,500}@")
_MAY_HOLD_SECRETS = re.compile("[@?#]")
_URL = re.compile(r"([a-z][a-z0-9+.-]{0,20}://)(?:[^/?#\s]*@)?([^?#\s]*)(?:[?#]\S*)?", re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class FileRef:
    """A file as the record names it. Nothing here has been checked against the file."""

    location: str
    """A URL, a path or a `data:` URI. It may hold secrets: show `label` instead."""
    name: str = ""
    content_type: str = ""
    parameter: str = ""
    """The parameter that named an input file; empty for an output."""

    @property
    def is_remote(self) -> bool:
        return self.location[:8].lower().startswith(("http://", "https://", *BUCKET_SCHEMES))

    @property
    def is_inline(self) -> bool:
        return self.location[:5].lower() == "data:"

    @property
    def label(self) -> str:
        """A short name that is safe in logs, errors and evidence."""
        if self.name:
            return strip_location_secrets(self.name)[:200]
        if self.is_inline:
            return f"{self.parameter or 'output'} (data URI)"
        last = strip_location_secrets(self.location).rstrip("/").rpartition("/")[2]
        return (unquote(last) if self.is_remote else last)[:200]

    @property
    def place(self) -> str:
        """Where it was looked for, which is as safe to show."""
        return self.label if self.is_inline else strip_location_secrets(self.location)[:400]


def strip_url_secrets(text: str) -> str:
    """Takes the password and the query string out of every URL in a text."""
    return _URL.sub(r"\1\2", _ODD_PASSWORD.sub("://", text)) if "://" in text else text


def server_name(url: str) -> str:
    """Names the server of a setting's URL. Its path is left out too, since a webhook's may be a token."""
    scheme, _, rest = url.partition("://")
    if rest.startswith("/"):
        return f"{scheme}://{rest.partition('?')[0]}"
    authority = re.split("[/?#]", rest, maxsplit=1)[0]
    return (
        f"{scheme}://{re.split('[/?#]', rest.rpartition('@')[2] if ':' in authority or '@' in authority else rest)[0]}"
    )


def strip_location_secrets(location: str) -> str:
    """The same for one location, which unlike a URL in a text may hold spaces."""
    if not _MAY_HOLD_SECRETS.search(location):
        return location
    if not _URL.match(location):
        return strip_url_secrets(location)
    return strip_url_secrets(re.split("[?#]", _ODD_PASSWORD.sub("://", location, count=1), maxsplit=1)[0])


def parameter_family(parameter: str) -> str:
    """`inputImage`, `inputImageUrl` and `inputImageUrlMultiple` are one parameter."""
    return _ENDINGS.sub("", parameter.casefold())


def iter_locations(value: object) -> Iterator[str]:
    """The files in a parameter's value. Empty values are no files."""
    if isinstance(value, list):
        for member in value:
            yield from iter_locations(member)
    elif isinstance(value, dict):
        yield from iter_locations(value.get("url"))
    elif isinstance(value, str):
        text = value.strip()
        if text.startswith("[") and text.endswith("]") and text.count("[") < _LIST_BRACKETS_MAX:
            try:
                yield from iter_locations(exact_json.loads(text))
                return
            except BadValue:
                pass  # A file may be named "[draft]".
        yield from filter(None, (part.strip(", \t\r\n") for part in _BETWEEN_URLS.split(text)))
