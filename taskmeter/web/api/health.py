"""Probes and metrics."""

from fastapi import APIRouter
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest
from starlette.responses import PlainTextResponse

from ledger.tasks import batches
from taskmeter.web.api.replies import Health
from taskmeter.web.context import OPERATOR, Exact, ServerDep
from worker.health import status

public = APIRouter(tags=["health"])
router = APIRouter(tags=["health"])


@public.get("/healthz", response_model=Health)
async def alive() -> Exact:
    """The server answers. This needs no key."""
    return Exact({"ok": True})


@router.get("/readyz", response_model=Health)
def ready(server: ServerDep) -> Exact:
    """Tasks can be stored, which takes only the database."""
    server.database.read(batches.any_open)
    return Exact({"ok": True})


@router.get("/metrics", response_class=PlainTextResponse, dependencies=OPERATOR)
def metrics(server: ServerDep) -> PlainTextResponse:
    text = generate_latest(status.metrics(server.runtime, server.supervisor))
    return PlainTextResponse(text, media_type=CONTENT_TYPE_PLAIN_0_0_4)
