"""Real controllers on a real etcd of three members, any one of which may fail."""

import json
import signal
from contextlib import closing

import pytest
from os_ken.base import app_manager

from sparemesh_controller import launcher
from sparemesh_controller.settings import Settings
from sparemesh_controller.storage.backend import StoreError
from sparemesh_controller.storage.etcd import Etcd
from sparemesh_controller.storage.sqlite import Sqlite
from tests.support.commands import sparemesh
from tests.support.etcd import Cluster, Member, running, running_etcd
from tests.support.standby import LeadersKey, controller_process

pytestmark = pytest.mark.slow


def drained(store):
    records = Etcd(store).read("document/arrangement")
    return set(json.loads(records["document/arrangement"])["drains"]["links"])


def test_the_pair_outlives_any_one_member_and_then_each_other(tmp_path):
    cluster = Cluster(tmp_path)
    (a, b, c), store, key = cluster.members, cluster.url, LeadersKey(cluster.url)
    with (
        running(a, b, c),
        controller_process(store, tmp_path / "first.log", role="leader") as first,
        controller_process(store, tmp_path / "second.log", role="standby") as second,
    ):
        links = [each["id"] for each in first.http.get("/v1/network").json()["links"]]
        generation, written = key.generation(), set()
        # The controllers move on to the next member, so each victim but the last is in use.
        faults = [(a.freeze, a, c, 2), (b.freeze, b, b, 7), (c.kill, c, c, 2), (b.kill, b, b, 2)]
        for link, (fail, victim, leader, renewals) in zip(links, faults, strict=False):
            cluster.elect(leader)
            fail()
            assert first.http.put(f"/v1/drains/links/{link}").status_code == 200
            written.add(link)
            key.wait_for_renewals(renewals)
            victim.mend()
            key.wait_for_renewals(2)  # A leader of etcd that wakes would revoke a lease by now.
            assert (key.generation(), drained(store)) == (generation, written)
            assert (first.role(), second.role()) == ("leader", "standby")

        first.process.send_signal(signal.SIGSTOP)
        a.kill()
        second.wait_to_be("leader")
        assert set(second.http.get("/v1/drains").json()["links"]) == written
        first.process.send_signal(signal.SIGCONT)
        first.wait_to_be("standby")

        generation = key.generation()
        second.process.terminate()
        assert second.process.wait(60) == 0
        assert key.generation() != generation
        first.wait_to_be("leader")
        assert drained(store) == written


def test_a_controller_waits_for_etcd_and_says_why(tmp_path):
    member = Member(tmp_path)
    with controller_process(member.url, tmp_path / "log", role="standby") as controller:
        assert "cannot reach" in controller.log.read_text()
        with running(member):
            controller.wait_to_be("leader")


def test_a_store_that_fails_while_it_is_opened_is_waited_for(tmp_path, monkeypatch):
    def fail(*_):
        raise StoreError("etcd has gone")

    def step_down(why):
        restarts.append((why, LeadersKey(store).generation()))

    restarts = []
    monkeypatch.setattr(Etcd, "_stored", fail)
    monkeypatch.setattr(launcher, "step_down", step_down)
    monkeypatch.setattr(app_manager, "SERVICE_BRICKS", {})
    monkeypatch.setattr(app_manager.AppManager, "_instance", None)
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    with running_etcd(tmp_path) as store:
        launcher.serve(None, Settings(store, openflow=None))
    assert restarts == [("etcd has gone", None)]


@pytest.mark.parametrize(
    ("record", "named"),
    [("document/webhooks", "record document/webhooks"), ("event/000000000001", "event records")],
)
def test_a_damaged_store_is_an_error_with_no_traceback(tmp_path, record, named):
    with closing(Sqlite(tmp_path / "store.db")) as backend:
        backend.write({"format": "1", record: "?"})
    ports = ("--api", 0, "--openflow", 0, "--grpc", 0)
    done = sparemesh("controller", "ring/4", "--store", tmp_path / "store.db", *ports, status=2)
    assert f"its {named} cannot be read" in done.stderr
