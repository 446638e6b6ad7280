"""The planner's model of failover, the verifier and the flow tables must give the same answers."""

import random
from contextlib import suppress
from itertools import combinations

import pytest

from sparemesh import RefusalError, verify, what_if
from sparemesh.capacity.failover import carrying_lanes, delivered
from sparemesh_controller.rules.lanes import SLOTS
from tests.support.networks import covered_failures, random_demand, random_network

EXTRA_KINDS = [
    {"scheme": "partial", "fraction": 0.6},
    {"scheme": "partial", "fraction": 0.9, "failures": ["link", "node"]},
    {"scheme": "dir", "mcfp": 0.15},
    {"failures": ["link", "srlg"], "best_effort": True},
]


def filled(rig_for, seed):
    rng = random.Random(seed)
    rig = rig_for(random_network(seed, nodes=5, chords=4, capacity=rng.choice([6, 50])))
    for mark in range(8):
        demand = random_demand(rng, rig.network, match={"dscp": mark})
        if mark < len(EXTRA_KINDS):
            demand = demand.parse(demand.to_data() | {"protection": EXTRA_KINDS[mark]})
        with suppress(RefusalError):
            rig.create(demand)
    return rig, rig.controller.plan()


def passed_by_the_tables(rig, connection, source, target):
    """The Mbit/s on each path: its slots' share of the traffic, or what its last meter passes."""
    slots, limits = {}, {}
    flows = range(SLOTS if len(connection.working) > 1 else 1)
    for flow in flows:
        journey = rig.switches.follow(source, target, ip_dscp=connection.match.dscp, flow=flow)
        if journey.delivered_to == target:
            links = journey.links[:: 1 if source == connection.source else -1]
            slots[links] = slots.get(links, 0) + 1
            limits[links] = journey.meters[-1].rate / 1000
    return {k: min(limits[k], connection.bandwidth * n / len(flows)) for k, n in slots.items()}


@pytest.mark.parametrize("seed", range(6))
def test_the_model_foretells_the_tables_under_any_dead_links(rig_for, seed):
    rig, made = filled(rig_for, seed)
    links = sorted(rig.switches.links)
    pairs = random.Random(seed).sample(list(combinations(links, 2)), 4)
    for rig.switches.dead in [*({link} for link in links), *map(set, pairs)]:
        for each in made.connections:
            if rig.switches.dead.isdisjoint(link for r in each.working for link in r.links):
                continue
            ends = [(each.source, each.target), (each.target, each.source)][
                : 1 + each.bidirectional
            ]
            ways = [passed_by_the_tables(rig, each, *way) for way in ends]
            worst, foretold = min(ways, key=len), carrying_lanes(each, rig.switches.dead)
            for path in worst.keys() | foretold.keys():
                rounding = 0.001 + 0.02 * each.bandwidth * (len(each.working) > 1)
                assert worst.get(path, 0) == pytest.approx(foretold.get(path, 0), abs=rounding)


@pytest.mark.parametrize("seed", range(12))
def test_the_verifier_accepts_a_plan_just_when_the_model_keeps_its_promises(rig_for, seed):
    rig, made = filled(rig_for, seed)

    def is_kept(plan):
        for each in plan.connections:
            for dead in covered_failures(rig.network, each):
                is_excused = dead & set(each.unprotected or ()) or each.uncovered
                if not is_excused and delivered(each, dead) < each.promised_bandwidth - 1e-6:
                    return False
        return True

    assert verify(made).ok
    assert is_kept(made)
    for link in rig.switches.links:
        for hit in what_if(made, [link]).connections:
            (each,) = (each for each in made.connections if each.id == hit.id)
            assert hit.after <= delivered(each, {link}) + 1e-5
    for number, each in enumerate(made.connections):
        if each.protection.scheme in ("shared", "dedicated") and each.backup and not each.uncovered:
            for backup in ((), each.working, (each.backup[0].replace(bandwidth=0.01),)):
                connections = list(made.connections)
                connections[number] = each.replace(backup=backup)
                broken = made.replace(connections=tuple(connections))
                found = {v.code for v in verify(broken).violations if v.connection == each.id}
                assert not is_kept(broken)
                assert found, (each.id, backup)
