"""Forgetting a switch, through REST and the command, with the real prober and sessions."""

import asyncio
import threading
import time
from contextlib import ExitStack, closing, contextmanager
from ipaddress import IPv4Network
from types import SimpleNamespace
from unittest.mock import patch

import pytest

from sparemesh import InputError, RefusalError
from sparemesh_cli.client import Client
from sparemesh_controller.core.controller import Controller
from sparemesh_controller.core.writer import Writer
from sparemesh_controller.net.listening import address_of, listen
from sparemesh_controller.server import ClientServer
from sparemesh_controller.services.discovery.keeper import Keeper
from sparemesh_controller.services.discovery.observer import Observer
from sparemesh_controller.services.discovery.prober import Prober
from sparemesh_controller.services.openflow.sessions import SwitchSessions
from sparemesh_controller.settings import Settings
from sparemesh_controller.state.cabling import Cabling, End
from sparemesh_controller.state.hosts import Place
from sparemesh_controller.storage.backend import StoreError
from sparemesh_controller.storage.sqlite import Sqlite
from sparemesh_controller.storage.store import Store
from sparemesh_topologies.lab.system import wait_until
from tests.support.commands import sparemesh
from tests.support.fake_switches import openflow_side
from tests.support.networks import ask, sketch
from tests.support.served import served

pytestmark = pytest.mark.timed

IDS = {"A": 1, "B": 2, "C": 3, "D": 4}
CABLES = [("A", 2, "B", 2), ("B", 3, "C", 2), ("C", 3, "A", 3), ("C", 4, "D", 2)]


def seen_before(given=None):
    """A triangle, with D hanging from C."""
    cabling = Cabling(given)
    for node, number in IDS.items():
        cabling.name_switch(number, node)
        place = Place(node, 1, f"10.0.0.{number}", None)
        cabling.hosts.see(place, f"02:00:00:00:00:0{number}", is_answer=True)
    for cable in CABLES:
        cabling.see_link(End(*cable[:2]), End(*cable[2:]))
    return cabling


@contextmanager
def discovering(path, cabling=None, present="ABCD"):
    with ExitStack() as stack:
        store, settings = stack.enter_context(closing(Store(Sqlite(path)))), Settings(str(path))
        cabling, sessions = cabling or Cabling(None, store.cabling()), SwitchSessions()
        store.save_cabling(cabling.record())
        network, wiring = cabling.network(), cabling.wiring()
        controller = Controller(network, store, sessions, time.monotonic, 0.1, wiring=wiring)
        writer = Writer(controller)
        # It is not started, since these switches have no cables for its probes.
        prober = Prober(Observer(cabling, IPv4Network("10.0.0.0/30")))
        keeper = Keeper(controller, writer, prober, None)
        side = stack.enter_context(openflow_side(writer, wiring, sessions=sessions, prober=prober))
        stack.callback(writer.stop)
        listener = stack.enter_context(listen("0", "REST", settings.security))
        server = ClientServer(writer, controller.topology, settings, keeper)
        thread = threading.Thread(target=asyncio.run, args=(server.serve(listener.dup()),))
        thread.start()
        stack.callback(thread.join)
        stack.callback(setattr, server.web, "should_exit", True)
        client, switches = stack.enter_context(Client(address_of(listener))), {}

        def plug(node):
            switches[node] = side.plug(IDS[node], name=node, ports=(1, 2, 3, 4))

        def unplug(node):
            switches[node].close()
            wait_until(lambda: node in client.health().switches_missing, "the loss")

        for node in present:
            plug(node)
        wait_until(lambda: client.health().ready, "the switches")
        yield SimpleNamespace(
            client=client, switches=switches, store=store, plug=plug, unplug=unplug, side=side
        )


@pytest.fixture
def bed(tmp_path):
    with discovering(tmp_path / "store.db", seen_before()) as started:
        yield started


def nodes_of(client):
    return "".join(each["node"] for each in client.get("/v1/cabling")["switches"])


def refusal_of(client, node):
    with pytest.raises(RefusalError) as raised:
        client.forget(node)
    assert (raised.value.details, nodes_of(client)) == ({"node": node}, "ABCD")
    return raised.value


def test_a_forgotten_switch_stays_so_after_a_restart_and_can_be_discovered_afresh(tmp_path):
    with discovering(tmp_path / "store.db", seen_before()) as bed:
        client = bed.client
        client.connect(ask("AB", id="x"))
        bed.switches["C"].report_port(4, is_live=False)
        bed.unplug("D")
        wait_until(lambda: client.health().links_down == ("C-D",), "the link to be down")
        seen = client.events()[-1].id
        assert "Forgot node D" in sparemesh("forget", "D", "--api", client.api).stdout
        health = client.health()
        assert (health.ready, health.links_down, nodes_of(client)) == (True, (), "ABC")
        assert [link.id for link in client.plan().network.links] == ["A-B", "B-C", "A-C"]
        assert client.connection("x").state == "protected"
        assert [(each.type, each.node) for each in client.events(seen)] == [
            ("switch.forgotten", "D")
        ]
        wait_until(lambda: "paused" not in client.get("/v1/agents"), "the agents to go on")
        assert [each["node"] for each in client.get("/v1/agents")["items"]] == list("ABC")
        with pytest.raises(InputError, match="D"):
            client.forget("D")

    with discovering(tmp_path / "store.db", present="ABC") as bed:
        assert "link.up" not in [each.type for each in bed.client.events(seen)]
        bed.plug("D")
        wait_until(lambda: nodes_of(bed.client) == "ABCD" and bed.client.health().ready, "D")
        assert bed.client.get("/v1/cabling")["switches"][3] == {
            "node": "D",
            "links": {},
            "hosts": {},
        }


def test_a_switch_that_is_connected_or_needed_is_not_forgotten(bed):
    client = bed.client
    assert refusal_of(client, "D").code == "switch_connected"
    client.connect(ask("AB", id="x"))
    bed.unplug("C")
    assert "routes of connection x" in refusal_of(client, "C").message
    client.disconnect("x")
    for part, cause in (({"node": "C"}, "it is drained"), ({"link": "C-D"}, "link C-D is drained")):
        client.drain(**part)
        assert cause in refusal_of(client, "C").message
        client.undrain(**part)
    client.forget("C")
    assert (nodes_of(client), client.health().ready) == ("ABD", True)


def test_links_and_hosts_are_forgotten_by_the_command_too(bed):
    def forget(*words, status=0):
        return sparemesh("forget", *words, "--api", bed.client.api, status=status)

    assert "it is up" in forget("--link", "C-D", status=2).stderr
    assert "still answers" in forget("--host", "10.0.0.4", status=2).stderr
    assert "one node, link or host" in forget("D", "--link", "C-D", status=2).stderr
    bed.switches["C"].report_port(4, is_live=False)
    wait_until(lambda: bed.client.health().links_down, "the link to be down")
    assert forget("--link", "C-D").stdout == "Forgot link C-D.\n"
    assert "C-D" not in bed.store.cabling().cables


def test_what_is_forgotten_while_the_store_fails_is_stored_later(bed):
    bed.unplug("D")
    with patch.object(bed.store._backend, "write", side_effect=StoreError("the disk is full")):
        bed.client.forget("D")
        assert (nodes_of(bed.client), "D" in bed.store.cabling().switches) == ("ABC", True)
    wait_until(lambda: "D" not in bed.store.cabling().switches, "the store to be put right")


def test_a_second_bridge_with_one_id_waits_and_disturbs_nothing(bed):
    def codes():
        return [each["code"] for each in bed.client.get("/v1/cabling")["findings"]]

    bed.client.connect(ask("AB", id="x"))
    twin = bed.side.plug(IDS["A"], name="twin")
    wait_until(lambda: codes() == ["duplicate_datapath_id"], "the finding")
    assert bed.client.health().ready
    assert twin.priorities == []
    assert not any(each.closed.is_set() for each in (twin, bed.switches["A"]))


def test_a_network_files_node_cannot_be_forgotten(tmp_path):
    network = sketch("AB BC CA CD")
    with discovering(tmp_path / "one.db", seen_before(network)) as bed:
        bed.unplug("D")
        assert "take it out of the file" in refusal_of(bed.client, "D").message
    with served(network, tmp_path / "other.db") as api:
        assert api.delete("/v1/switches/D").json()["code"] == "not_discovered"
