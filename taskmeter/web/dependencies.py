"""What routes are given: the server, the caller, and JSON that holds no float."""

from collections.abc import Awaitable, Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from typing import Annotated, Any

from fastapi import Depends, HTTPException, Request, Response
from fastapi.routing import APIRoute
from starlette.responses import JSONResponse, StreamingResponse

from ledger.accounts import credentials, keys
from ledger.accounts.credentials import Caller, Role
from ledger.accounts.journal import account_not_found
from ledger.database import PROBE_SECONDS
from ledger.tasks.ingest import Accepted
from pricing.common import exact_json
from pricing.common.exact_json import Json
from pricing.common.results import Result
from pricing.errors import BadValue
from pricing.record.arrival import Arrival, Rejected
from taskmeter.services import admission as admission_service
from taskmeter.services.preview import quote
from taskmeter.services.preview.quote_pool import QuotePool
from taskmeter.web.bulkheads import Bulkheads
from taskmeter.web.group_commit import GroupCommit
from taskmeter.web.login_throttle import LoginThrottle
from worker.health.status import StatusProbe
from worker.intake.submit import Intake
from worker.runtime import Runtime
from worker.supervision.supervisor import Supervisor

Records = Callable[[], Iterator[Arrival | Rejected]]

_BLOCK_CHARS = 64 * 1024


class Server:
    def __init__(self, runtime: Runtime, supervisor: Supervisor | None = None) -> None:
        self.runtime, self.supervisor, self.database = runtime, supervisor, runtime.database
        self.intake, self.quoter = Intake(runtime), QuotePool(runtime)
        self.lanes, self.status, self.sign_ins = Bulkheads(), StatusProbe(runtime), LoginThrottle()
        self.admissions = GroupCommit(partial(admission_service.authorize_each, runtime))
        self.submissions = GroupCommit(self._submit_each)
        self.callers = GroupCommit(self._callers_of, self.lanes.key_threads)

    def _submit_each(self, bodies: Sequence[Records]) -> list[list[Accepted | Rejected]]:
        each_body = [list(read()) for read in bodies]
        answers = self.intake.submit(chain.from_iterable(each_body))
        return [list(islice(answers, len(records))) for records in each_body]

    def _callers_of(self, secrets: Sequence[str]) -> list[Caller | None]:
        with self.database.within(PROBE_SECONDS).snapshot() as connection:
            found = {
                each: credentials.authenticate_key(connection, each, self.runtime.settings.api_key)
                for each in set(secrets)
            }
        return [found[each] for each in secrets]


async def _server(request: Request) -> Server:
    server: Server = request.app.state.server
    return server


async def _caller(request: Request) -> Caller:
    caller: Caller = request.state.caller
    return caller


ServerDep = Annotated[Server, Depends(_server)]
CallerDep = Annotated[Caller, Depends(_caller)]


def require_role(caller: Caller, *roles: Role) -> None:
    if caller.role not in roles:
        raise HTTPException(403, _MAY_ONLY[caller.role])


async def _staff(caller: CallerDep) -> None:
    require_role(caller, "operator", "finance", "support", "ingest")


async def _operator(request: Request, caller: CallerDep) -> None:
    if request.method == "GET":
        await _staff(caller)
    else:
        require_role(caller, "operator", "finance", "ingest")


async def _keys(caller: CallerDep) -> None:
    require_role(caller, "operator")


_MAY_ONLY = {
    "customer": "an account's key may only read that account",
    "ingest": "a key with the role ingest may only send tasks and turns, quote and authorize",
    "support": "a key with the role support may only read",
    "finance": "only the operator's key may make or change keys",
}
# A key with the role ingest gets past the guard only on its own four routes.
STAFF = [Depends(_staff)]
"""For what changes nothing, and is not for customers."""
OPERATOR = [Depends(_operator)]
"""The same for a GET. Any other method also leaves out support."""
KEYS = [Depends(_keys)]


def require_visible_account(caller: Caller, account: str) -> str:
    """To an account's key, other accounts do not exist."""
    if caller.account not in (None, account):
        raise account_not_found(account)
    return account


def resolve_account_filter(caller: Caller, account: str | None) -> str | None:
    """The account to filter by: the one asked for, and never another than the caller's own."""
    return require_visible_account(caller, account) if account else caller.account


class DecimalJSONResponse(JSONResponse):
    def render(self, content: Any) -> bytes:
        if isinstance(content, Result):
            content = content.to_json()
        return exact_json.dumps(content).encode()


def stream_json_list(server: Server, envelope: Json, name: str, items: Iterable[Json]) -> StreamingResponse:
    """`envelope` with the items under `name`, made one at a time, since each may be as large as a record."""

    def blocks() -> Iterator[bytes]:
        block = f'{exact_json.dumps(envelope)[:-1]},"{name}":['
        for number, item in enumerate(items):
            block += "," * bool(number) + exact_json.dumps(item)
            if len(block) > _BLOCK_CHARS:
                yield block.encode()
                block = ""
        yield f"{block}]}}".encode()

    return StreamingResponse(server.lanes.streamed(blocks()), media_type="application/json")


class _ExactRequest(Request):
    async def json(self) -> Any:
        try:
            value = exact_json.loads(await self.body())
        except BadValue as error:
            raise HTTPException(422, f"body: {error}") from None
        limits = self.app.state.server.runtime.settings
        if exact_json.is_deeper_than(value, limits.record_depth_max):
            raise HTTPException(422, f"body: nested deeper than {limits.past('record_depth_max')}")
        return value


class DecimalJSONRoute(APIRoute):
    def get_route_handler(self) -> Callable[[Request], Any]:
        handler: Callable[[Request], Awaitable[Response]] = super().get_route_handler()

        async def with_exact_json(request: Request) -> Response:
            return await handler(_ExactRequest(request.scope, request.receive))

        return with_exact_json


def quote_for(server: Server, caller: Caller, request: quote.QuoteRequest) -> Json:
    """An account's key is quoted on its own terms, and learns nothing of other groups, keys or files."""
    if caller.account is not None:
        own_keys = {key["name"] for key in server.database.read(keys.page, caller.account)}
        if request.group or request.key not in (None, *own_keys):
            raise HTTPException(403, "an account's key is quoted only on that account's own group and keys")
    return server.quoter.quote(
        replace(request, account=resolve_account_filter(caller, request.account)), read_files=caller.account is None
    )
