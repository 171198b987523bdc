"""The calls that are made to the real LiteLLM proxy, each with the charges that arithmetic gives for it.

The prices are those of fixtures/senders/litellm. The quantities are those of the stand-in provider.
"""

import io
import wave
from collections.abc import Callable
from decimal import Decimal
from typing import NamedTuple

from tests.senders.litellm_provider import (
    AUDIO_SECONDS,
    CACHE_WRITE_TOKENS,
    CACHED_TOKENS,
    INPUT_TOKENS,
    OUTPUT_TOKENS,
    VIDEO_SECONDS,
    draw_picture,
)

MILLION = Decimal(1_000_000)
CHAT = ((INPUT_TOKENS - CACHED_TOKENS) * 2 + CACHED_TOKENS * 1 + OUTPUT_TOKENS * 10) / MILLION
CLAUDE = CHAT + CACHE_WRITE_TOKENS * 3 / MILLION
TOKEN_IMAGE = (INPUT_TOKENS * 5 + OUTPUT_TOKENS * 40) / MILLION
IMAGE = Decimal("0.04")
TRANSCRIPT = AUDIO_SECONDS * Decimal("0.0001")
VIDEO = VIDEO_SECONDS * Decimal("0.1")

_SAME_CALL_ID = {"x-litellm-call-id": "order-17"}
_REDACTED = {"x-litellm-enable-message-redaction": "true"}


class Case(NamedTuple):
    call: Callable
    """Makes the calls with the HTTP client that it is given."""
    charges: list[Decimal]
    reviews: int = 0
    """How many tasks must go to review, because the payload lacks the quantity or the book its price."""


def post(path, *, times=1, headers=None, status=200, **body):
    def call(client):
        for _ in range(times):
            response = client.post(path, json=body, headers=headers)
            assert response.status_code == status, response.text

    return call


def chat(model="gpt-4o", text="Hi", path="/v1/chat/completions", **options):
    return post(path, model=model, messages=[{"role": "user", "content": text}], **options)


def draw(model, prompt="A cat", **options):
    return post("/v1/images/generations", model=model, prompt=prompt, **options)


def speak(model="tts-1", **options):
    return post("/v1/audio/speech", model=model, input="Hello " * 50, voice="alloy", **options)


def upload(path, files, **fields):
    return lambda client: client.post(path, files=files, data=fields).raise_for_status()


def transcribe(model="whisper-1", **fields):
    file = io.BytesIO()
    with wave.open(file, "wb") as sound:
        sound.setparams((1, 1, 8000, 0, "NONE", ""))
        sound.writeframes(bytes(8000 * AUDIO_SECONDS))
    return upload("/v1/audio/transcriptions", {"file": ("talk.wav", file.getvalue())}, model=model, **fields)


def create_and_follow(path, *steps, headers=None, reader=None, **body):
    """Create a response or a video, and then make requests such as `GET /content` below its own URL."""

    def call(client):
        created = client.post(path, json=body, headers=headers).raise_for_status().json()
        if reader:
            client.headers["authorization"] = f"Bearer sk-{reader}"
        for step in steps:
            method, _, suffix = step.partition(" ")
            extra = {"json": {"prompt": "A dog"}} if method == "POST" else {}
            client.request(method, f"{path}/{created['id']}{suffix}", headers=headers, **extra).raise_for_status()

    return call


def respond(*steps, **options):
    return create_and_follow("/v1/responses", *steps, model="gpt-5", input="Hi", **options)


def film(*steps, prompt="A cat", **options):
    return create_and_follow("/v1/videos", *steps, model="sora-2", prompt=prompt, seconds="4", **options)


_HEALTH_CHECK = "litellm-internal-health-check"
_WIDE_HD = {"size": "1792x1024", "quality": "hd"}
_GEMINI_CONTENTS = [{"role": "user", "parts": [{"text": "Hi"}]}]
_DOCUMENT = {"type": "document_url", "document_url": "data:application/pdf;base64,JVBERi0="}

CASES = {
    "chat": Case(chat(), [CHAT]),
    "chat-streamed": Case(chat(stream=True), [CHAT]),
    "chat-priority": Case(chat(service_tier="priority"), [CHAT * 2]),
    "chat-redacted": Case(chat(headers=_REDACTED), [CHAT]),
    "chat-no-log": Case(chat(**{"no-log": True}), [CHAT]),
    "chat-cached": Case(chat(text="Again", times=2, cache={"use-cache": True}), [CHAT]),
    "chat-failed": Case(chat(text="please fail", status=400), []),
    "chat-zero-usage": Case(chat(text="please count nothing"), [], reviews=1),
    "chat-same-provider-id": Case(chat(text="please repeat the id", times=2), [CHAT] * 2),
    "chat-tagged-as-health-check": Case(
        chat(metadata={"tags": [_HEALTH_CHECK], "user_api_key_team_id": _HEALTH_CHECK}), [CHAT]
    ),
    "text-completion": Case(post("/v1/completions", model="gpt-3.5-turbo-instruct", prompt="Hi"), [CHAT]),
    "azure": Case(chat("my-deployment"), [CHAT]),
    "azure-streamed": Case(chat("my-deployment", stream=True), [CHAT]),
    "azure-caller-names-base-model": Case(chat("my-deployment", base_model="azure/gpt-4o-mini"), [CHAT]),
    "azure-caller-sends-model-info": Case(
        chat("my-deployment", model_info={"base_model": "azure/gpt-4o-mini"}), [CHAT]
    ),
    "claude": Case(chat("claude-sonnet-4-5"), [CLAUDE]),
    "claude-messages": Case(chat("claude-sonnet-4-5", path="/v1/messages", max_tokens=500), [CLAUDE]),
    "claude-messages-streamed": Case(
        chat("claude-sonnet-4-5", path="/v1/messages", max_tokens=500, stream=True), [CLAUDE]
    ),
    "gemini": Case(chat("gemini-2.5-flash"), [CHAT]),
    "gemini-native": Case(post("/v1beta/models/gemini-2.5-flash:generateContent", contents=_GEMINI_CONTENTS), [CHAT]),
    "response-read-twice": Case(respond("GET", "GET", "DELETE"), [CHAT]),
    "response-streamed": Case(post("/v1/responses", model="gpt-5", input="Hi", stream=True), [CHAT]),
    "response-as-health-check": Case(respond(litellm_metadata={"user_api_key_team_id": _HEALTH_CHECK}), [CHAT]),
    "response-search": Case(respond(tools=[{"type": "web_search"}]), [CHAT + Decimal("0.01")]),
    "response-with-unpriced-tool": Case(post("/v1/responses", model="gpt-5", input="please draw"), [], reviews=1),
    "background": Case(respond("GET", "GET", background=True), [CHAT]),
    "background-redacted": Case(respond("GET", background=True, headers=_REDACTED), [CHAT]),
    "background-never-read": Case(respond(background=True), [], reviews=1),
    "background-streamed": Case(post("/v1/responses", model="gpt-5", input="Hi", stream=True, background=True), [CHAT]),
    "embedding": Case(
        post("/v1/embeddings", model="text-embedding-3-small", input="Hi", times=2, headers=_SAME_CALL_ID),
        [INPUT_TOKENS * 2 / MILLION] * 2,
    ),
    "moderation": Case(post("/v1/moderations", model="omni-moderation-latest", input="Hi"), [Decimal("0.001")]),
    "rerank": Case(post("/v1/rerank", model="rerank-v3.5", query="Hi", documents=["Hello"]), [2 * Decimal("0.002")]),
    "ocr": Case(post("/v1/ocr", model="mistral-ocr-latest", document=_DOCUMENT), [3 * Decimal("0.001")]),
    "image-same-call-id": Case(draw("recraftv3", times=3, headers=_SAME_CALL_ID), [IMAGE] * 3),
    "image-pair": Case(draw("recraftv3", n=2), [2 * IMAGE]),
    "image-redacted": Case(draw("recraftv3", n=2, headers=_REDACTED), [2 * IMAGE]),
    "gpt-image": Case(draw("gpt-image-1"), [TOKEN_IMAGE]),
    "gpt-image-edit": Case(
        upload("/v1/images/edits", {"image": ("cat.png", draw_picture())}, model="gpt-image-1", prompt="A hat"),
        [TOKEN_IMAGE],
    ),
    "dall-e-size-in-response": Case(draw("dall-e-3", "please describe it", **_WIDE_HD), [Decimal("0.12")]),
    "dall-e-size-not-logged": Case(draw("dall-e-3", **_WIDE_HD), [], reviews=1),
    "dall-e-on-azure": Case(draw("my-painter", "please describe it", **_WIDE_HD), [Decimal("0.12")]),
    "speech": Case(speak(), [300 * 15 / MILLION]),
    "speech-redacted": Case(speak(headers=_REDACTED), [], reviews=1),
    "speech-by-tokens": Case(speak("gpt-4o-mini-tts"), [], reviews=1),
    "transcription": Case(transcribe(), [TRANSCRIPT]),
    "transcription-verbose": Case(transcribe(prompt="please be verbose", response_format="verbose_json"), [TRANSCRIPT]),
    "transcription-no-duration": Case(transcribe(prompt="please count nothing"), [], reviews=1),
    "transcription-by-tokens": Case(
        transcribe("gpt-4o-transcribe"), [(INPUT_TOKENS * 6 + OUTPUT_TOKENS * 10) / MILLION]
    ),
    "video": Case(film("GET", "GET", "GET /content"), [VIDEO]),
    "video-read-by-another-team": Case(film("GET", reader="another-team"), [VIDEO]),
    "video-failed": Case(film("GET", prompt="please give up"), []),
    "video-never-read": Case(film(), [], reviews=1),
    "video-remix": Case(film("GET", "POST /remix"), [VIDEO], reviews=1),
    "health-check": Case(lambda client: client.get("/health?model=gpt-4o").raise_for_status(), []),
}
