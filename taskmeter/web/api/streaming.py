"""Streams a JSON reply that contains a list of records, so that large records are not all in memory at once."""

from collections.abc import Iterable, Iterator

from starlette.responses import StreamingResponse

from pricing.common import exact_json
from pricing.common.exact_json import Json
from taskmeter.services.task_lists import RecordPage
from taskmeter.web.dependencies import Server

_BLOCK_CHARS = 64 * 1024


def stream_record_page(server: Server, page: RecordPage) -> StreamingResponse:
    """Reply with a page of billed records, in the shape of `Page`."""
    next_cursor = None if page.next_seq is None else str(page.next_seq)
    return stream_json_list(server, {"next": next_cursor}, "items", page.records)


def stream_json_list(server: Server, envelope: Json, list_name: str, items: Iterable[Json]) -> StreamingResponse:
    """Reply with the fields of `envelope`, followed by the items under `list_name`. They are encoded one at a time."""
    blocks = _encode_in_blocks(envelope, list_name, items)
    return StreamingResponse(server.bulkheads.stream_blocks(blocks), media_type="application/json")


def _encode_in_blocks(envelope: Json, list_name: str, items: Iterable[Json]) -> Iterator[bytes]:
    open_envelope = exact_json.dumps(envelope).removesuffix("}")
    block = f'{open_envelope},"{list_name}":['
    separator = ""
    for item in items:
        block += separator + exact_json.dumps(item)
        separator = ","
        if len(block) > _BLOCK_CHARS:
            yield block.encode()
            block = ""
    yield (block + "]}").encode()
