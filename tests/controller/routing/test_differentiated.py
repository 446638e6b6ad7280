import random
from collections import Counter
from contextlib import suppress

import pytest

from sparemesh import RefusalError, verify
from sparemesh.model.network import NetworkIndex
from sparemesh_controller.core.live_connections import live_connections
from tests.support.networks import random_network
from tests.support.reliability import (
    D1,
    D2,
    D3,
    FIGURE_1,
    ask_dir,
    channelled,
    lightpath,
    mixed_demand,
    plan_of,
)
from tests.support.rig import HOLD_OFF
from tests.support.served import served


@pytest.fixture
def figure_1(rig_for):
    rig = rig_for(FIGURE_1)
    rig.controller.apply(plan_of(FIGURE_1, D1, D2, D3))
    return rig


def test_the_switches_alone_save_exactly_the_promised_connections(figure_1):
    for link in FIGURE_1.links:
        figure_1.switches.dead = {link.id}
        lost = [each.id for each in (D1, D2, D3) if not figure_1.delivers(each)]
        assert lost == (["d3"] if link.id == "DE" else [])


def test_an_unprotected_cut_stops_a_connection_that_has_nowhere_free_to_go(figure_1):
    filler = lightpath(ask_dir("DC", 1, id="filler"), ("DC", 0), unprotected="DC")
    figure_1.controller.apply(plan_of(FIGURE_1, D1, D2, D3, filler))
    tables = figure_1.switches.snapshot()
    figure_1.cut("DE")
    assert (figure_1.view("d3").state, figure_1.delivers(D3)) == ("down", False)
    assert figure_1.view("d2").working == D2.backup
    assert figure_1.view("filler").state == "unprotected"
    figure_1.mend("DE")
    figure_1.wait(2 * HOLD_OFF)
    assert {figure_1.view(each.id).state for each in (D1, D2, D3)} == {"protected"}
    assert figure_1.switches.snapshot() == tables


def test_restoration_takes_a_free_channel_but_never_anothers_spare(rig_for):
    network = channelled("AB BC CA", 2)
    rig = rig_for(network)
    kept = lightpath(ask_dir("AC", id="kept"), ("CA", 0), ("AB BC", 0))
    other = lightpath(ask_dir("BC", 1, id="other"), ("BC", 1), unprotected="BC")
    bare = lightpath(ask_dir("AB", 0.34, id="bare"), ("AB", 1), unprotected="AB")
    rig.controller.apply(plan_of(network, kept, other, bare))
    rig.cut("BC")
    assert rig.view("other").state == "down"
    rig.mend("BC")
    rig.controller.delete("other")
    rig.wait(2 * HOLD_OFF)
    rig.cut("AB")
    restored = rig.view("bare")
    assert (restored.state, restored.working_channel, rig.delivers(bare)) == ("degraded", 1, True)


def test_a_new_connection_avoids_the_channels_of_displaced_traffic(rig_for):
    rig = rig_for(channelled("AB BC CA", 2))
    rig.create(ask_dir("AB", 1, id="moved"))
    rig.cut("AB")
    assert rig.view("moved").working_channel == 0
    assert rig.create(ask_dir("AC", 1, id="new")).working_channel == 1


def test_figure_1_over_rest(tmp_path):
    with served(FIGURE_1, tmp_path / "store.db") as api:
        assert api.put("/v1/plan", json=plan_of(FIGURE_1, D1, D2).to_data()).status_code == 200
        body = D3.as_demand().to_data()
        refused = api.post("/v1/connections", json=body | {"protection": {"mcfp": 0.14}})
        assert (refused.status_code, refused.json()["code"]) == (409, "no_channel")
        made = api.post("/v1/connections", json=body).json()
        assert made == D3.measured(NetworkIndex(FIGURE_1)).to_data() | {
            "state": "protected",
            "carries": {"source": ["10.0.0.4"], "target": ["10.0.0.2"]},
        }
        tables = {(t["link"], t["source"]): t for t in api.get("/v1/sharing").json()["tables"]}
        assert tables["CB", "C"]["working"] == [{"channel": 0, "bandwidth": 10, "connection": "d1"}]
        assert tables["CB", "C"]["spare"][0]["promised_to"] == [
            {"connection": "d2", "failures": ["DE", "EA"]},
            {"connection": "d3", "failures": ["EB"]},
        ]
        stricter = api.patch("/v1/connections/d3", json={"protection": {"mcfp": 0}})
        assert stricter.status_code == 409
        assert api.get("/v1/connections/d3").json() == made
        nodes = api.patch("/v1/connections/d3", json={"protection": {"failures": ["node"]}})
        assert nodes.status_code == 422


def check_promises(rig):
    """States are true, and no channel carries two connections now or after one more cut."""
    shown = live_connections(rig.controller, rig.controller.table.circuits.values())
    dead = rig.switches.dead
    assert all(rig.delivers(each) == (each.state != "down") for each in shown)
    for link in [None, *sorted(rig.switches.links.keys() - dead)]:
        rig.switches.dead, taken = dead | {link}, Counter()
        for each in shown:
            is_hit = bool(each.working) and link in each.working[0].links
            if each.working_channel is None or (is_hit and each.state != "protected"):
                continue
            assert rig.delivers(each) == (link not in each.unprotected)
            routes, channel = each.working, each.working_channel
            if is_hit:
                routes, channel = each.backup, each.backup_channel
            if link not in each.unprotected:
                arcs = rig.controller.topology.arcs(each.source, routes[0].links).tolist()
                taken.update(
                    (arc ^ way, channel) for arc in arcs for way in range(1 + each.bidirectional)
                )
        assert max(taken.values(), default=1) == 1
    rig.switches.dead = dead
    return Counter(each.state for each in shown if each.protection.scheme == "dir")


@pytest.mark.parametrize("seed", range(5))
def test_promises_hold_through_random_changes_cuts_and_restarts(rig_for, seed):
    rng, seen = random.Random(seed), Counter()
    rig = rig_for(random_network(seed, nodes=6, capacity=rng.choice([12, None])).with_channels(3))
    for step in range(50):
        names, roll = list(rig.controller.table.circuits), rng.random()
        demand = mixed_demand(rng, rig.network, match={"dscp": step}, id=f"c{step}")
        with suppress(RefusalError):
            if roll < 0.45 or not names:
                rig.create(demand)
            elif roll < 0.52:
                rig.controller.delete(rng.choice(names))
            elif roll < 0.6:
                rig.controller.update(demand.replace(id=rng.choice(names)))
            elif roll < 0.64:
                rig.restart()
            elif len(rig.switches.dead) < rng.randint(1, 2):
                rig.cut(rng.choice(sorted(rig.switches.links)))
            else:
                rig.mend(rng.choice(sorted(rig.switches.dead)))
        rig.wait(rng.choice([0, 0, HOLD_OFF]))
        seen += check_promises(rig)
        assert verify(rig.controller.plan()).violations == ()
    assert seen["protected"]
    assert seen["degraded"] + seen["down"]
    rig.mend(*rig.switches.dead)
    rig.wait(100 * HOLD_OFF)
    assert set(check_promises(rig)) <= {"protected", "unprotected"}
    assert not rig.controller.table.displaced
    assert rig.is_clean()
