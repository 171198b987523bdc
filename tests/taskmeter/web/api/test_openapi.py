"""The API's real replies keep to its OpenAPI document, whatever is sent."""

import re
import subprocess
import sys
from collections import Counter

import pytest

from taskmeter.web.app import create_app
from tests.support.system import task
from tests.support.web import KEY, serve

# Schemathesis is much quicker when garbage is collected rarely.
RUN_SCHEMATHESIS = "import gc; gc.set_threshold(200_000); import schemathesis.cli as cli; cli.schemathesis()"
OPTIONS = [
    f"--header=x-api-key: {KEY}",
    "--checks=not_a_server_error,response_schema_conformance,status_code_conformance,content_type_conformance",
    "--seed=1",
    "--max-examples=25",
    "--phases=coverage,fuzzing",
    "--suppress-health-check=all",
]


@pytest.fixture(scope="module")
def document():
    return create_app(None).openapi()


def iter_objects(value):
    if isinstance(value, dict):
        yield value
        value = list(value.values())
    if isinstance(value, list):
        for member in value:
            yield from iter_objects(member)


def test_no_field_of_a_body_has_a_default_that_a_generated_client_would_send(document):
    bodies = [operation.get("requestBody") for path in document["paths"].values() for operation in path.values()]
    schemas = iter_objects([bodies, document["components"]["schemas"]])
    fields = [item for schema in schemas for item in schema.get("properties", {}).items()]
    assert {"prepaid", "revoked", "currency"} <= {name for name, _ in fields}
    assert [name for name, field in fields if "default" in field] == []


def test_no_two_schemas_or_operations_share_a_name(document):
    # Generators name a class after the title, without its punctuation.
    titles = [re.sub(r"[\W_]", "", schema["title"]).lower() for schema in document["components"]["schemas"].values()]
    operations = [operation["operationId"] for path in document["paths"].values() for operation in path.values()]
    for names in (titles, operations):
        assert [name for name, count in Counter(names).items() if count > 1] == []


@pytest.mark.slow
def test_schemathesis_finds_no_server_error_and_no_reply_outside_the_document(system, database_url):
    system.set(api_key=KEY, database_url=database_url)
    system.load()
    # Schemathesis often tries "0" and "1", so these let it reach tasks and an account that exist.
    system.bill([task("0", account="0"), task("1", "a/unknown")], status=1)
    command = [sys.executable, "-c", RUN_SCHEMATHESIS, "run", f"{serve(system)}/openapi.json", *OPTIONS]

    run = subprocess.run(command, cwd=system.folder, capture_output=True, text=True, timeout=900)

    assert run.returncode == 0, run.stdout[-6000:] + system.log[-3000:]
    assert "Traceback" not in system.log
    system.audit()
