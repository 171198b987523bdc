"""The routes that orchestrators and Prometheus call: liveness, readiness and metrics."""

from typing import Annotated, Literal

from fastapi import APIRouter, Query
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4
from starlette.responses import PlainTextResponse

from pricing.common.results import Result
from taskmeter.services import health as health_service
from taskmeter.web.dependencies import STAFF_WITH_WRITE_ACCESS, ServerDep
from taskmeter.web.json_io import DecimalJSONResponse

public = APIRouter(tags=["health"])
router = APIRouter(tags=["health"])


class Health(Result):
    """The answer of a probe that has passed."""

    ok: bool


@public.get("/healthz", response_model=Health)
async def alive() -> DecimalJSONResponse:
    """Check that the server answers. This needs no key."""
    return DecimalJSONResponse(Health(ok=True))


@router.get("/readyz", response_model=Health)
def ready(
    server: ServerDep,
    only: Annotated[Literal["intake"] | None, Query(description="Ask only whether tasks can be stored")] = None,
) -> DecimalJSONResponse:
    """Check that tasks can be stored, and that those which wait are being settled."""
    problem = health_service.find_readiness_problem(server.status, intake_only=only == "intake")
    if problem:
        return DecimalJSONResponse({"ok": False, "error": problem, "field": None}, status_code=503)
    return DecimalJSONResponse(Health(ok=True))


@router.get("/metrics", response_class=PlainTextResponse, dependencies=STAFF_WITH_WRITE_ACCESS)
def metrics(server: ServerDep) -> PlainTextResponse:
    """Return the metrics in Prometheus's text format."""
    text = health_service.render_metrics(server.status, server.supervisor)
    return PlainTextResponse(text, media_type=CONTENT_TYPE_PLAIN_0_0_4)
