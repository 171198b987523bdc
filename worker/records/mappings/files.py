"""Finds the files in a platform's inputs and outputs, wherever they are nested."""

import re
from collections.abc import Iterator
from typing import Any

from pricing import fileref
from pricing.common.exact_json import Json
from pricing.record import outputs

_ENDINGS = {
    "Image": "png jpg jpeg webp gif avif heic heif bmp tif tiff svg jxl",
    "Audio": "mp3 wav flac ogg oga opus m4a aac aiff aif wma amr pcm",
    "Video": "mp4 mov webm mkv avi m4v mpg mpeg ts m4s m3u8",
    "": "zip tar gz glb gltf obj ply fbx stl pdf txt srt vtt json csv safetensors bin",
}
_KIND_BY_ENDING = {ending: kind for kind, endings in _ENDINGS.items() for ending in endings.split()}
_KIND_BY_NAME = re.compile(
    "(?P<Video>video)|(?P<Audio>audio|voice|speech|song|music)|(?P<Image>image|photo|mask)", re.I
)
_URL = re.compile(r"(?:https?|file)://\S+|(?:s3|gs|az)://.+|data:[\w.+-]*/?[\w.+-]*[;,].+", re.IGNORECASE | re.DOTALL)
_PATH = re.compile(r"(?:\S+|\.{0,2}/.+)\.(\w{2,11})")
_ECHO = re.compile("input|init_|prompt|request|param", re.IGNORECASE)
_PROSE = re.compile(r"(^|_)(prompt|text|caption|messages?|webhook|callback)($|_url$)", re.IGNORECASE)
_NAMES = ("file_name", "filename", "fileName", "name")
_TYPES = ("content_type", "contenttype", "contentType", "mime_type", "mimeType", "media_type")
_SIZES = ("file_size", "size")


def _is_location(text: str) -> bool:
    if "://" in text[:8] or text.startswith("data:"):
        return bool(_URL.fullmatch(text))
    path = _PATH.fullmatch(text) if len(text) < 1000 else None
    return bool(path and path[1].lower() in _KIND_BY_ENDING)


def _first(holder: Json, names: tuple[str, ...]) -> Any:
    return next((holder[name] for name in names if holder.get(name)), None)


def as_outputs(value: Any) -> list[Json]:
    """Each file, and then what is left as one raw output."""
    found: list[Json] = []
    rest = _taken_out(value, "output", {}, found)
    return found if rest is None else [*found, {"contenttype": "raw", "content": rest}]


def _taken_out(value: Any, place: str, holder: Json, found: list[Json]) -> Any:
    """Adds the files to `found`, and gives the value without them. None if nothing else is there."""
    if isinstance(value, str):
        return None if _take(value, place, holder, found) else value
    if isinstance(value, list):
        if _is_text_in_pieces(value, place):
            return "".join(value)
        rest = (_taken_out(each, f"{place}[{number}]", {}, found) for number, each in enumerate(value))
        return [each for each in rest if each is not None] or None
    if not isinstance(value, dict):
        return value
    if value.get("contenttype") == "raw":
        found.append(value)
        return None
    before, left = len(found), {}
    for name, member in value.items():
        if not (name in _NAMES and isinstance(member, str)):
            no_file = _ECHO.match(name) or (isinstance(member, str) and _PROSE.search(name))
            left[name] = member if no_file else _taken_out(member, f"{place}.{name}", value, found)
    if len(found) == before and isinstance(name := _first(value, _NAMES), str):
        left["name"] = _taken_out(name, place, value, found)
    return {name: member for name, member in left.items() if member is not None} or None


def _take(text: str, place: str, holder: Json, found: list[Json]) -> bool:
    content_type = str(_first(holder, _TYPES) or "").lower()
    location = text.strip()
    if not location or not (_is_location(location) or (place.endswith(".url") and " " not in location)):
        if (inline := outputs.find_inline_file(text, place, content_type)) is None:
            return False
        location, content_type = inline.location, inline.content_type
    entry = {
        "url": location,
        "name": _first(holder, _NAMES),
        "contenttype": content_type,
        "size": _first(holder, _SIZES),
    }
    found.append({name: each for name, each in entry.items() if each})
    return True


def _is_text_in_pieces(members: list[Any], place: str) -> bool:
    """A language model's pieces are no files, even where one of them is a link."""
    if not members or not all(isinstance(each, str) for each in members):
        return False
    files = sum(_is_location(each.strip()) or bool(outputs.find_inline_file(each, place, "")) for each in members)
    return 2 * files <= len(members) and (not files or any(" " in each for each in members))


def as_inputs(value: Any) -> dict[str, list[str]]:
    """The files under `inputImage`, `inputAudio` and `inputVideo`, by the name that holds each, else by its type."""
    found: dict[str, list[str]] = {}
    for name, location in _inputs(value, ""):
        named = _KIND_BY_NAME.search(name)
        if location.startswith("data:"):
            typed = location[5:10].title()
        else:
            typed = _KIND_BY_ENDING.get(re.split("[?#]", location)[0].rpartition(".")[2].lower(), "")
        if (kind := named.lastgroup if named else typed) in ("Image", "Audio", "Video"):
            found.setdefault(f"input{kind}", []).append(location)
    return found


def _inputs(value: Any, name: str) -> Iterator[tuple[str, str]]:
    if isinstance(value, str):
        if _is_location(text := value.strip()) and not _PROSE.search(name):
            yield name, text
    elif isinstance(value, list):
        for member in value:
            yield from _inputs(member, name)
    elif isinstance(value, dict):
        for inner, member in value.items():
            ours = not name and fileref.INPUT_PARAMETER.match(inner)
            if isinstance(member, str | list | dict) and not (ours or inner in _NAMES or inner.startswith("output")):
                yield from _inputs(member, name if inner in ("url", "uri", "path") and name else inner)
