"""Published price lists as native books. An importer is a function from the list to `Listed` models."""

from collections import defaultdict
from collections.abc import Sequence
from decimal import Decimal
from fnmatch import fnmatchcase
from pathlib import Path

from pricing import money
from pricing.common import exact_json, text_files
from pricing.common.exact_json import Json
from pricing.errors import BadFile, BadValue
from pricing.importers import litellm, openrouter

_IMPORTERS = {"litellm": litellm.models, "openrouter": openrouter.models}


def convert(source: str, path: Path, markup: Decimal, patterns: Sequence[str]) -> tuple[Json, dict[str, list[str]]]:
    """The book, and each remark on what it lacks with the models that it is about."""
    if markup <= -100:
        raise BadValue("a markup must be above -100 %")
    try:
        with text_files.open_binary(path) as raw, money.exact():
            listed = list(
                _IMPORTERS[source](exact_json.loads(text_files.read_all(text_files.open_text(raw, str(path)))))
            )
    except BadValue as error:
        raise BadFile(f"{path}: {error}") from None
    taken = {each.name.casefold() for each in listed}
    models: Json = {}
    remarks, seen = defaultdict[str, list[str]](list), dict[str, list[Json]]()
    for each in listed:
        if patterns and not any(fnmatchcase(each.name.casefold(), pattern.casefold()) for pattern in patterns):
            continue
        with money.exact():
            rows = [row.to_json(1 + markup / 100) for row in each.rows]
        if (earlier := seen.setdefault(each.name.casefold(), rows)) is not rows:
            each.remarks = ["left out, since it is listed before with other prices"] * (earlier != rows)
        elif rows:
            aliases = [alias for alias in dict.fromkeys(each.aliases) if alias.casefold() not in taken]
            taken.update(map(str.casefold, aliases))
            models[each.name] = ({"aliases": aliases} if aliases else {}) | {"dynamicprice": rows}
        for remark in dict.fromkeys(each.remarks):
            remarks[remark].append(each.name)
    if not seen:
        raise BadFile(f"{path} has no model" + f" like {' or '.join(patterns)}" * bool(patterns))
    return {"currency": "USD", "models": models}, dict(sorted(remarks.items()))
