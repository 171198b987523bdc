"""Tests that `taskmeter doctor` finds what is wrong with a set-up, and gives away no secret in doing so."""

import re

import pytest

from tests.support.receiver import SECRET
from tests.support.servers import Valkey, find_free_port


def describe_faults(system, **env):
    findings = system.json("doctor", status=1, env=env)
    return " ".join(finding["detail"] for finding in findings if finding["state"] == "fault")


def test_a_sound_set_up_has_no_fault_and_no_note(system):
    assert {finding["state"] for finding in system.json("doctor")} == {"ok"}


def test_each_fault_is_found_in_its_own_part(system):
    system.set(redis_url="unix:///nowhere", media_roots="/nowhere", writeback_url="sqlite:////nowhere.db")
    system.set(media_hots="a misspelled setting")
    findings = system.json("doctor", status=1)
    states = {finding["part"]: finding["state"] for finding in findings if finding["state"] != "ok"}
    assert states == {"settings": "note", "queue": "fault", "media roots": "fault", "write-back": "fault"}


def test_a_temporary_folder_that_cannot_be_written_is_a_fault(system):
    assert "temporary folder" in describe_faults(system, TMPDIR="/proc")


def test_a_redis_that_evicts_or_is_suspended_is_a_fault(system, valkey):
    valkey.client.config_set("maxmemory", "1gb", "maxmemory-policy", "allkeys-lru")
    assert "evicts by allkeys-lru" in describe_faults(system)
    valkey.client.set("rq:suspended", 1)
    assert "rq resume" in describe_faults(system)
    assert "rq resume" in system.run("status", status=1).stdout


def test_a_redis_cluster_is_a_fault(system):
    with Valkey("--cluster-enabled", "yes", "--cluster-port", str(find_free_port()), "--bind", "127.0.0.1") as cluster:
        assert "Cluster" in describe_faults(system, TASKMETER_REDIS_URL=cluster.url)


@pytest.mark.parametrize("password", ["hunter/2secret", "hunter#2secret", "hunter?2secret", "hunter@2secret"])
def test_neither_doctor_nor_status_prints_a_password(system, password):
    closed_port = f"127.0.0.1:{find_free_port()}"
    system.set(redis_url=f"redis://:{password}@{closed_port}", writeback_url=f"redis://:{password}@{closed_port}")
    system.set(alert_url=f"http://{closed_port}/hooks/hunter2secret?token=hunter", writeback_secret=SECRET)
    bad_database = {
        "TASKMETER_WRITEBACK_URL": "",
        "TASKMETER_DATABASE_URL": f"postgresql://u:{password}@{closed_port}/d",
    }
    for env in ({}, bad_database):
        for command in ("doctor", "status"):
            completed = system.run(command, status=None, env=env)
            assert completed.returncode != 0
            assert not re.search("hunter|2secret", completed.stdout + completed.stderr)


def test_a_kubernetes_service_link_is_not_taken_for_a_setting(system):
    links = {"TASKMETER_METRICS_PORT": "tcp://127.0.0.1:9108", "TASKMETER_METRICS_SERVICE_HOST": "127.0.0.1"}
    assert {finding["state"] for finding in system.json("doctor", env=links)} == {"ok"}
