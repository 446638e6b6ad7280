"""Hosts, links and switches that come and go, on modelled cables."""

from contextlib import closing

import pytest

from sparemesh import InputError, RefusalError
from sparemesh_controller.storage.sqlite import Sqlite
from sparemesh_controller.storage.store import Store
from tests.support.cabled import Cabled
from tests.support.networks import ask, sketch

RING = "A4B5 B4C5 C4D5 D4A5"
VIA_B = {"working_path": ["A-B", "B-C"], "failures": ["link", "node"]}


@pytest.fixture
def store(tmp_path, caplog):
    with closing(Store(Sqlite(tmp_path / "store.db"))) as opened:
        yield opened
    assert [each for each in caplog.get_records("call") if each.levelname == "ERROR"] == []


@pytest.fixture
def bed(store):
    made = Cabled(store)
    made.build(RING, A2=2, A1=9, C1=3)
    return made


def test_the_own_host_is_on_the_lowest_port_until_a_connection_uses_it(bed):
    assert bed.found() == {"A": [9, 2], "B": [], "C": [3], "D": []}
    bed.controller.create(ask("AC", id="x"))
    del bed.hosts["A1"]
    bed.wait(30)
    assert (bed.view("x").state, bed.view("x").reason.code) == ("down", "host_down")
    with pytest.raises(RefusalError, match="an end of connection x"):
        bed.keeper.forgetting.forget("host", "10.0.0.9")
    bed.plug_host("A3", 9)
    bed.wait(25)
    assert (bed.view("x").state, bed.controller.wiring["A"].host_port) == ("protected", 3)
    bed.controller.delete("x")
    bed.wait(0.25)
    assert bed.found()["A"] == [2, 9]


def test_a_host_that_is_gone_is_forgotten_when_asked_or_else_by_itself(bed):
    with pytest.raises(RefusalError, match="still answers at node C"):
        bed.keeper.forgetting.forget("host", "10.0.0.3")
    del bed.hosts["C1"], bed.hosts["A2"]
    bed.wait(5)
    bed.keeper.forgetting.forget("host", "10.0.0.3")
    assert [host.address for host in bed.cabling.record().hosts] == ["10.0.0.9", "10.0.0.2"]
    bed.wait(10)
    assert [host.address for host in bed.controller.store.cabling().hosts] == ["10.0.0.9"]
    for text in ("10.0.0.2", "nonsense"):
        with pytest.raises(InputError, match=text):
            bed.keeper.forgetting.forget("host", text)


def test_a_stalled_switch_loses_no_host_and_no_link(bed):
    bed.stalled.add("A")
    bed.wait(30)
    assert (bed.found()["A"], bed.controller.conditions.dead) == ([9, 2], frozenset())


def test_others_are_told_of_a_new_mac_address_and_not_given_the_old(bed):
    bed.set_port("C1", is_live=False)
    bed.plug_host("C1", 3, "02:00:00:00:00:99")
    bed.set_port("C1", is_live=True)
    bed.ask_for("A1", 3)
    bed.wait(1)
    assert set(bed.heard) == {(end, "10.0.0.3", "02:00:00:00:00:99") for end in ("A1", "A2")}


def test_an_address_in_two_places_goes_where_it_speaks_and_a_move_is_no_fault(bed):
    bed.plug_host("D1", 3)
    bed.wait(30)
    assert (bed.found()["C"], bed.found()["D"], bed.findings()) == ([3], [], ["duplicate_address"])
    bed.ask_for("D1", 9)
    bed.wait(0.25)
    assert (bed.found()["C"], bed.found()["D"]) == ([], [3])

    bed.hosts["B1"] = bed.hosts.pop("A2")
    bed.ask_for("B1", 9)
    for _ in range(24):
        bed.wait(0.25)
        assert bed.findings() == ["duplicate_address"]
    assert (bed.found()["A"], bed.found()["B"]) == ([9], [2])


def test_a_connection_to_a_host_that_is_at_another_node_is_down(bed):
    bed.controller.create(ask("AC", id="x", match={"target_address": "10.0.0.2"}))
    assert bed.view("x").reason.message == "its host 10.0.0.2 is at A, not at C"


def test_only_lost_probes_make_a_switch_dead(bed):
    bed.controller.create(ask("AC", id="x", **VIA_B))
    bed.disconnect("B")
    bed.disconnect("D")
    bed.wait(60)
    assert (bed.controller.conditions.dead, len(bed.links())) == (frozenset(), 4)
    bed.start("D", 4)
    bed.forwarding.remove("B")
    bed.wait(1.5)
    assert bed.controller.conditions.dead == {"A-B", "B-C"}
    assert bed.view("x").working[0].links == ("A-D", "C-D")
    bed.wait(60)
    assert "B" in bed.found()
    bed.controller.delete("x")
    bed.wait(2)
    assert (list(bed.found()), bed.links()) == (["A", "C", "D"], ["A-D", "C-D"])
    bed.keeper.forgetting.forget("node", "B")


def test_a_switch_that_stops_while_the_controller_is_away_is_found_dead(bed, store):
    bed.controller.create(ask("AC", id="x", **VIA_B))
    again = Cabled(store)
    again.cables, again.hosts = bed.cables, bed.hosts
    for name in "ACD":
        again.start(name, bed.cabling.switches[name])
    again.wait(2)
    assert again.view("x").working[0].links == ("A-D", "C-D")


def test_a_link_that_is_only_down_is_forgotten_only_when_asked(bed):
    with pytest.raises(RefusalError, match="it is up"):
        bed.keeper.forgetting.forget("link", "A-B")
    bed.controller.create(ask("AC", id="x"))
    for end in ("A4", "B5"):
        bed.set_port(end, is_live=False)
    with pytest.raises(RefusalError, match="routes of connection x"):
        bed.keeper.forgetting.forget("link", "A-B")
    bed.controller.delete("x")
    bed.wait(60)
    assert "A-B" in bed.links()
    bed.keeper.forgetting.forget("link", "A-B")
    assert "A-B" not in bed.links()


@pytest.mark.parametrize("connect_all", [None, 1])
@pytest.mark.parametrize("cables", ["A1B1 B2C1 C2A2", "X1Y1 Y2Z1 Z2X2"])
def test_the_next_topology_ends_as_it_would_with_a_new_controller(store, connect_all, cables):
    bed = Cabled(store, connect_all)
    bed.build(RING, A1=1, B1=2, C1=3, D1=4)
    bed.stop(*"ABCD")
    one, two, three = sorted(set(cables) - set("12 "))
    bed.build(cables, **{f"{one}4": 2, f"{three}5": 1})
    bed.wait(15)
    assert bed.found() == {one: [2], two: [], three: [1]}
    assert (len(bed.links()), bed.findings(), bed.controller.conditions.dead) == (3, [], set())
    views = [bed.view(name) for name in bed.controller.table.circuits]
    wanted = [(three, one, "protected", None)] * bool(connect_all)
    assert [(c.source, c.target, c.state, c.reverts_to) for c in views] == wanted


def test_connect_all_gives_the_best_that_the_network_allows_and_yields_to_requests(store):
    bed = Cabled(store, connect_all=2)
    bed.build("A4B5 B4C5", A1=1, A2=2, C1=3)
    names = [f"all:10.0.0.{one}-10.0.0.{other}" for one, other in ("12", "13", "23")]
    assert [bed.view(name).state for name in names] == ["unprotected"] * 3
    bed.cables |= {"A5": "C4", "C4": "A5"}
    bed.wait(4)
    assert [bed.view(name).state for name in names] == ["unprotected", "protected", "protected"]

    bed.controller.create(ask("AC", id="mine", match={"target_address": "10.0.0.0/8"}))
    bed.controller.delete("mine")
    bed.controller.create(ask("AC", ethernet={"source": {"port": 2}, "target": {"port": 3}}))
    bed.wait(0.25)
    assert [name for name in names if name in bed.controller.table.circuits] == [names[1]]


def test_connect_all_falls_back_where_spare_has_no_room_and_answers_arp_once_it_carries(store):
    bed = Cabled(store, connect_all=2, given=sketch("AB BC CA", capacity=2, CA={"capacity": 1}))
    bed.build("A4B5 B4C5 C4A5", A1=1)
    bed.plug_host("B1", 200)
    bed.ask_for("A1", 200)
    while not bed.heard:
        assert bed.now < 5
        bed.wait(0.25)
    made = bed.view("all:10.0.0.1-10.0.0.200")
    assert (made.state, made.bandwidth, made.backup) == ("unprotected", 2, ())
