"""Ethernet circuits and connections on one switch, from the planner's tools to the flow tables."""

import pytest

import sparemesh
from sparemesh import InputError, Layer, RefusalError
from sparemesh_cli.runners.drill.sizing import at_hosts
from tests.support.commands import sparemesh as run
from tests.support.networks import KITE, ask, sketch
from tests.support.rig import Rig
from tests.support.served import served

HOSTS = {"source_address": "10.1.0.1", "target_address": "10.1.0.2"}


def circuit(ends, source=(), target=(), **fields):
    sides = {"source": dict(source), "target": dict(target)}
    return ask(ends, ethernet=sides, **fields)


MIXED = sketch(
    KITE,
    circuit("AC", {"port": 20, "vlan": 100}, {"port": 21}, id="far"),
    circuit("BB", {"port": 20}, {"port": 21}, id="near"),
    ask("AA", id="local", match=HOSTS),
    ask("BD", id="six", match={"target_address": "fd00::/64"}),
    ask("CD", id="plain", bandwidth=3),
    capacity=10,
)


@pytest.fixture
def rig(tmp_path):
    made = Rig(sketch(KITE), tmp_path / "store.db")
    yield made
    made.store.close()


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        (circuit("AC"), circuit("AB"), "port 1 of A is taken by connection first"),
        (circuit("AC"), ask("AB"), "port 1 of A is taken by connection first"),
        (ask("AB"), circuit("AC"), "port 1 of A is taken by connection first"),
        (circuit("AC", {"vlan": 5}), circuit("AB"), "port 1 of A is taken by connection first"),
        (
            circuit("AC", {"vlan": 5}),
            circuit("BA", (), {"vlan": 5}),
            "VLAN 5 on port 1 of A is taken",
        ),
        (ask("BD"), circuit("AC", {"port": 2}), "port 2 of A is taken by link AB"),
        (circuit("CA", bidirectional=False), circuit("CB"), "port 1 of C is taken by connection"),
    ],
)
def test_a_port_or_vlan_that_is_taken_is_refused_with_its_holder(rig, first, second, message):
    rig.create(first.replace(id="first"))
    before = rig.everything()
    with pytest.raises(RefusalError, match=message) as raised:
        rig.create(second)
    assert (raised.value.code, rig.everything()) == ("port_taken", before)


@pytest.mark.parametrize("scheme", ["dedicated", "shared", "partial", "dir"])
def test_a_circuit_on_a_vlan_shares_its_port_and_is_translated_on_every_path(rig, scheme):
    plain = rig.create(ask("AC"))
    made = rig.create(circuit("AC", {"vlan": 5}, {"vlan": 6}, scheme=scheme))
    for cut in ([], made.working[0].links[:1]):
        rig.switches.dead = set(cut)
        journey = rig.switches.follow("A", "C", vlan_vid=0x1005, eth_type=0x0806)
        assert (journey.delivered_to, journey.tag) == ("C", 0x1006)
        assert rig.delivers(plain)


@pytest.mark.parametrize(
    "fields",
    [
        {"target": "A"},
        {"target": "A", "ethernet": {}},
        {"ethernet": {}, "match": {"dscp": 1}},
        {"ethernet": {"source": {"vlan": 4095}}},
        {"match": {"source_address": "10.0.0.1", "target_address": "fd00::1"}},
    ],
)
def test_ends_that_make_no_sense_are_refused(fields):
    with pytest.raises(InputError):
        sparemesh.Demand.parse({"source": "A", "target": "B"} | fields)


@pytest.mark.parametrize("suffix", ["json", "yaml", "graphml"])
def test_files_keep_them(tmp_path, suffix):
    sparemesh.write_network(MIXED, tmp_path / f"net.{suffix}")
    assert sparemesh.read_network(tmp_path / f"net.{suffix}").demands == MIXED.demands


@pytest.mark.slow
def test_a_table_keeps_them(tmp_path):
    sparemesh.write_network(MIXED, tmp_path / "net.json")
    run("convert", "net.json", "--only", "demands", "-o", "demands.csv", cwd=tmp_path)
    assert sparemesh.read_demands(tmp_path / "demands.csv", MIXED) == MIXED.demands


@pytest.mark.parametrize("scheme", ["none", "dedicated", "shared", "partial", "dir"])
def test_every_tool_takes_them_and_a_local_one_costs_nothing(tmp_path, scheme):
    protection = sparemesh.Protection(scheme=scheme)
    made = sparemesh.plan(MIXED, protection)
    remote = MIXED.with_demands(each for each in MIXED.demands if not each.is_local)
    assert made.totals.cost == sparemesh.plan(remote, protection).totals.cost
    groomed = sparemesh.groom(made, [Layer(size=4, fixed=10, per_hop=1)], method="greedy")
    with served(MIXED, tmp_path / "store.db") as api:
        for each in (made, groomed, at_hosts(made)):
            assert sparemesh.verify(each).ok
            assert api.put("/v1/plan", json=each.to_data()).status_code == 200
        for path in ("what-if?node=A", "what-if?link=AB&restore=1", "availability", "audit"):
            assert api.get(f"/v1/{path}").status_code == 200
        assert api.put("/v1/drains/links/AB").status_code in (200, 409)
        assert api.get("/v1/connections/near").json()["reason"]["code"] == "one_switch"


@pytest.mark.slow
@pytest.mark.parametrize(
    "command",
    [
        "plan net.json --exact --bound --stretch 2",
        "design net.json",
        "compare net.json",
        "inspect net.json",
        "trial net.json",
        "report plan.json -o out.html",
        "stress plan.json --extra 3 --trials 2",
        "double-failures plan.json",
        "groom plan.json --layer 4:10:1 --ilp",
        "simulate net.json --demands net.json --channels 3 --load 1 --requests 50 --workers 1",
    ],
)
def test_every_command_takes_them(tmp_path, command):
    sparemesh.write_network(MIXED, tmp_path / "net.json")
    sparemesh.write_plan(sparemesh.plan(MIXED), tmp_path / "plan.json")
    run(*command.split(), cwd=tmp_path)
