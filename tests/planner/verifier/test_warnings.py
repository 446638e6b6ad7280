"""What holds on paper but not in the switches. What-if is the witness for the verifier's sums."""

import random

import pytest

from sparemesh import Layer, Search, SparemeshError, groom, plan, verify, what_if
from sparemesh.capacity.topology import Topology
from sparemesh.model import ceilings
from sparemesh.planning import first_fit
from sparemesh.schemes.switchable import obstacle
from tests.planner.verifier.test_verifier import connection, verdict
from tests.support.networks import (
    KITE,
    ask,
    covered_failures,
    node_pairs,
    random_demand,
    random_network,
    sketch,
)
from tests.support.rig import Rig

NODES = {"protection": {"failures": ["link", "node"]}}
# Two working paths that meet only at M, with backups that meet only on XY.
CROSSING = "AM MB CM MD AX CX XY YB YD"
COVERED = connection("covered", "AB", "AM MB", "AX XY YB", **NODES)
CARELESS = connection("careless", "CD", "CM MD", "CX XY YD")


def routes(**bandwidths):
    return [{"links": key.split("_"), "bandwidth": each} for key, each in bandwidths.items()]


def split(working, backup=(), **fields):
    protection = {"scheme": "partial", "fraction": 1} | fields.pop("protection", {})
    stated = {"id": "x", "source": "S", "target": "T", "bandwidth": 6, "protection": protection}
    return stated | {"working": working, "backup": backup} | fields


@pytest.mark.parametrize(
    ("capacity", "room"), [(None, "shared spare of 5"), (10, "shared spare of 5"), (5, "capacity")]
)
def test_a_connection_that_covers_less_can_take_anothers_spare(capacity, room):
    found = verdict(sketch(CROSSING, capacity=capacity), COVERED, CARELESS)
    (warning,) = found.warnings
    assert found.ok
    assert (warning.code, warning.connection) == ("spare_contended", "covered")
    assert (warning.link, warning.failure) == ("XY", "node M")
    assert "(careless)" in warning.message
    assert room in warning.message


@pytest.mark.parametrize("other", [NODES, {"protection": {"scheme": "dedicated"}}])
def test_like_covers_or_spare_of_its_own_give_no_warning(other):
    assert verdict(sketch(CROSSING, capacity=10), COVERED, CARELESS | other).warnings == ()


def test_a_working_path_on_the_overloaded_link_loses_too():
    beside = connection("beside", "XY", "XY", "AX AM MB YB", **NODES)
    found = verdict(sketch(CROSSING, XY={"capacity": 10}), COVERED, CARELESS, beside)
    assert found.ok
    assert {each.connection for each in found.warnings} == {"covered", "beside"}


@pytest.mark.parametrize("seed", range(10))
def test_whoever_what_if_thins_under_a_covered_failure_was_warned_of(seed):
    rng, network = random.Random(seed), random_network(seed, nodes=7, chords=6, capacity=5)
    made = first_fit(network.with_demands(random_demand(rng, network) for _ in range(40)))
    warned = {each.connection for each in verify(made).warnings if each.failure}
    protected = [each for each in made.connections if each.working and each.promised_bandwidth]
    thinned = set()
    for down in {frozenset(d) for each in protected for d in covered_failures(network, each)}:
        for within in ("capacity", "spare"):
            outcome = what_if(made, links=sorted(down), within=within)
            carried = {each.id: each.after for each in outcome.connections}
            thinned |= {
                each.id
                for each in protected
                if down in covered_failures(network, each)
                if carried.get(each.id, each.bandwidth) < each.promised_bandwidth * (1 - 1e-4)
            }
    assert thinned <= warned


DUCT = {"srlgs": ["duct"]}
NINE = {f"ST{n}": 1 for n in range(9)}


@pytest.mark.parametrize(
    ("network", "paper", "words"),
    [
        (
            sketch("ST1 ST2 ST3", ST1=DUCT, ST2=DUCT),
            split(
                routes(ST1=3, ST2=3),
                routes(ST1=3, ST2=3, ST3=6),
                protection={"failures": ["link", "srlg"]},
            ),
            "deliver 4 of the promised 6 Mbit/s when srlg duct fails",
        ),
        (
            sketch("SA SA2 AT AT2"),
            split(
                routes(SA_AT=6),
                routes(SA2_AT=6),
                allocation=dict.fromkeys(["SA", "SA2", "AT", "AT2"], 6),
            ),
            "share link AT's allocation",
        ),
        (
            sketch("ST1 ST2"),
            split(routes(ST1=6), allocation={"ST1": 6, "ST2": 6}),
            "deliver 0 of the promised 6",
        ),
        (sketch(" ".join(NINE)), split(routes(**NINE)), "at most 8 paths"),
        (
            sketch("ST1 ST2 ST3"),
            split(routes(ST1=6), routes(ST2=3, ST3=3), protection={"scheme": "shared"}),
            "one working route and one backup",
        ),
    ],
)
def test_a_connection_that_the_switches_cannot_keep_is_sound_with_a_warning(network, paper, words):
    found = verdict(network, paper)
    (warning,) = found.warnings
    assert found.ok
    assert (warning.code, warning.connection) == ("not_switchable", "x")
    assert words in warning.message


def test_an_even_split_holds_in_the_switches():
    even = split(routes(ST1=2, ST2=2, ST3=2), routes(ST1=1, ST2=1, ST3=1))
    assert verdict(sketch("ST1 ST2 ST3"), even).warnings == ()


@pytest.mark.parametrize("seed", range(8))
def test_the_verifier_warns_of_just_those_optima_that_the_controller_refuses(seed):
    rng, network = random.Random(seed), random_network(seed, nodes=6, chords=6, srlgs=3)
    demands = (
        ask(ends, scheme="partial", fraction=rng.choice([0.6, 1]), failures=["link", "srlg"])
        for ends in rng.sample(node_pairs(network), 5)
    )
    made = plan(network.with_demands(demands), search=Search(exact=True))
    refused = {c.id for c in made.connections if c.working and obstacle(c, Topology(network))}
    assert {each.connection for each in verify(made).warnings} == refused


def refusal_of(made, store):
    rig = Rig(made.network, store)
    try:
        rig.controller.apply(made)
    except SparemeshError as error:
        return error.message
    finally:
        rig.store.close()
    return None


def groomed(network, layers):
    return groom(plan(network), [Layer(size=2, fixed=1, per_hop=1)] * layers, method="greedy")


ONE_WAY = {"bidirectional": False}


@pytest.mark.parametrize(
    ("demands", "layers", "code"),
    [
        ([ask("AC"), ask("CA", **ONE_WAY)], 0, "match_conflict"),
        ([ask("AC", **ONE_WAY), ask("CA", **ONE_WAY)], 0, None),
        ([ask("AC"), ask("AC", match={"dscp": 1})], 0, None),
        ([ask("AC", match={"vlan": 1}), ask("AC", match={"dscp": 1})], 0, "match_conflict"),
        ([ask("AC"), ask("AB", match={"target_address": "10.0.0.3"})], 0, "match_conflict"),
        ([ask("AE"), ask("AE")], 0, None),  # Both are blocked.
        ([ask("AC", bandwidth=4e6)], 0, None),
        ([ask("AC", bandwidth=5e6)], 0, "too_large"),
        ([ask("AC"), ask("AB"), ask("AD"), ask("BC")], 0, "too_large"),
        ([ask("AC")], 2, None),
        ([ask("AC")], 3, "too_many_layers"),
    ],
)
def test_the_planner_and_the_verifier_say_why_apply_will_refuse(
    demands, layers, code, tmp_path, caplog, monkeypatch
):
    monkeypatch.setattr(ceilings, "MOST_IN_A_PLAN", 3)
    network = sketch(KITE + " DE", *demands)
    made = groomed(network, layers) if layers else plan(network)
    found, refusal = verify(made), refusal_of(made, tmp_path / "store")
    said = [each.message for each in caplog.records if each.name == "sparemesh.watching"]
    assert found.ok
    assert [(each.code, each.message) for each in found.warnings] == [(code, each) for each in said]
    assert bool(refusal) == bool(code)
    assert [each.endswith(refusal) for each in said] == [True] * bool(code)
