"""The example plug-in, installed by pip and found through its entry point alone."""

import json
import os
import subprocess
import sys
from pathlib import Path

from pypdf import PdfWriter

PACKAGE = Path(__file__).parents[2] / "docs" / "pdf-pages"


def test_a_plugin_bills_its_meter_and_its_faults_stay_with_their_tasks(tmp_path):
    install = ["install", "--no-deps", "--no-build-isolation", "--no-index", "--target", tmp_path / "site", PACKAGE]
    subprocess.run([sys.executable, "-m", "pip", *install], check=True, capture_output=True)
    for name, pages in (("three.pdf", 3), ("four.bin", 4)):
        writer = PdfWriter()
        for _ in range(pages):
            writer.add_blank_page(100, 100)
        writer.write(tmp_path / name)
    (tmp_path / "cut.pdf").write_bytes((tmp_path / "three.pdf").read_bytes()[:100])
    (tmp_path / "error.pdf").write_text("Access denied")
    (tmp_path / "notes.txt").write_text("Notes")
    outputs = {
        "one": ["three.pdf"],
        "raises": ["cut.pdf"],
        "refuses": ["error.pdf"],
        "two": ["three.pdf", "notes.txt", "four.bin"],
    }
    tasks = [
        {"id": name, "model": "acme/report", "pexit": 0, "outputs": [{"url": url} for url in urls]}
        for name, urls in outputs.items()
    ]
    row = {"priceMethod": "itemized", "items": [{"meter": "pdf_pages", "price": 0.01}]}
    (tmp_path / "tasks.jsonl").write_text("\n".join(map(json.dumps, tasks)))
    (tmp_path / "prices.json").write_text(json.dumps({"models": {"acme/report": {"dynamicprice": [row]}}}))

    inherited = {name: value for name, value in os.environ.items() if not name.startswith("TASKMETER_")}
    done = subprocess.run(
        [Path(sys.executable).with_name("taskmeter"), "bill", "tasks.jsonl", "--prices", "prices.json", "--json"],
        cwd=tmp_path,
        env=inherited | {"PYTHONPATH": str(tmp_path / "site"), "TASKMETER_HOME": str(tmp_path / "home")},
        capture_output=True,
        text=True,
        timeout=120,
    )

    billed = {record["id"]: record for record in map(json.loads, done.stdout.splitlines())}
    assert {name: (record["billing"]["state"], record["totalcost"]) for name, record in billed.items()} == {
        "one": ("billed", "0.030000000000"),
        "raises": ("review", None),
        "refuses": ("review", None),
        "two": ("billed", "0.070000000000"),
    }, done.stderr
    evidence = billed["two"]["billing"]["measurements"]
    assert [(each["source"], each["quantity"]) for each in evidence] == [("three.pdf", "3"), ("four.bin", "4")]
    assert "the measurer PdfPages failed" in billed["raises"]["billing"]["reason"]
    assert "error.pdf claims to be a PDF" in billed["refuses"]["billing"]["reason"]
    assert done.returncode == 1
