"""What is shipped runs the main job from a folder outside the checkout."""

import json
import shutil
import subprocess
import sys
import sysconfig
import venv

import pytest

from tests.support.system import FIXTURES, ROOT, SOURCES, clean_environment


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, env=clean_environment(), **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize(
    "way", ["wheel", pytest.param("git", marks=pytest.mark.skipif(not shutil.which("git"), reason="needs git"))]
)
def test_an_installed_copy_bills(tmp_path, way):
    source, place = tmp_path / "source", tmp_path / "venv"
    for name in SOURCES:
        shutil.copytree(ROOT / name, source / name)
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, source)
    if way == "wheel":
        run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, source)
        [wanted] = tmp_path.glob("*.whl")
    else:
        for step in (
            ["init"],
            ["add", "."],
            ["-c", "user.name=test", "-c", "user.email=test@example.org", "commit", "-m", "Test"],
        ):
            run("git", *step, cwd=source)
        wanted = f"git+{source.as_uri()}"

    # The new environment borrows the libraries, but neither the checkout nor its entry points.
    venv.create(place, symlinks=True)
    (libraries := tmp_path / "libraries").mkdir()
    for each in (ROOT / sysconfig.get_path("purelib")).iterdir():
        if "taskmeter" not in each.name:
            (libraries / each.name).symlink_to(each)
    next(place.glob("lib/*/site-packages")).joinpath("libraries.pth").write_text(str(libraries))
    run(place / "bin" / "python", "-m", "pip", "install", "--no-deps", "--no-index", "--no-build-isolation", wanted)
    shutil.rmtree(source)

    demo, command = FIXTURES / "demo", place / "bin" / "taskmeter"
    billed = run(command, "bill", demo / "tasks.jsonl", "--prices", demo / "prices.json", "--json", cwd=tmp_path)
    records = [json.loads(line) for line in billed.splitlines()]
    assert len(records) == 6 and all(each["totalcost"] == each["expect"]["totalcost"] for each in records)
    assert "<style>" in run(command, "invoice", "lab", "--month", "2020-01", "--format", "html", cwd=tmp_path)
    assert run(place / "bin" / "python", "-c", "import ledger; print(ledger.__file__)", cwd=tmp_path).startswith(
        str(place)
    )


def test_help_loads_no_heavy_library():
    script = "import sys; from taskmeter import cli; print(*sys.modules)"
    assert not {"sqlalchemy", "pydantic", "redis", "av", "PIL", "fastapi"} & set(
        run(sys.executable, "-c", script).split()
    )
