"""Sorts the entries of a record's `outputs` into files, text, and entries that cannot be read."""

from typing import Any, NamedTuple

from pricing.common import exact_json
from pricing.errors import brief
from pricing.fileref import FileRef, read_data_uri_header
from pricing.record import embedded_files

_ListedFile = tuple[FileRef, object]
"""A file that has its own entry in `outputs`, with whatever that entry gives as its `size`."""


class Outputs(NamedTuple):
    files: tuple[FileRef, ...]
    """The files that have their own entries, followed by those that are embedded in a response."""
    raw: tuple[Any, ...]
    """The `content` of each entry that is text rather than a file."""
    unread: tuple[str, ...]
    """A description of each unreadable or ambiguous output. If the price depends on outputs, the task goes to review.
    """


def parse_outputs(entries: Any) -> Outputs:
    """Parse the `outputs` field, which holds a list of entries or a single one."""
    listed: list[_ListedFile] = []
    embedded: list[FileRef] = []
    raw = []
    unread = []
    for index, entry in enumerate(_as_list(entries)):
        if entry in (None, "", {}, []):
            continue
        place = f"outputs[{index}]"
        if isinstance(entry, str):
            entry = {"url": entry}
        if not isinstance(entry, dict):
            unread.append(f"{place} is {brief(exact_json.dumps_readable(entry), 30)}, which is neither a file nor text")
            continue

        content_type = str(entry.get("contenttype") or "").strip().lower()
        url = str(entry.get("url") or "").strip()
        name = str(entry.get("name") or "")
        if content_type == "raw" or (not url and "content" in entry):
            content = entry.get("content")
            raw.append(content)
            embedded += embedded_files.iter_files(exact_json.parse_if_json(content), f"{place}.content", content_type)
        elif url or name:
            file = FileRef(url or name, name, content_type)
            listed.append((file, entry.get("size")))
        elif files_in_entry := list(embedded_files.iter_files(entry, place)):
            embedded += files_in_entry
        elif not isinstance(entry.get("text"), str) and any(entry.values()):
            unread.append(f"{place} has the fields {brief(', '.join(entry))}, and neither a url nor content")

    files = [file for file, _ in listed]
    if embedded:
        further_files, problems = _match_embedded_files(embedded, listed)
        files += further_files
        unread += problems
    return Outputs(tuple(files), tuple(raw), tuple(unread))


def _as_list(entries: Any) -> list[Any]:
    if isinstance(entries, list):
        return entries
    return [entries] if entries else []


def _match_embedded_files(embedded: list[FileRef], listed: list[_ListedFile]) -> tuple[list[FileRef], list[str]]:
    """Return the embedded files that are extra outputs, and a description of each file for which that is unclear."""
    further_files = []
    problems = []
    for file in embedded:
        if not file.is_inline:
            # A link is assumed to point to one of the listed files, if there are any.
            if not listed:
                problems.append(f"{file.name} names a file that is not among the outputs")
            continue
        # A platform may also store an embedded file and list it. Only the sizes can show that the two are the same.
        listed_sizes = _list_sizes_of_same_kind(file, listed)
        if str(_count_decoded_bytes(file)) in listed_sizes:
            continue
        if all(size.isdecimal() for size in listed_sizes):
            further_files.append(file)
        else:
            problems.append(f"{file.name} is a file in base64, which may or may not be one of those that are listed")
    return further_files, problems


def _list_sizes_of_same_kind(file: FileRef, listed: list[_ListedFile]) -> list[str]:
    """List, as text, the stated sizes of the listed files that may be of the same kind as this one."""
    kind = file.content_type.partition("/")[0]
    return [str(size) for other, size in listed if not kind or _guess_kind(other) in (kind, "")]


def _count_decoded_bytes(file: FileRef) -> int:
    content_start = len(read_data_uri_header(file.location)) + 1
    base64_text = file.location[content_start:].replace("\n", "").rstrip("=")
    return len(base64_text) * 3 // 4


def _guess_kind(file: FileRef) -> str:
    """Return a kind such as `image` from the file's content type or name, or an empty string if neither shows one."""
    import mimetypes

    content_type = file.content_type.removeprefix("application/octet-stream")
    if not content_type:
        content_type = mimetypes.guess_type(file.label)[0] or ""
    return content_type.partition("/")[0]
