"""Turns the data of an RQ job into a call of one of our two job functions, and refuses anything else.

Whoever can write to Redis can enqueue any call. So nothing is unpickled, and nothing is imported by its name.
"""

import base64
import inspect
import zlib
from collections.abc import Callable
from functools import cache, partial

from pricing.errors import brief
from worker import jobs
from worker.queue.job_queue import ExactJsonSerializer
from worker.records.own_keys import remove_keys_from_bytes

_JOB_FUNCTIONS: dict[str, Callable[..., None]] = {
    "worker.jobs.bill": jobs.bill,
    "worker.jobs.bill_batch": jobs.bill_batch,
}

_get_signature = cache(inspect.signature)


class RefusedJob(Exception):
    """The job must not be run. The message tells whoever sent it why."""


def decompress_payload(data: bytes, bytes_max: int) -> bytes:
    """Undo RQ's compression. Data that is not compressed, or would exceed the bound, is returned as it is."""
    decompressor = zlib.decompressobj()
    try:
        payload = decompressor.decompress(data, bytes_max)
    except zlib.error:
        return data
    if payload and decompressor.eof:
        return payload
    return data


def parse_call(payload: bytes) -> Callable[[], None]:
    """Return the job's call, ready to run, or raise `RefusedJob`."""
    try:
        function_name, instance, args, kwargs = ExactJsonSerializer.loads(payload)
    except (ValueError, TypeError):
        raise RefusedJob(
            "the job is not JSON, or is too large, so it was not run; enqueue with RQ's JSONSerializer"
        ) from None
    if not isinstance(function_name, str) or function_name not in _JOB_FUNCTIONS or instance is not None:
        raise RefusedJob(f"the job names {brief(function_name)}, so it was not run; enqueue worker.jobs.bill")
    function = _JOB_FUNCTIONS[function_name]
    try:
        arguments = _get_signature(function).bind(*args, **kwargs).arguments
    except TypeError as error:
        raise RefusedJob(f"the job's arguments do not fit {function_name}: {error}") from None
    batch_id = arguments.get("batch_id", "")
    if not isinstance(batch_id, str) or not batch_id.isprintable():
        raise RefusedJob("the job names no batch")
    return partial(function, *args, **kwargs)


def format_payload(payload: bytes, configured_key: str | None = None) -> str:
    """Return a refused payload as text that can be stored for a person to look at, without our own keys."""
    payload = remove_keys_from_bytes(payload, configured_key)
    try:
        return payload.decode()
    except UnicodeDecodeError:
        return f"base64:{base64.b64encode(payload).decode()}"
