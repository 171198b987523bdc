"""What a provider's response, or one event of its stream, says besides its usage."""

from collections.abc import Iterator
from typing import Any

from pricing.common.exact_json import Json

_OPENERS = ("message_start", "message-start", "response.created", "interaction.start")
_SEQUELS = ("message_delta", "message_stop")
_WHOLE_TYPES = ("turn.completed", "response.done", "response.completed", "message-end", "message", "ai", "result")
_WHOLE_OBJECTS = ("chat.completion", "text_completion", "response", "list", "interaction")
_TEXT_EVENTS = ("content_block_delta", "content-delta", "content.delta", "text-delta", "step.delta")
_CHUNK_TYPES = ("message_", "message-", "response.", "content_block_", "turn.", "thread.", "item.")
_MODELS = ("model", "modelVersion", "model_version", "model_name", "modelId", "gen_ai.response.model")
_TIERS = ("service_tier", "serviceTier", "openai.response.service_tier", "gen_ai.openai.response.service_tier")
_LABELS = ("step", "turn", "iteration", "round", "call", "request", "request_id", "requestId")

WORDS = ('"delta"', 'Delta"', '"candidates"', '"done"', 'serverContent"', "web_search", *_OPENERS, '"messageStart"')
"""In a log, one of these stands in each event that opens a stream, carries its text or shows a search."""


def either(value: Any, camel: str, snake: str) -> Any:
    return (value.get(camel) or value.get(snake)) if isinstance(value, dict) else None


def _objects(value: Any) -> list[Json]:
    return [each for each in value if isinstance(each, dict)] if isinstance(value, list) else []


def _kind(event: Json) -> str:
    return str(event.get("type") or event.get("event_type") or "")


def request_id(response: Json, enveloped: bool) -> str | None:
    """The provider's id. One that an agent gave its own step says nothing about repeats."""
    from_provider = enveloped or "choices" in response or "object" in response or response.get("type") == "message"
    found = either(response, "responseId", "response_id") or (from_provider and response.get("id"))
    return str(found) if found else None


def label(event: Json) -> str | None:
    """What an agent calls this step."""
    return next((str(event[name]) for name in _LABELS if isinstance(event.get(name), str | int)), None)


def opens(event: Json) -> bool:
    return _kind(event) in _OPENERS or "messageStart" in event


def continues(event: Json) -> bool:
    return _kind(event) in _SEQUELS


def is_unfinished(event: Json) -> bool:
    return event.get("done") is False or any(
        not either(each, "finishReason", "finish_reason") for each in _objects(event.get("candidates"))
    )


def is_whole(event: Json) -> bool:
    """Whether its usage is the last word on a request, so that whatever follows is another."""
    if "choices" in event:
        return any("message" in each or each.get("finish_reason") for each in _objects(event["choices"])) or (
            event.get("object") == "chat.completion"
        )
    if "candidates" in event or "done" in event:
        return not is_unfinished(event)
    return bool(
        _kind(event) in _WHOLE_TYPES
        or event.get("object") in _WHOLE_OBJECTS
        or either(either(event, "serverContent", "server_content"), "turnComplete", "turn_complete")
        or event.keys() & {"stopReason", "stop_reason", "finish_reason", "finishReason", "metrics", "attributes"}
        or "gen_ai.usage.input_tokens" in event
    )


def is_chunk(event: Json) -> bool:
    """Only some of a stream's events carry usage, whereas a step without it is a step that would go unbilled."""
    return bool(
        _kind(event).startswith(_CHUNK_TYPES)
        or str(event.get("object")).endswith(".chunk")
        or event.keys() & {"messageStart", "serverContent", "server_content", "event_type"}
        or is_unfinished(event)
    )


def has_text(event: Json) -> bool:
    """Whether it is a piece of an answer that is still being streamed."""
    kind = _kind(event)
    if (
        kind in _TEXT_EVENTS
        or (kind.startswith("response.") and kind.endswith(".delta"))
        or "contentBlockDelta" in event
    ):
        return True
    for choice in _objects(event.get("choices")):
        if isinstance(delta := choice.get("delta"), dict) and any(delta[name] for name in delta if name != "role"):
            return True
    return bool(
        event.get("done") is False
        or either(either(event, "serverContent", "server_content"), "modelTurn", "model_turn")
        or (is_unfinished(event) and any(each.get("content") for each in _objects(event.get("candidates"))))
    )


def models(holder: Json) -> Iterator[str]:
    for place in (holder, holder.get("response_metadata")):
        if isinstance(place, dict):
            yield from [place[name] for name in _MODELS if isinstance(place.get(name), str) and place[name]][-1:]
    if isinstance(by_model := holder.get("modelUsage"), dict):
        yield from by_model


def tier(holder: Json) -> str | None:
    """`auto` is what was asked for, echoed."""
    for place in (holder, holder.get("response_metadata")):
        for name in _TIERS if isinstance(place, dict) else ():
            if isinstance(found := place.get(name), str) and found.lower() not in ("", "auto", "unspecified"):  # type: ignore[union-attr]
                return found
    return None


def searches(event: Json) -> Iterator[object]:
    """A name for each web search that it shows, by which a repeat in the same stream is known."""
    finished = [event.get("item")] if _kind(event) in ("item.completed", "response.output_item.done") else []
    for place, item in enumerate(_objects(event.get("output")) + _objects(finished)):
        action = item.get("action")
        searched = (
            not isinstance(action, dict) or action.get("type", "search") == "search"
        )  # Not a page that was opened.
        if (
            item.get("type") in ("web_search_call", "web_search")
            and searched
            and item.get("status") in (None, "completed")
        ):
            yield str(item.get("id") or event.get("output_index", place))
    for holder in [*_objects(event.get("candidates")), either(event, "serverContent", "server_content")]:
        queries = either(
            either(holder, "groundingMetadata", "grounding_metadata"), "webSearchQueries", "web_search_queries"
        )
        yield from (("query", str(each)) for each in (queries if isinstance(queries, list) else ()) if each)
