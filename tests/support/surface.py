"""Lists the public surface, one item a line. `make surface` adds what is new to tests/surface.txt.

It uses nothing but that surface, so it runs against any release.
"""

import contextlib
import dataclasses
import enum
import importlib
import inspect
import io
import json
import os
import shlex
import tempfile
import time
import typing
from importlib.metadata import entry_points
from pathlib import Path

import typer.main
from fastapi.routing import iter_route_contexts

import measurers
from taskmeter import cli
from taskmeter.web.app import create_app
from worker import jobs
from worker.settings import Settings

FIXTURES = Path(__file__).parents[2] / "fixtures"
MODULES = ("pricing.money", "pricing.task", "pricing.plan", "pricing.rating", "pricing.errors", "worker.settings")
# Fields whose own keys are the user's, not ours.
FREE_FORM = {"parameters", "inputs", "expect", "outputs", "usage", "models", "groups", "queueGroups"}
CALLS = """
prices load demo/prices.json
prices list
prices show
prices check methods/prices.json
prices diff methods/prices.json
account create studio --prepaid --discount 10 --group partner
account topup studio 1 --ref a
account adjust studio 1 --reason b
account subscribe studio 1
account authorize studio --amount 1
account list
key create k --account studio
key list
enqueue demo/tasks.jsonl
bill demo/tasks.jsonl
bill unpriced.jsonl
review list
review charge u 1
refund 1001
show 1001
measure media/cut-off.mp3 methods/1mp.png
check demo
quote acme/video duration=5 --budget 1
simulate --prices plans/prices.json
simulate --prices demo/prices.json
reconcile demo/tasks.jsonl
usage
usage --by model
invoice studio --month {month}
audit
status
doctor
"""


def commands(command=None, path="taskmeter"):
    command = command or typer.main.get_command(cli.app)
    yield f"command {path}"
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    yield from (f"command {path} argument {number}" for number in range(1, len(arguments) + 1))
    for option in command.params:
        for flag in () if option in arguments else (*option.opts, *option.secondary_opts):
            yield f"command {path} {flag}"
            kinds = (kind := option.type_descriptor.annotation, *typing.get_args(kind))
            choices = (choice for each in kinds if isinstance(each, enum.EnumType) for choice in each)
            yield from (f"command {path} {flag} {choice.value}" for choice in choices)
    for name, child in getattr(command, "commands", {}).items():
        yield from commands(child, f"{path} {name}")


def json_fields():
    for suite in FIXTURES.iterdir():
        Path(suite.name).symlink_to(suite)
    Path("unpriced.jsonl").write_text('{"id": "u", "model": "no/price", "pexit": 0}')
    for call in CALLS.strip().splitlines():
        words, printed = shlex.split(call.format(month=time.strftime("%Y-%m"))), io.BytesIO()
        with contextlib.redirect_stdout(text := io.TextIOWrapper(printed, write_through=True)):
            cli.app([*words, "--json"], standalone_mode=False)
        name = " ".join(words[: 1 + (words[0] in ("prices", "account", "key", "review"))])
        assert printed.getvalue(), call
        for line in printed.getvalue().splitlines():
            yield from (f"json {name} {path}" for path in _paths(json.loads(line)))
        text.close()


def _paths(value, prefix=""):
    for member in value if isinstance(value, list) else [value]:
        for name, child in member.items() if isinstance(member, dict) else ():
            yield prefix + name
            yield from () if name in FREE_FORM else _paths(child, f"{prefix}{name}.")


def routes():
    app = create_app(None)
    for route in iter_route_contexts(app.routes):
        yield from (f"route {method} {route.path_format}" for method in route.methods - {"HEAD"})
    document = app.openapi()

    def fields(schema, prefix=""):
        if "$ref" in schema:
            schema = document["components"]["schemas"][schema["$ref"].rpartition("/")[2]]
        for name, child in schema.get("properties", {}).items():
            yield prefix + name
            yield from fields(child, f"{prefix}{name}.")
        for child in (*schema.get("anyOf", ()), schema.get("items"), schema.get("additionalProperties")):
            yield from fields(child, prefix) if isinstance(child, dict) else ()

    for path, methods in document["paths"].items():
        for method, operation in methods.items():
            name = f"route {method.upper()} {path}"
            yield from (f"{name} ?{each['name']}" for each in operation.get("parameters", ()) if each["in"] == "query")
            bodies = {status: reply for status, reply in operation["responses"].items() if status.startswith("2")}
            for side, body in (bodies | {"takes": operation.get("requestBody", {})}).items():
                schema = body.get("content", {}).get("application/json", {}).get("schema", {})
                yield from (f"{name} {side} {field}" for field in fields(schema))


def python_names():
    yield from (f"measurer {each.name} = {each.value}" for each in entry_points(group="taskmeter.measurers"))
    yield from _described("worker.jobs.bill", jobs.bill)
    yield from _described("worker.jobs.bill_batch", jobs.bill_batch)
    for name in measurers.__all__:
        yield from _described(f"measurers.{name}", getattr(measurers, name))
    yield from _described("measurers.files.Source", importlib.import_module("measurers.files").Source)
    for module in map(importlib.import_module, MODULES):
        for name, value in vars(module).items():
            if not name.startswith("_") and getattr(value, "__module__", None) == module.__name__:
                yield from _described(f"{module.__name__}.{name}", value)


def _described(name, value):
    """Parameters are numbered, since callers may give them by position."""
    yield f"python {name}"
    if inspect.isfunction(value) or dataclasses.is_dataclass(value):
        for number, each in enumerate(inspect.signature(value).parameters.values(), 1):
            yield f"python {name}({'*' if each.kind is each.KEYWORD_ONLY else number}: {each.name})"
    if inspect.isclass(value) and value is not Settings:
        for member in value.__members__ if issubclass(value, enum.Enum) else vars(value):
            if not member.startswith("_") or (member == "__init__" and issubclass(value, Exception)):
                yield from _described(f"{name}.{member}", getattr(value, member))


if __name__ == "__main__":
    for variable in [name for name in os.environ if name.startswith("TASKMETER_")]:
        del os.environ[variable]  # The calls move money, so they must not reach anyone's own store.
    settings = (f"setting TASKMETER_{name.upper()}" for name in Settings.model_fields)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        print(*sorted({*commands(), *settings, *routes(), *python_names(), *json_fields()}), sep="\n")
