"""The API's real replies keep to its OpenAPI document, whatever is sent."""

import subprocess
import sys

import pytest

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
