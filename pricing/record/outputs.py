"""A record's `outputs`: its files, its text, the files inside that text, and what is none of these."""

import binascii
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from pricing.common import exact_json
from pricing.common.exact_json import Json
from pricing.errors import brief
from pricing.fileref import FileRef

_MEDIA = ("image/", "audio/", "video/")
_MAGIC = {
    "image/": rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|RIFF....WEBP|II\*\0|MM\0\*|....ftyp(avi[fs]|hei[cx]|mif1)|<svg",
    "audio/": rb"RIFF....WAVE|fLaC|OggS|ID3[\x02-\x04]|FORM....AIF|....ftypM4A",
    "video/": rb"....ftyp|\x1a\x45\xdf\xa3",
}
# Where services put a file whose first bytes need not show what it is, such as an MP3 frame or bare samples.
_FILE_FIELD = re.compile(
    r"(b64_json|base_?64(encoded)?|(audio|image|video)(_?(bytes|content|data)|\.data)?)(\[\d+\])?$", re.I
)
# A response may repeat what it was given, and show drafts that are not charged.
_NO_OUTPUT = re.compile(
    r"input|init_|param|request|prompt|messages$|mask|partial|embedding|.*signature|encrypted", re.I
)
_TYPE_FIELDS = ("mimeType", "mime_type", "media_type", "content_type", "contentType")
_BASE64_START = re.compile(r"[A-Za-z0-9+/_-]{32}")
_MEDIA_URL = re.compile(
    r"https?://[^?#\s]+\.(png|jpe?g|webp|gif|avif|mp4|mov|webm|mp3|wav|flac|ogg|opus|m4a)([?#]\S*)?", re.I
)
_URL_SAFE = str.maketrans("-_", "+/")
_DEPTH_MAX = 32


class Outputs(NamedTuple):
    files: tuple[FileRef, ...]
    raw: tuple[Any, ...]
    unread: tuple[str, ...]


def parse_outputs(entries: Any) -> Outputs:
    files: list[tuple[FileRef, object]] = []
    inside: list[FileRef] = []
    raw, unread = [], []
    for number, entry in enumerate(entries if isinstance(entries, list) else [entries] if entries else []):
        place = f"outputs[{number}]"
        if entry in (None, "", {}, []):
            continue
        if isinstance(entry, str):
            entry = {"url": entry}
        if not isinstance(entry, dict):
            unread.append(f"{place} is {brief(exact_json.dumps_readable(entry), 30)}, which is neither a file nor text")
            continue
        content_type = str(entry.get("contenttype") or "").strip().lower()
        location, name = str(entry.get("url") or "").strip(), str(entry.get("name") or "")
        if content_type == "raw" or (not location and "content" in entry):
            raw.append(entry.get("content"))
            inside += _inside(exact_json.parse_if_json(raw[-1]), f"{place}.content", content_type)
        elif location or name:
            files.append((FileRef(location or name, name, content_type), entry.get("size")))
        elif found := list(_inside(entry, place)):
            inside += found
        elif not isinstance(entry.get("text"), str) and any(entry.values()):
            unread.append(f"{place} has the fields {brief(', '.join(entry))}, and neither a url nor content")
    listed = [file for file, _ in files]
    for file in inside:
        if not file.is_inline:
            unread += [f"{file.name} names a file that is not among the outputs"] * (not files)
        elif (copied := _is_copied(file, files)) is None:
            unread.append(f"{file.name} is a file in base64, which may or may not be one of those that are listed")
        elif not copied:
            listed.append(file)
    return Outputs(tuple(listed), tuple(raw), tuple(unread))


def _inside(value: Any, place: str, content_type: str = "", depth: int = 0) -> Iterator[FileRef]:
    """The media that a response holds in base64, and those that it links to."""
    if isinstance(value, str):
        if len(value) >= 16 and (file := _file(value, place, content_type)):
            yield file
    elif depth > _DEPTH_MAX:
        return
    elif isinstance(value, list):
        for number, member in enumerate(value):
            if isinstance(member, str | list | dict):
                yield from _inside(member, f"{place}[{number}]", content_type, depth + 1)
    elif isinstance(value, dict) and value.get("thought") is not True:
        stated = _stated_type(value)
        for name, member in value.items():
            if isinstance(member, str | list | dict) and not _NO_OUTPUT.match(name):
                yield from _inside(member, f"{place}.{name}", stated, depth + 1)


def _stated_type(holder: Json) -> str:
    return next((holder[name].strip().lower() for name in _TYPE_FIELDS if isinstance(holder.get(name), str)), "")


def find_inline_file(text: str, place: str, content_type: str) -> FileRef | None:
    """The file that a text holds in base64."""
    return _file(text, place, content_type) if len(text) >= 32 and not text.startswith("http") else None


def _file(text: str, place: str, content_type: str) -> FileRef | None:
    if text.startswith("data:"):
        stated = text[5:200].partition(",")[0].lower().removesuffix(";base64")
        return FileRef(text, place, stated) if stated.startswith(_MEDIA) else None
    if text.startswith("http"):
        return FileRef(text, place) if _MEDIA_URL.fullmatch(text) or re.search(r"data\[\d+\]\.url$", place) else None
    if not _BASE64_START.match(text) or " " in text or "." in text:
        return None
    if not content_type.startswith(_MEDIA):
        head = binascii.a2b_base64(text[:32].translate(_URL_SAFE))
        kind = next((kind for kind, magic in _MAGIC.items() if re.match(magic, head, re.DOTALL)), None)
        if kind is None and not (_FILE_FIELD.search(place) and len(text) >= 128):
            return None
        content_type = f"{kind}*" if kind else ""
    elif len(text) < 128 and not place.lower().endswith(("data", "content", "encoded", "bytes")):
        return None  # An id beside the file.
    return FileRef(f"data:{content_type.replace(',', '')};base64,{text}", place, content_type)


def _is_copied(file: FileRef, listed: list[tuple[FileRef, object]]) -> bool | None:
    """Whether the platform has also stored it as a file, which the sizes show. None where nothing does."""
    kind = file.content_type.partition("/")[0]
    alike = [size for each, size in listed if not kind or _claimed_kind(each) in (kind, "")]
    digits = len(file.location.partition(",")[2].replace("\n", "").rstrip("="))
    if str(digits * 3 // 4) in map(str, alike):
        return True
    return False if all(str(size).isdecimal() for size in alike) else None


def _claimed_kind(file: FileRef) -> str:
    import mimetypes

    stated = file.content_type.removeprefix("application/octet-stream")
    return (stated or mimetypes.guess_type(file.label)[0] or "").partition("/")[0]
