"""Tests how a mapping is chosen by its name, and suggested for a record."""

import json

import pytest

from pricing.errors import NotFound
from tests.support.system import FIXTURES
from worker.records.mappings import catalog


def test_a_name_from_a_request_is_never_taken_for_a_path():
    path = FIXTURES / "mappings" / "fal" / "mapping.toml"
    with pytest.raises(NotFound):
        catalog.choose_mapping(str(path), {}, files=False)


@pytest.mark.parametrize("name", catalog.list_mappings())
def test_each_built_in_mapping_is_suggested_for_its_own_records(name):
    first_line = (FIXTURES / "mappings" / name / "tasks.jsonl").read_text().splitlines()[0]
    assert f"--mapping {name}," in catalog.suggest_mapping(json.loads(first_line))


def test_no_mapping_is_suggested_for_a_record_of_no_known_platform():
    assert catalog.suggest_mapping({"id": 1, "status": "done", "model": "a/b"}) is None
