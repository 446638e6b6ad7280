"""A tagged frame goes where a bare one does, and keeps its tag, on switches as strict as Linux."""

import random
from contextlib import suppress

import pytest

from sparemesh import Layer, Protection, RefusalError, groom, plan
from tests.support.networks import ask, random_demand, random_network, sketch

TAG = 0x1000 | 7
LAYERS = [Layer(size=3, fixed=100, per_hop=10), Layer(size=2, fixed=100, per_hop=10)]


def assert_tags_make_no_difference(rig, connections):
    switches, delivered = rig.switches, 0
    for rig.switches.dead in [set(), *({link} for link in switches.links)]:
        for each in connections:
            headers = {"ip_dscp": each.match and each.match.dscp, "flow": 200}
            for send in (switches.send_packet, switches.follow):
                journeys = []
                for tag in ({}, {"vlan_vid": TAG}):
                    switches.expire()
                    journeys.append(send(each.source, each.target, **headers, **tag))
                bare, tagged = journeys
                assert (tagged.crossed, tagged.delivered_to) == (bare.crossed, bare.delivered_to)
                assert (bare.tag, tagged.tag) == (0, TAG if tagged.delivered_to else 0)
                delivered += bool(tagged.delivered_to)
    assert delivered > len(connections) * len(switches.links)


@pytest.mark.parametrize("seed", range(2))
def test_under_every_scheme(rig_for, seed):
    rng, rig = random.Random(seed), rig_for(random_network(seed, nodes=5, chords=4))
    kinds = [{"scheme": "partial", "fraction": 0.9}, {"mcfp": 0}, {"scheme": "dedicated"}, {}]
    for mark, kind in enumerate([*kinds, {"scheme": "none"}, {"failures": ["link", "node"]}]):
        demand = random_demand(rng, rig.network, match={"dscp": mark})
        with suppress(RefusalError):
            rig.create(demand.parse(demand.to_data() | {"protection": kind}))
    assert_tags_make_no_difference(rig, rig.controller.plan().connections)


@pytest.mark.parametrize("layers", [1, 2])
def test_in_pipes(rig_for, layers):
    network = random_network(1, nodes=7, chords=1).with_full_mesh()
    made = groom(plan(network, Protection()), LAYERS[:layers], method="greedy")
    rig = rig_for(network)
    rig.controller.apply(made)
    assert_tags_make_no_difference(rig, made.connections)


def test_a_connection_that_names_a_vlan_takes_no_other(rig_for):
    rig = rig_for(sketch("AB BC CA"))
    rig.create(ask("AB", match={"vlan": 7}))
    assert rig.switches.follow("A", "B", vlan_vid=TAG).tag == TAG
    assert not rig.switches.follow("A", "B", vlan_vid=TAG + 1).crossed
    assert not rig.switches.follow("A", "B").crossed
