"""Finds the markup in a prompt that is written in SSML, the Speech Synthesis Markup Language.

A prompt is SSML if it is well-formed XML whose root is `speak`. Markup is often free of charge, so nothing that may be
spoken counts as markup.
"""

import re
from xml.parsers import expat

_ROOT_ELEMENT = "speak"
# An engine says the value of these in place of the element's text, as in `<sub alias="…">` and `<phoneme ph="…">`.
_SPOKEN_ATTRIBUTES = ("alias", "ph")
_CDATA_DELIMITERS = "<![CDATA[]]>"

# These patterns rely on the text being well-formed.
_MARKUP_PATTERN = re.compile(
    r"""
    (?P<cdata> <!\[CDATA\[ .*? \]\]> )
    | <!-- .*? -->
    | <\? .*? \?>
    | (?P<tag> < (?: [^>"']++ | "[^"]*+" | '[^']*+' )*+ > )
    """,
    re.DOTALL | re.VERBOSE,
)
_ATTRIBUTE_PATTERN = re.compile(r"""\s(?P<name>[^\s=]++)\s*+=\s*+(?P<quote>["'])(?P<value>.*?)(?P=quote)""", re.DOTALL)


class _NotSsml(Exception):
    """Stops the XML parser early."""


def extract_markup(prompt: str) -> str:
    """Return all the markup of an SSML prompt, joined together. Any other prompt has none."""
    if not _is_ssml(prompt):
        return ""
    pieces = []
    for match in _MARKUP_PATTERN.finditer(prompt):
        if match["cdata"]:
            pieces.append(_CDATA_DELIMITERS)
        elif match["tag"]:
            pieces.append(_ATTRIBUTE_PATTERN.sub(_drop_spoken_value, match["tag"]))
        else:
            pieces.append(match[0])
    return "".join(pieces)


def _is_ssml(prompt: str) -> bool:
    # The parser ignores namespaces, because engines accept their own prefixes undeclared, as in `<amazon:effect>`.
    parser = expat.ParserCreate()

    def check_root(name: str, attributes: object) -> None:
        if _strip_prefix(name) != _ROOT_ELEMENT:
            raise _NotSsml
        parser.StartElementHandler = None

    def check_doctype(name: str, system_id: str | None, public_id: str | None, has_definitions: bool) -> None:
        if has_definitions:
            raise _NotSsml  # Entities and default attributes could hold text to be spoken.

    parser.StartElementHandler = check_root
    parser.StartDoctypeDeclHandler = check_doctype
    try:
        parser.Parse(prompt.strip(), True)
    except (_NotSsml, expat.ExpatError, UnicodeEncodeError):
        return False
    return True


def _drop_spoken_value(attribute: re.Match[str]) -> str:
    if _strip_prefix(attribute["name"]).lower() not in _SPOKEN_ATTRIBUTES:
        return attribute[0]
    up_to_value = attribute.string[attribute.start() : attribute.start("value")]
    return up_to_value + attribute["quote"]


def _strip_prefix(name: str) -> str:
    return name.rpartition(":")[2]
