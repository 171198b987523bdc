"""A stand-in on loopback for the providers behind LiteLLM. Its answers have the fixed quantities that are named here.

It also keeps the payloads that LiteLLM logs to `/log`.
"""

import base64
import io
import json
import threading
import time
import uuid
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from PIL import Image

INPUT_TOKENS = 1000
CACHED_TOKENS = 600
OUTPUT_TOKENS = 200
CACHE_WRITE_TOKENS = 300
AUDIO_SECONDS = 9
VIDEO_SECONDS = 4

_CHAT_USAGE = {
    "prompt_tokens": INPUT_TOKENS,
    "completion_tokens": OUTPUT_TOKENS,
    "total_tokens": INPUT_TOKENS + OUTPUT_TOKENS,
    "prompt_tokens_details": {"cached_tokens": CACHED_TOKENS},
}
_RESPONSE_USAGE = {
    "input_tokens": INPUT_TOKENS,
    "output_tokens": OUTPUT_TOKENS,
    "total_tokens": INPUT_TOKENS + OUTPUT_TOKENS,
    "input_tokens_details": {"cached_tokens": CACHED_TOKENS},
    "output_tokens_details": {"reasoning_tokens": 128},
}


class Provider(ThreadingHTTPServer):
    """Serves for the length of a `with` block. A request's prompt may ask for a special answer, such as `fail`."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.payloads = []
        self.jobs = {}
        """The finished form of each response and video, by its id."""

    def __enter__(self):
        threading.Thread(target=self.serve_forever, daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


def draw_picture():
    file = io.BytesIO()
    Image.new("RGB", (64, 64), "teal").save(file, "PNG")
    return file.getvalue()


def _make_id(prefix):
    return prefix + uuid.uuid4().hex[:20]


class _Handler(BaseHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def do_GET(self):
        name = self.path.partition("?")[0].rpartition("/")[2]
        if name == "content":
            self._send(b"a video", "video/mp4")
        elif name in self.server.jobs:
            self._send_json(self.server.jobs[name])
        else:
            self._send_json({"error": {"message": "Not found"}}, 404)

    def do_DELETE(self):
        self._send_json({"id": self.path.rpartition("/")[2], "object": "response", "deleted": True})

    def do_POST(self):
        self.raw = self._read_body()
        self.body = json.loads(self.raw) if "json" in self.headers.get("content-type", "") and self.raw else {}
        path = self.path.partition("?")[0]
        if path == "/log":
            self.server.payloads += filter(None, self.body)  # LiteLLM logs a null for a call that it cannot describe.
            self._send_json({})
        elif self._asks_for("fail"):
            self._send_json({"error": {"message": "The prompt was refused", "type": "invalid_request_error"}}, 400)
        else:
            operation = path.replace(":", "/").rpartition("/")[2]
            getattr(self, f"_answer_{operation.lower()}")()

    def _read_body(self):
        if "content-length" in self.headers:
            return self.rfile.read(int(self.headers["content-length"]))
        body = b""
        while size := int(self.rfile.readline(), 16):
            body += self.rfile.read(size + 2)[:-2]
        self.rfile.readline()
        return body

    def _asks_for(self, behaviour):
        return f"please {behaviour}".encode() in self.raw

    def _answer_completions(self):
        head = {"id": _make_id("chatcmpl-"), "created": int(time.time()), "model": self.body.get("model")}
        if self._asks_for("repeat the id"):
            head["id"] = "chatcmpl-1"
        usage = dict.fromkeys(("prompt_tokens", "completion_tokens", "total_tokens"), 0)
        if not self._asks_for("count nothing"):
            usage = _CHAT_USAGE
        message = {"role": "assistant", "content": "Hello"}
        if self.body.get("stream"):
            head["object"] = "chat.completion.chunk"
            self._send_events(
                head | {"choices": [{"index": 0, "delta": message}]},
                head | {"choices": [{"index": 0, "delta": {}, "finish_reason": "stop"}]},
                head | {"choices": [], "usage": usage},
            )
            return
        choice = {"index": 0, "finish_reason": "stop", "message": message, "text": "Hello", "logprobs": None}
        tier = self.body.get("service_tier", "default")
        self._send_json(head | {"object": "chat.completion", "choices": [choice], "usage": usage, "service_tier": tier})

    def _answer_messages(self):
        usage = {
            "input_tokens": INPUT_TOKENS - CACHED_TOKENS,
            "cache_read_input_tokens": CACHED_TOKENS,
            "cache_creation_input_tokens": CACHE_WRITE_TOKENS,
            "output_tokens": OUTPUT_TOKENS,
        }
        message = {"id": _make_id("msg_"), "type": "message", "role": "assistant", "model": self.body["model"]}
        if not self.body.get("stream"):
            content = [{"type": "text", "text": "Hello"}]
            self._send_json(message | {"content": content, "stop_reason": "end_turn", "usage": usage})
            return
        self._send_events(
            {"type": "message_start", "message": message | {"content": [], "usage": usage | {"output_tokens": 1}}},
            {"type": "content_block_start", "index": 0, "content_block": {"type": "text", "text": ""}},
            {"type": "content_block_delta", "index": 0, "delta": {"type": "text_delta", "text": "Hello"}},
            {"type": "content_block_stop", "index": 0},
            {"type": "message_delta", "delta": {"stop_reason": "end_turn"}, "usage": {"output_tokens": OUTPUT_TOKENS}},
            {"type": "message_stop"},
        )

    def _answer_generatecontent(self):
        usage = {
            "promptTokenCount": INPUT_TOKENS,
            "cachedContentTokenCount": CACHED_TOKENS,
            "candidatesTokenCount": OUTPUT_TOKENS - 50,
            "thoughtsTokenCount": 50,
            "totalTokenCount": INPUT_TOKENS + OUTPUT_TOKENS,
        }
        candidate = {"content": {"role": "model", "parts": [{"text": "Hello"}]}, "finishReason": "STOP"}
        self._send_json({"candidates": [candidate], "usageMetadata": usage, "responseId": _make_id("")})

    def _answer_responses(self):
        text = {"type": "output_text", "text": "Hello", "annotations": []}
        output = [{"id": _make_id("msg_"), "type": "message", "role": "assistant", "content": [text]}]
        if self.body.get("tools"):
            search = {"id": _make_id("ws_"), "type": "web_search_call", "status": "completed"}
            output.insert(0, search | {"action": {"type": "search", "query": "cats"}})
        response = {
            "id": _make_id("resp_"),
            "object": "response",
            "created_at": int(time.time()),
            "model": self.body["model"],
            "status": "completed",
            "background": bool(self.body.get("background")),
            "output": output,
            "usage": _RESPONSE_USAGE,
        }
        if self._asks_for("draw"):
            response["tool_usage"] = {"image_gen": {"input_tokens": 50, "output_tokens": 4000, "total_tokens": 4050}}
        self.server.jobs[response["id"]] = response
        queued = response | {"status": "queued", "output": [], "usage": None}
        if self.body.get("stream"):
            self._send_events(
                {"type": "response.created", "sequence_number": 0, "response": queued},
                {"type": "response.completed", "sequence_number": 1, "response": response},
            )
        else:
            self._send_json(queued if response["background"] else response)

    def _answer_embeddings(self):
        data = [{"object": "embedding", "index": 0, "embedding": [0.5, 0.25]}]
        usage = {"prompt_tokens": INPUT_TOKENS, "total_tokens": INPUT_TOKENS}
        self._send_json({"object": "list", "model": self.body["model"], "data": data, "usage": usage})

    def _answer_moderations(self):
        result = {"flagged": False, "categories": {}, "category_scores": {}, "category_applied_input_types": {}}
        self._send_json({"id": _make_id("modr-"), "model": "omni-moderation-latest", "results": [result]})

    def _answer_rerank(self):
        results = [{"index": 0, "relevance_score": 0.5}]
        self._send_json({"id": _make_id(""), "results": results, "meta": {"billed_units": {"search_units": 2}}})

    def _answer_ocr(self):
        pages = [{"index": index, "markdown": "Hello"} for index in range(3)]
        usage = {"pages_processed": 3, "doc_size_bytes": 100}
        self._send_json({"pages": pages, "model": self.body["model"], "usage_info": usage})

    def _answer_generations(self):
        picture = {"b64_json": base64.b64encode(draw_picture()).decode()}
        answer = {"created": int(time.time()), "data": [picture] * self.body.get("n", 1)}
        if self._asks_for("describe it"):
            answer |= {"size": self.body["size"], "quality": self.body["quality"]}
        if b"gpt-image" in self.raw:
            answer["usage"] = {
                "input_tokens": INPUT_TOKENS,
                "input_tokens_details": {"text_tokens": INPUT_TOKENS, "image_tokens": 0},
                "output_tokens": OUTPUT_TOKENS,
                "total_tokens": INPUT_TOKENS + OUTPUT_TOKENS,
            }
        self._send_json(answer)

    _answer_edits = _answer_generations

    def _answer_speech(self):
        self._send(b"some speech", "audio/mpeg")

    def _answer_transcriptions(self):
        answer = {"text": "Hello"}
        if b"gpt-4o-transcribe" in self.raw:
            answer["usage"] = {
                "type": "tokens",
                "input_tokens": INPUT_TOKENS,
                "input_token_details": {"text_tokens": 0, "audio_tokens": INPUT_TOKENS},
                "output_tokens": OUTPUT_TOKENS,
                "total_tokens": INPUT_TOKENS + OUTPUT_TOKENS,
            }
        elif self._asks_for("be verbose"):
            answer |= {"task": "transcribe", "language": "english", "duration": AUDIO_SECONDS, "segments": []}
        elif not self._asks_for("count nothing"):
            answer["usage"] = {"type": "duration", "seconds": AUDIO_SECONDS}
        self._send_json(answer)

    def _answer_videos(self):
        video = {
            "id": _make_id("video_"),
            "object": "video",
            "created_at": int(time.time()),
            "model": "sora-2",
            "seconds": str(VIDEO_SECONDS),
            "size": "720x1280",
        }
        self.server.jobs[video["id"]] = video | {"status": "failed" if self._asks_for("give up") else "completed"}
        self._send_json(video | {"status": "queued"})

    _answer_remix = _answer_videos

    def _send_events(self, *events):
        text = ""
        for event in events:
            if "type" in event:
                text += f"event: {event['type']}\n"
            text += f"data: {json.dumps(event)}\n\n"
        self._send(text.encode(), "text/event-stream")

    def _send_json(self, value, status=200):
        self._send(json.dumps(value).encode(), "application/json", status)

    def _send(self, content, content_type, status=200):
        self.send_response(status)
        self.send_header("content-type", content_type)
        self.send_header("content-length", str(len(content)))
        self.end_headers()
        self.wfile.write(content)
