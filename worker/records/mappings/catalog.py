"""Finds a mapping: built in, in the operator's folder, or in a file."""

from functools import cache, lru_cache
from pathlib import Path
from typing import TYPE_CHECKING

from pricing.common import config_formats, text_files
from pricing.common.exact_json import Json
from pricing.errors import BadFile, BadValue, NotFound, brief
from pricing.record import envelope

if TYPE_CHECKING:  # JMESPath is imported only by those who use a mapping.
    from worker.records.mappings.mapping import Mapping

SUFFIXES = (".toml", ".yaml", ".yml")
_BUILT_IN = Path(__file__).with_name("builtin")
_SAME_AS = {"cog": "replicate"}


def list_mappings(folder: Path | None = None) -> dict[str, Path]:
    """The operator's own take the place of those that are built in."""
    folders = [_BUILT_IN, *filter(None, [folder])]
    return {path.stem: path for each in folders for path in sorted(each.glob("*")) if path.suffix in SUFFIXES}


def find_path(name: str, folder: Path | None = None, *, files: bool = True) -> Path:
    """Without `files`, as for a name from a request, it is never taken for a path."""
    known = list_mappings(folder)
    if found := known.get(name) or known.get(_SAME_AS.get(name.lower(), name.lower())):
        return found
    if files and (Path(name).suffix or "/" in name):
        return Path(name)
    raise NotFound(f"there is no mapping {brief(name)}; choose from {', '.join(known)}" + ", or give a file" * files)


def load_mapping(path: Path) -> "Mapping":
    """It is read again once its file has changed."""
    try:
        changed = path.stat().st_mtime_ns
    except OSError as error:
        raise BadFile(f"{path}: {error.strerror}; check the path") from None
    return _load(path, changed)


@lru_cache(maxsize=64)
def _load(path: Path, changed: int) -> "Mapping":
    from worker.records.mappings.mapping import TABLES, Mapping

    try:
        with text_files.open_binary(path) as raw:
            text = text_files.read_all(text_files.open_text(raw, str(path)))
        data = (
            config_formats.parse_yaml(text)
            if path.suffix.lower() in (".yaml", ".yml", ".json")
            else config_formats.parse_toml(text)
        )
        if not isinstance(data, dict) or not data.keys() & {"fields", "statuses", "extends"}:
            raise BadValue("this is no mapping; one holds fields, statuses or extends")
        if data.get("extends", "none") != "none":
            base = load_mapping(find_path(str(data["extends"]), files=False)).data
            tables = [each for each in TABLES if isinstance(data.get(each), dict)]
            data = base | data | {each: base.get(each, {}) | data[each] for each in tables}
        return Mapping(path.stem, data)
    except (BadValue, NotFound) as error:
        raise BadFile(f"{path}: {error}") from None


def choose_mapping(
    name: str | None, given: Json, folder: Path | None = None, *, files: bool = True
) -> "Mapping | None":
    """None where records are to be read as they stand."""
    if name in (None, "", "none") and not given:
        return None
    from worker.records.mappings.mapping import NATIVE, Mapping

    native = name in (None, "", NATIVE)
    found = Mapping(NATIVE, {"extends": NATIVE}) if native else load_mapping(find_path(name or "", folder, files=files))
    return found.giving(given) if given else found


def suggest_mapping(record: Json) -> str | None:
    """For a record that could not be billed as it stands."""
    if envelope.get_mapping_name(record) not in (None, "none"):
        return None
    name = next((each.name for each in _built_in() if each.recognizes(envelope.get_original_record(record))), None)
    return name and f"it looks like a record of {name}, so send it with --mapping {name}, or ?mapping={name}"


@cache
def _built_in() -> "list[Mapping]":
    return [load_mapping(path) for path in list_mappings().values()]
