"""Every default plan is sound, is accepted by the controller, and holds in the switch model."""

import random
from collections import Counter

import pytest

from sparemesh import DesignSettings, Layer, design_paths, groom, plan, verify, what_if
from sparemesh.capacity.failover import lanes_of
from sparemesh.planning import first_fit
from sparemesh_controller.rules.lanes import SLOTS, blocks_of
from tests.support.networks import ask, covered_failures, random_network

SCHEMES = ("none", "dedicated", "shared", "partial", "dir")
PLANNERS = (
    plan,
    first_fit,
    lambda network: design_paths(network, DesignSettings(gap=1)),
    lambda network: groom(
        plan(network), [Layer(size=1, fixed=1, per_hop=1)], unit=1e-3, method="greedy"
    ),
)


def random_case(seed, schemes):
    """Odd seeds mix covers. Each demand has its own DSCP, so that a pair can have several."""
    rng = random.Random(seed)
    network = random_network(seed, nodes=6, chords=6, capacity=rng.choice([70, 140]), ring=seed % 5)

    def cover():
        return rng.choice([["link"], ["link", "node"], ["link", "srlg"], ["node", "srlg"]])

    usual, demands = cover(), []
    for number in range(7):
        protection = {"scheme": (scheme := rng.choice(schemes))}
        if scheme in ("dedicated", "shared", "partial"):
            protection["failures"] = cover() if seed % 2 else usual
            protection["best_effort"] = rng.random() < 0.4
        if scheme in ("shared", "partial"):
            protection["fraction"] = rng.choice([0.3, 0.5, 0.8, 1, 1])
        if scheme == "dir":
            protection["mcfp"] = rng.choice([0, 0.1, 0.3])
        demands.append(
            ask(
                [node.id for node in rng.sample(network.nodes, 2)],
                bandwidth=rng.choice([10, 30, 60]),
                bidirectional=rng.random() < 0.5,
                protection=protection,
                match={"dscp": number},
            )
        )
    return network.with_demands(demands)


def promises(network, connection):
    """The sets of dead links under which it has a promise."""
    excused = [{link} for link in connection.unprotected or ()]
    for failure in connection.uncovered or ():
        names = {"link": lambda e: [e.id], "node": lambda e: [e.source, e.target]}
        of = names.get(failure.kind, lambda link: link.srlgs)
        excused.append({link.id for link in network.links if failure.id in of(link)})
    failures = covered_failures(network, connection) if connection.promised_bandwidth else []
    used = {link for route in connection.working for link in route.links}
    return [dead for dead in failures if dead & used and dead not in excused]


def arriving(rig, connection):
    """What passes the meters, as a share of the bandwidth. One flow stands for each block."""
    blocks = [(0, 0)]
    if len(connection.working) > 1:
        blocks = [(block.first, block.mask) for block in blocks_of(lanes_of(connection))]
    offered = Counter()
    for slot, mask in blocks:
        journey = rig.switches.follow(
            connection.source, connection.target, flow=slot, ip_dscp=connection.match.dscp
        )
        if journey.delivered_to == connection.target:
            offered[journey.meters[-1]] += connection.bandwidth * (1 - mask / SLOTS)
    passed = (min(mbits, meter.rate / 1000) for meter, mbits in offered.items())
    return sum(passed) / connection.bandwidth


@pytest.mark.parametrize(
    ("seed", "schemes"),
    [(seed, SCHEMES) for seed in range(12)]
    + [(seed, (scheme,)) for seed, scheme in enumerate(SCHEMES + ("partial",) * 3, 20)],
)
@pytest.mark.slow
def test_a_default_plan_keeps_its_promises_in_the_switches(rig_for, seed, schemes):
    network = random_case(seed, schemes)
    made = PLANNERS[seed // 2 % len(PLANNERS)](network)
    verdict = verify(made)
    assert verdict.violations == ()
    assert {each.code for each in verdict.warnings} <= {"spare_contended"}
    contended = {each.connection for each in verdict.warnings}
    rig = rig_for(network.with_demands(()))
    rig.controller.apply(made)
    routed = [each for each in made.connections if each.status == "planned"]
    assert routed
    for connection in routed:
        rig.switches.dead = set()
        assert arriving(rig, connection) > 0.98
        for dead in promises(network, connection):
            rig.switches.dead = dead
            assert arriving(rig, connection) > connection.protection.fraction - 0.02
            if connection.id not in contended:
                (impact,) = (c for c in what_if(made, dead).connections if c.id == connection.id)
                assert impact.after >= connection.promised_bandwidth * (1 - 1e-5)
