"""Finds the media files that a model's response holds as base64 or `data:` URIs, or that it links to."""

import binascii
import re
from collections.abc import Iterator
from typing import Any

from pricing.common.exact_json import Json
from pricing.fileref import FileRef, read_data_uri_type

_MEDIA_TYPE_PREFIXES = ("image/", "audio/", "video/")
_MAGIC_BYTES_BY_TYPE = {
    "image/*": rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|RIFF....WEBP|II\*\0|MM\0\*|....ftyp(avi[fs]|hei[cx]|mif1)|<svg",
    "audio/*": rb"RIFF....WAVE|fLaC|OggS|ID3[\x02-\x04]|FORM....AIF|....ftypM4A",
    "video/*": rb"....ftyp|\x1a\x45\xdf\xa3",
}
_CONTENT_TYPE_FIELDS = ("mimeType", "mime_type", "media_type", "content_type", "contentType")

_FILE_FIELD = re.compile(
    r"(b64_json|base_?64(encoded)?|(audio|image|video)(_?(bytes|content|data)|\.data)?)(\[\d+\])?$", re.I
)
"""Field names under which providers put a file. Only the name reveals MP3 or raw audio, which have no magic bytes."""
_PAYLOAD_FIELD_ENDINGS = ("data", "content", "encoded", "bytes")
_NON_OUTPUT_FIELD = re.compile(
    r"input|init_|param|request|prompt|messages$|mask|partial|embedding|.*signature|encrypted", re.I
)
"""Fields to skip: echoes of the request, drafts (which are not charged), and base64 that is not media."""
_MEDIA_URL = re.compile(
    r"https?://[^?#\s]+\.(png|jpe?g|webp|gif|avif|mp4|mov|webm|mp3|wav|flac|ogg|opus|m4a)([?#]\S*)?", re.I
)
_IMAGE_URL_FIELD = re.compile(r"data\[\d+\]\.url$")
"""Where OpenAI's image API puts its links, which need not have a file extension."""

_BASE64_HEAD_CHARS = 32
_BASE64_HEAD = re.compile(r"[A-Za-z0-9+/_-]{32}")
_FROM_URL_SAFE_BASE64 = str.maketrans("-_", "+/")
_REFERENCE_CHARS_MIN = 16
"""Shorter text is not examined for a link or a file."""
_CERTAIN_FILE_CHARS_MIN = 128
"""Shorter base64 may well be an id."""
_DEPTH_MAX = 32


def iter_files(value: Any, place: str, content_type: str = "", depth: int = 0) -> Iterator[FileRef]:
    """Yield the media that a response holds or links to, at any depth.

    `place` is the path of `value`, as in `outputs[0].content`. Each file is named by its own path.
    """
    if isinstance(value, str):
        if len(value) >= _REFERENCE_CHARS_MIN and (file := _parse_file(value, place, content_type)):
            yield file
        return
    if depth > _DEPTH_MAX:
        return
    if isinstance(value, list):
        for index, member in enumerate(value):
            if isinstance(member, str | list | dict):
                yield from iter_files(member, f"{place}[{index}]", content_type, depth + 1)
    elif isinstance(value, dict) and value.get("thought") is not True:  # Gemini marks its drafts as thoughts.
        stated_type = _get_content_type(value)
        for name, member in value.items():
            if isinstance(member, str | list | dict) and not _NON_OUTPUT_FIELD.match(name):
                yield from iter_files(member, f"{place}.{name}", stated_type, depth + 1)


def find_inline_file(text: str, place: str, content_type: str) -> FileRef | None:
    """Return the file that a text holds as base64 or as a `data:` URI, if it holds one."""
    if len(text) < _BASE64_HEAD_CHARS or text.startswith("http"):
        return None
    return _parse_file(text, place, content_type)


def _get_content_type(parent: Json) -> str:
    for name in _CONTENT_TYPE_FIELDS:
        content_type = parent.get(name)
        if isinstance(content_type, str):
            return content_type.strip().lower()
    return ""


def _parse_file(text: str, place: str, content_type: str) -> FileRef | None:
    if text.startswith("data:"):
        return _parse_data_uri(text, place)
    if text.startswith("http"):
        is_media_link = _MEDIA_URL.fullmatch(text) or _IMAGE_URL_FIELD.search(place)
        return FileRef(text, name=place) if is_media_link else None
    if not _BASE64_HEAD.match(text) or " " in text or "." in text:
        return None
    return _parse_base64(text, place, content_type)


def _parse_data_uri(uri: str, place: str) -> FileRef | None:
    content_type = read_data_uri_type(uri)
    if not content_type.startswith(_MEDIA_TYPE_PREFIXES):
        return None
    return FileRef(uri, name=place, content_type=content_type)


def _parse_base64(text: str, place: str, content_type: str) -> FileRef | None:
    """Return base64 as a file if a stated type, its magic bytes or the name of its field shows that it is media."""
    may_be_an_id = len(text) < _CERTAIN_FILE_CHARS_MIN
    if content_type.startswith(_MEDIA_TYPE_PREFIXES):
        # The type is stated for the whole object, which may have an id beside the file.
        if may_be_an_id and not place.lower().endswith(_PAYLOAD_FIELD_ENDINGS):
            return None
    else:
        content_type = _sniff_content_type(text)
        if not content_type and (may_be_an_id or not _FILE_FIELD.search(place)):
            return None
    # A comma would end the URI's header.
    uri = f"data:{content_type.replace(',', '')};base64,{text}"
    return FileRef(uri, name=place, content_type=content_type)


def _sniff_content_type(base64_text: str) -> str:
    """Return a type such as `image/*` from the first bytes, or an empty string if they match no format."""
    first_bytes = binascii.a2b_base64(base64_text[:_BASE64_HEAD_CHARS].translate(_FROM_URL_SAFE_BASE64))
    for content_type, magic in _MAGIC_BYTES_BY_TYPE.items():
        if re.match(magic, first_bytes, re.DOTALL):
            return content_type
    return ""
