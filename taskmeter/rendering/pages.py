"""HTML from templates, in which every value is escaped."""

import base64
import hashlib
from importlib.resources import files
from typing import Any
from urllib.parse import urlencode

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from pricing import money, unit_labels
from pricing.common import timestamps
from taskmeter.explain import charge_steps
from taskmeter.rendering import formatting

# The style sheet is inside each page, so that an invoice stands alone and no route is open without a key.
_STYLE = (files("taskmeter.rendering") / "templates" / "style.css").read_text(encoding="utf-8")
STYLE_HASH = f"sha256-{base64.b64encode(hashlib.sha256(_STYLE.encode()).digest()).decode()}"


def link(page: str, **query: object) -> str:
    given = {name: value for name, value in query.items() if value not in (None, "", [])}
    return f"/console{page}" + f"?{urlencode(given, doseq=True, errors='replace')}" * bool(given)


_templates = Environment(
    loader=PackageLoader("taskmeter.rendering"),
    autoescape=True,
    undefined=StrictUndefined,
    finalize=lambda value: "" if value is None else value,
    trim_blocks=True,
    lstrip_blocks=True,
)
_templates.globals |= {
    "style": Markup(_STYLE),
    "link": link,
    "formatting": formatting,
    "charge_steps": charge_steps,
    "unit_labels": unit_labels,
    "zone": timestamps.current_zone,
    "iso": timestamps.format_iso,
}
_templates.filters |= {
    "money": money.display,
    "grouped": money.grouped,
    "moment": formatting.format_time,
    "clock": formatting.format_clock,
    "day": formatting.format_day,
}


def render(template: str, **values: Any) -> bytes:
    text = _templates.get_template(template).render(values)
    return text.replace("\0", "\\x00").encode("utf-8", "backslashreplace")
