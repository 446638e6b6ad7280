"""Compiled rules, checked in the switch model with no help from the controller."""

import random
from contextlib import suppress
from itertools import combinations

import pytest

from sparemesh import RefusalError
from tests.support.networks import (
    KITE,
    ask,
    covered_failures,
    random_demand,
    random_network,
    sketch,
)


def filled(rig_for, seed):
    rng = random.Random(seed)
    rig = rig_for(random_network(seed, nodes=rng.randint(4, 9), chords=rng.randint(1, 6)))
    connections = []
    for number in range(15):
        with suppress(RefusalError):
            connections.append(rig.create(random_demand(rng, rig.network, match={"dscp": number})))
    return rig, connections


@pytest.mark.parametrize("seed", range(25))
def test_under_every_covered_failure_packets_arrive_over_the_planned_links(rig_for, seed):
    rig, connections = filled(rig_for, seed)
    diverted = 0
    for connection in connections:
        failures = covered_failures(rig.network, connection) if connection.backup else []
        for rig.switches.dead in [set(), *failures]:
            for way, (journey, target) in enumerate(rig.journeys(connection)):
                step = -1 if way else 1
                expected, rate = connection.working[0].links[::step], connection.bandwidth
                if broken := [link for link in expected if link in rig.switches.dead]:
                    reached = expected[: expected.index(broken[0])]
                    expected = connection.backup[0].links[::step]
                    rate = connection.promised_bandwidth
                    source = (connection.source, connection.target)[way]
                    first = rig.switches.send_packet(source, target, ip_dscp=connection.match.dscp)
                    assert first.delivered_to == target
                    assert first.links == reached + reached[::-1] + expected
                    rig.switches.expire()
                    diverted += 1
                assert (journey.delivered_to, journey.links) == (target, expected)
                assert journey.mbits == pytest.approx(rate, abs=1e-3)
    assert diverted


@pytest.mark.parametrize("seed", range(5))
def test_no_two_cuts_make_a_loop_or_misdeliver(rig_for, seed):
    rig, connections = filled(rig_for, seed)
    for dead in combinations(rig.switches.links, 2):
        rig.switches.dead = set(dead)
        for connection in connections:
            assert all(
                each.delivered_to in (None, target) for each, target in rig.journeys(connection)
            )


def test_the_narrowest_match_takes_a_packet_and_replies_mirror_it(rig_for):
    rig = rig_for(sketch(KITE))
    rig.create(ask("AC", bandwidth=1))
    rig.create(ask("AC", bandwidth=2, match={"protocol": "tcp"}))
    rig.create(ask("AC", bandwidth=3, match={"protocol": 6, "target_port": 80}))
    rig.create(ask("AC", bandwidth=4, match={"target_address": "10.9.0.0/16"}))
    follow = rig.switches.follow
    assert follow("A", "C", ip_proto=17).mbits == 1
    assert follow("A", "C", ip_proto=6, tcp_dst=81).mbits == 2
    assert follow("A", "C", ip_proto=6, tcp_dst=80).mbits == 3
    assert follow("C", "A", ip_proto=6, tcp_src=80).mbits == 3
    assert follow("A", "C", ipv4_dst="10.9.1.1").mbits == 4
    assert follow("A", "B").delivered_to is None


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (ask("AC"), ask("AC")),
        (ask("AC"), ask("CA", bidirectional=False)),
        (ask("AC", match={"dscp": 1}), ask("AC", match={"protocol": "udp"})),
        (ask("AC"), ask("AB", match={"target_address": "10.0.0.3"})),
    ],
)
def test_two_claims_on_a_packet_with_equal_precedence_are_refused(rig_for, first, second):
    rig = rig_for(sketch(KITE))
    holder = rig.create(first)
    with pytest.raises(RefusalError, match=f"same packets .* {holder.id}"):
        rig.create(second)


def test_a_best_effort_connection_survives_all_but_its_bridges(rig_for):
    rig = rig_for(sketch("XA AB BC CA CD"))
    made = rig.create(ask("XD", protection={"best_effort": True}))
    for link in rig.switches.links:
        rig.switches.dead = {link}
        assert rig.delivers(made) == (link not in ("XA", "CD"))


def test_traffic_whose_own_end_has_failed_is_dropped_at_its_ingress(rig_for):
    rig = rig_for(sketch("AB BZ AC CD DZ"))
    rig.create(ask("AZ", failures=["link", "node"]))
    rig.switches.dead = {"BZ", "DZ"}
    assert rig.switches.follow("A", "Z").links == ()


def test_traffic_goes_home_when_the_switch_forgets_or_the_controller_says_so(rig_for):
    rig = rig_for(sketch("AB BZ AC CD DZ"))
    rig.create(ask("AZ"))
    for forget in (rig.switches.expire, lambda: report_a_flap(rig)):
        rig.switches.dead = {"BZ"}
        rig.switches.send_packet("A", "Z")
        rig.switches.dead = set()
        assert rig.switches.follow("A", "Z").links == ("AC", "CD", "DZ")
        assert rig.is_clean()
        forget()
        assert rig.switches.follow("A", "Z").links == ("AB", "BZ")


def report_a_flap(rig):
    """The controller hears of the cut and of the mend together."""
    port = rig.switches.wiring["B"].ports["BZ"]
    for is_live in (False, True):
        rig.controller.upkeep.ports_changed("B", {port: is_live})
    rig.wait(0)
