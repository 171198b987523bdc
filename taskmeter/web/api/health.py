"""Probes and metrics."""

from typing import Annotated, Literal

from fastapi import APIRouter, Query
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest
from starlette.responses import PlainTextResponse

from taskmeter.web.api.replies import Health
from taskmeter.web.dependencies import OPERATOR, DecimalJSONResponse, ServerDep
from worker.health import status
from worker.health.metrics import registry

public = APIRouter(tags=["health"])
router = APIRouter(tags=["health"])


@public.get("/healthz", response_model=Health)
async def alive() -> DecimalJSONResponse:
    """The server answers. This needs no key."""
    return DecimalJSONResponse({"ok": True})


@router.get("/readyz", response_model=Health)
def ready(
    server: ServerDep,
    only: Annotated[Literal["intake"] | None, Query(description="Ask only whether tasks can be stored")] = None,
) -> DecimalJSONResponse:
    """Tasks can be stored, and those that wait are being settled."""
    report = server.status.ask()
    if report is None or not report["writable"]:
        problem = status.UNWRITABLE
    elif report["stalled"] and not only:
        problem = status.STALLED
    else:
        return DecimalJSONResponse({"ok": True})
    return DecimalJSONResponse({"ok": False, "error": problem, "field": None}, 503)


@router.get("/metrics", response_class=PlainTextResponse, dependencies=OPERATOR)
def metrics(server: ServerDep) -> PlainTextResponse:
    text = generate_latest(registry(server.status, server.supervisor))
    return PlainTextResponse(text, media_type=CONTENT_TYPE_PLAIN_0_0_4)
