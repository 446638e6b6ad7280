"""Demands that are said to be blocked for capacity. Brute force says which could be carried."""

import random

import pytest

from sparemesh import Connection, DesignSettings, Plan, RefusalError, design_paths, plan, verify
from sparemesh.model.plan import Proof
from sparemesh.planning import first_fit
from tests.support.brute_force import every_routing, most_that_fit
from tests.support.networks import ask, random_demand, random_network, sketch

# The backups of AB and CD can only share XY, and one of them fills it.
SHARING = sketch("AB CD AX CX XY YB YD", ask("AB"), ask("CD"), capacity=1)


def blocking(made, *names, **parts):
    refusal = RefusalError("", code="no_capacity", link=made.network.links[0].id)
    connections = [Connection.blocked(c, refusal) if c.id in names else c for c in made.connections]
    return Plan(network=made.network, connections=connections, **parts)


def codes(findings):
    return [(each.code, each.connection) for each in findings]


def test_a_blocked_demand_that_fits_on_shared_spare_is_warned_of():
    found = verify(blocking(plan(SHARING), "d1"))
    assert (found.ok, codes(found.warnings)) == (True, [("stale_reason", "d1")])
    assert found.warnings[0].message.endswith("room on CD, with a backup on CX, XY, YD")


@pytest.mark.parametrize(("bound", "is_true"), [(0, True), (1, False), (2, False)])
def test_it_refutes_a_bound_on_blocking(bound, is_true):
    proof = Proof.of("blocked", 2, bound)
    assert verify(blocking(plan(SHARING), "d0", "d1", proof=proof)).ok == is_true


def test_demands_that_fit_only_one_at_a_time_count_as_one():
    network = sketch("AB AB2", ask("AB"), ask("AB"), ask("AB"), capacity=1)
    found = verify(blocking(plan(network), "d0", "d1", "d2", proof=Proof.of("blocked", 3, 2)))
    assert (found.ok, codes(found.warnings)) == (True, [("stale_reason", "d0")])


def test_a_design_that_is_proven_to_block_is_false_on_larger_links():
    network = sketch("AB AB2", ask("AB"), ask("AB", bandwidth=3), capacity=2)
    made = design_paths(network, DesignSettings(method="separate"))
    assert (made.proof.scope.given, verify(made).ok) == (("blocked",), True)
    wider = made.replace(network=made.network.with_capacity(4))
    wider = wider.replace(totals=made.totals.replace(min_residual=None))
    assert codes(verify(wider).violations) == [("wrong_proof", "d1")]


@pytest.mark.parametrize("seed", range(12))
def test_what_is_said_to_fit_does(seed):
    rng, network = random.Random(seed), random_network(seed, nodes=5, chords=3, capacity=2.5)
    demands = (random_demand(rng, network, match={"dscp": n}) for n in range(7))
    made = first_fit(network.with_demands(demands))
    assert "stale_reason" not in {each.code for each in verify(made).warnings}
    carried = [each for each in made.connections if each.working]
    fewer = blocking(made, *(each.id for each in carried[:2]))
    named = {each.connection for each in verify(fewer).warnings if each.code == "stale_reason"}
    kept = [[each] for each in carried[2:]]
    options = [every_routing(network, each) for each in made.connections if each.id in named]
    assert most_that_fit(network, kept, options) == len(named) > 0
