"""Runs the commands of the manual, page by page, and compares what they print."""

import re
import shlex
import shutil
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest
import yaml

from pricing.errors import Reason
from tests.support.buckets import s3
from tests.support.servers import free_port
from tests.support.system import FIXTURES, ROOT, clean_environment
from worker.settings import Settings

PAGES = {path.stem: path for path in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]}
BLOCK = re.compile(r"^```(console|python|toml)\n(.*?)^```", re.MULTILINE | re.DOTALL)
MARK = "=== next command ==="
CURL = pytest.mark.skipif(not shutil.which("curl"), reason="needs curl")


def steps(text):
    """Each command, with the lines that its output must hold."""
    for language, body in BLOCK.findall(text):
        if language == "python":
            yield f"python -c {shlex.quote(body)}", []
        elif language == "toml":  # Its first line names the file.
            yield f"echo {shlex.quote(body)} > {body.split()[1]}", []
        else:
            for part in re.split(r"^\$ ", body, flags=re.MULTILINE)[1:]:
                command, *expected = part.splitlines()
                yield command, expected


@pytest.mark.parametrize(
    "name",
    [
        "README",
        "tasks",
        "pricing",
        "accounts",
        "corrections",
        "month-end",
        "retention",
        "operations",
        "platforms",
        pytest.param("http", marks=CURL),
    ],
)
@pytest.mark.slow
def test_the_commands_run_and_print_what_is_shown(tmp_path, request, name):
    (tmp_path / "fixtures").symlink_to(FIXTURES)
    (tmp_path / ".venv").symlink_to(Path(sys.prefix))
    env = clean_environment() | {"no_proxy": "*"}
    env["PATH"] = f"{Path(sys.executable).parent}:{env['PATH']}"
    port, text = free_port(), PAGES[name].read_text(encoding="utf-8")
    todo = list(steps(text.replace(":8000$1", f":{port}$1").replace("serve &", f"serve --port {port} &")))
    if name == "README":  # What `make demo` does once it has installed.
        todo = [(each, []) for each in re.findall(r"\$\(BIN\)/(taskmeter .*)", (ROOT / "Makefile").read_text())] + todo
    elif name == "tasks":
        env["TASKMETER_REDIS_URL"] = request.getfixturevalue("valkey").url
    elif name == "platforms":
        server, film = request.getfixturevalue("postgres"), (FIXTURES / "demo" / "0.mp4").read_bytes()
        stack = ExitStack()
        request.addfinalizer(stack.close)
        env |= stack.enter_context(s3(renders={"out/41.mp4": film}))[0]
        env |= {"PLATFORM": server.new_database(), "PATH": f"{server.programs}:{env['PATH']}"}
    elif name == "operations":
        server = request.getfixturevalue("postgres")
        env |= {
            "LIVE": server.new_database(),
            "EMPTY": server.new_database(),
            "PATH": f"{server.programs}:{env['PATH']}",
        }

    script = "".join(f'{command}\necho "{MARK}$?"\n' for command, _ in todo) + "wait"
    done = subprocess.run(["bash", "-c", script], cwd=tmp_path, env=env, capture_output=True, text=True, timeout=400)
    results = re.findall(rf"(.*?){MARK}(\d+)\n", done.stdout, re.DOTALL)
    for (command, expected), (printed, status) in zip(todo, results, strict=True):
        refused = any(line.startswith(("Refused", "In review")) for line in expected)
        assert int(status) == refused, f"{command}\n{printed}\n{done.stderr}"
        pattern = ".*?".join(re.escape(" ".join(piece.split())) for line in expected for piece in line.split("…"))
        assert re.search(pattern, " ".join(printed.split())), f"{command}\n{printed}"


def test_the_settings_page_lists_every_setting_with_its_default():
    listed = dict(
        re.findall(
            r"^\| `([A-Z_]+)` \| ?`?([^|`]*)`? \|", PAGES["operations"].read_text(encoding="utf-8"), re.MULTILINE
        )
    )
    assert listed == {name.upper(): str(field.default or "") for name, field in Settings.model_fields.items()}


def test_every_reason_for_review_is_documented():
    assert [each.code for each in Reason if f"`{each.code}`" not in PAGES["tasks"].read_text(encoding="utf-8")] == []


@pytest.mark.parametrize("page", PAGES.values(), ids=PAGES)
def test_links_lead_somewhere(page):
    for target, _, anchor in (
        each.partition("#") for each in re.findall(r"\]\((?!http)([^)]+)\)", page.read_text(encoding="utf-8"))
    ):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings], anchor


def test_compose_passes_on_every_setting_and_has_no_default_secret():
    text = (ROOT / "compose.yaml").read_text()
    services = yaml.safe_load(text)["services"]
    for name, not_needed in (("worker", ["api_key"]), ("api", ["metrics_host", "metrics_port"])):
        passed = {each.removeprefix("TASKMETER_").lower() for each in services[name]["environment"]}
        assert passed == Settings.model_fields.keys() - {"home", *not_needed}
    assert set(re.findall(r"\$\{(?:\w*PASSWORD|TASKMETER_API_KEY)(..)", text)) == {":?"}
    assert not services["worker"].keys() & {"ports", "container_name"}, "either would keep --scale from working"
