"""The drill's pure parts: what it sends, what is owed, and how it judges."""

import random
from collections import Counter

import pytest

from sparemesh import InputError, Layer, Protection, groom, plan
from sparemesh.capacity.topology import Topology
from sparemesh.model.wiring import standard_wiring
from sparemesh.studies.what_if import Outage
from sparemesh_cli.reports import drill as report
from sparemesh_cli.reports.drill_page import page_of
from sparemesh_cli.runners.drill.flows import directions_of
from sparemesh_cli.runners.drill.pacing import Pace, at_load, scale_for
from sparemesh_cli.runners.drill.promises import Choice, promised_mbits
from sparemesh_cli.runners.drill.results import DrillResult, Failure, FailureSample, Sample
from sparemesh_cli.runners.drill.sizing import reserved_mbits, scaled, shapers_for
from sparemesh_cli.runners.drill.verdicts import Expectation, Observation, Window
from sparemesh_controller.routing.admission import connections_to_apply
from sparemesh_topologies import load_network
from sparemesh_topologies.lab.frames import Headers, around_the_mark
from sparemesh_topologies.lab.generator import Stall
from sparemesh_topologies.lab.packet_log import PacketLog
from tests.support.networks import BOW_TIE, KITE, ask, sketch
from tests.support.reliability import D3

RING = "AB BC CD DA"
AB = Failure(kind="link", id="AB", links=("AB",))
NODE_B = Failure(kind="node", id="B", links=("AB", "BC"))


def directions(links, *demands):
    made = plan(sketch(links, *demands))
    return directions_of(made.connections, standard_wiring(made.network))


def across(**terms):
    return directions(RING, ask("AC", id="x", working_path=["AB", "BC"], **terms))


def judged(ways, *losses, failure=AB, stalls=()):
    """Each direction sends 1 Mbit/s for four seconds. The cut comes at 1, and the sample at 2."""
    logs = []
    for is_lost in losses:
        sent = [number / 250 for number in range(1000)]
        logs.append(PacketLog(sent, (0 if is_lost(n) else t + 0.001 for n, t in enumerate(sent))))
    seen = Observation(logs, Window(0.5, 2), Window(2, 4), stalls)
    (measured,) = Expectation([Pace(way, 500, 0.004) for way in ways], failure, {}).judge(seen)
    return measured, seen


def never(number):
    return False


def test_an_outage_is_the_longest_gap_and_does_not_count_against_the_rate():
    measured, _ = judged(across(), never, lambda n: 250 <= n < 260)
    assert (measured.ok, measured.hit, measured.delivered) == (True, True, 1)
    assert (measured.outage_ms, measured.interval_ms, measured.packets_lost) == (44, 4, 10)


@pytest.mark.parametrize(("lost", "ok"), [(5, True), (6, False), (500, False)])
def test_ninety_nine_in_a_hundred_must_arrive_in_each_direction(lost, ok):
    measured, _ = judged(across(), never, lambda n: n >= 1000 - lost)
    assert (measured.ok, measured.delivered) == (ok, 1 - lost / 500)
    assert (measured.outage_ms is None) == (lost == 500)


@pytest.mark.parametrize(("of_fifty", "ok"), [(25, True), (24, False)])
def test_a_fraction_is_owed_only_when_hit(of_fifty, ok):
    ways = across(fraction=0.5, bidirectional=False)
    measured, _ = judged(ways, lambda n: n % 50 >= of_fifty)
    assert (measured.ok, measured.promised) == (ok, 0.5)
    elsewhere = Failure(kind="link", id="CD", links=("CD",))
    assert not judged(ways, lambda n: n % 50 >= of_fifty, failure=elsewhere)[0].ok


def test_the_smallest_promise_is_missed_when_nothing_arrives():
    assert not judged(across(fraction=0.001, bidirectional=False), lambda n: True)[0].ok


def test_a_stalled_sender_is_not_credited_with_the_load():
    measured, seen = judged(across(), never, never, stalls=[Stall(2.5, 0.7, is_senders=True)])
    assert measured.offered == 0.75
    assert seen.is_underloaded
    _, seen = judged(across(), never, never, stalls=[Stall(2.5, 0.7, is_senders=False)])
    assert not seen.is_underloaded


@pytest.mark.parametrize(
    ("lost", "stall", "explained"), [(25, 0.1, True), (25, 0.01, False), (100, 0.1, False)]
)
def test_a_stall_explains_only_a_loss_of_its_own_size(lost, stall, explained):
    stalls = [Stall(3, stall, is_senders=False)]
    measured, seen = judged(across(), never, lambda n: n >= 1000 - lost, stalls=stalls)
    assert seen.stalls_explain(measured) == explained


def test_one_path_of_a_split_connection_cannot_hide_behind_the_other():
    sent = [float(n) for n in range(1, 41)]
    log = PacketLog(sent, (0 if 10 < t < 20 and t % 2 else t for t in sent))
    assert (log.longest_gap(0, 50), log.longest_gap(0, 50, (0, 1))) == (2, 12)


def test_what_is_owed_follows_the_terms():
    def owed(failure, ends="AC", path=("AB", "BC"), **terms):
        (made,) = plan(sketch(RING, ask(ends, bandwidth=8, working_path=path, **terms))).connections
        return promised_mbits(made, failure)

    assert [owed(None), owed(AB), owed(AB, fraction=0.25), owed(AB, scheme="none")] == [8, 8, 2, 0]
    assert (owed(NODE_B), owed(NODE_B, failures=["node"])) == (0, 8)
    assert owed(NODE_B, "AB", ["AB"], failures=["link", "node"]) == 0
    assert owed(NODE_B, "CD", ["CD"], scheme="none") == 8
    cuts = (Failure(kind="link", id=link, links=(link,)) for link in ("DE", "EB"))
    assert [promised_mbits(D3, each) for each in cuts] == [0, 10]
    terms = Protection(failures=["link", "node"], best_effort=True)
    (made,) = plan(sketch(BOW_TIE, ask("AD")), terms).connections
    assert promised_mbits(made, Failure(kind="node", id="C", links=("BC", "CA", "CD", "EC"))) == 0


def test_failures_are_those_covered_or_named_or_drawn():
    network = sketch(RING, ask("AC", failures=["link", "srlg"]), AB={"srlgs": ["duct"]})
    connections = plan(network).connections

    def chosen(**terms):
        return [each.id for each in Choice(**terms).among(network, connections)]

    assert chosen() == ["AB", "BC", "CD", "DA", "duct"]
    assert chosen(named=Outage(nodes=("B",)), kinds=["srlg"]) == ["B", "duct"]
    assert chosen(sample=2, seed=3) == chosen(sample=2, seed=3)
    assert {len(chosen(sample=2, seed=seed)) for seed in range(9)} == {2}
    assert len({tuple(chosen(sample=2, seed=seed)) for seed in range(9)}) > 1
    with pytest.raises(InputError, match="no srlg failure"):
        Choice(kinds=["srlg"]).among(sketch(RING), ())


def test_packets_avoid_narrower_matches_and_a_hidden_connection_is_left_out():
    matches = {
        "rest": None,
        "udp": {"protocol": "udp"},
        "discard": {"protocol": "udp", "target_port": 9},
        "hidden": {"source_address": "10.1.0.0/31"},
        "one": {"source_address": "10.1.0.0"},
        "other": {"source_address": "10.1.0.1"},
    }
    found = directions(RING, *(ask("AB", id=name, match=each) for name, each in matches.items()))
    flows = {(each.connection.id, each.source): each.turns()[0][0] for each in found}
    assert {name for name, _ in flows} == matches.keys() - {"hidden"}
    assert flows["rest", "A"].protocol != 17 == flows["udp", "A"].protocol
    assert flows["udp", "A"].target_port != 9 == flows["discard", "A"].target_port
    assert flows["discard", "B"].source_port == 9
    assert flows["one", "B"].target_address == flows["one", "A"].source_address == 0x0A010000


@pytest.mark.parametrize("match", [None, {"protocol": "icmp", "source_address": "10.8.0.0/16"}])
def test_a_split_connection_takes_its_paths_evenly(match):
    there, _ = directions(KITE, ask("AC", scheme="partial", fraction=2 / 3, match=match))
    flows, paths = there.turns()
    assert len(set(flows)) == 256
    for first in range(0, 256, 32):
        turns = Counter(paths[first : first + 32])
        assert len(turns) == 3
        assert all(abs(count - 32 / 3) < 4 for count in turns.values())
    # With fewer flows, each still hashes to the path whose turn it takes.
    path_of, (fewer, _) = (
        dict(zip(flows, paths, strict=True)),
        there._replace(slots_per_flow=64).turns(),
    )
    assert len(set(fewer)) < 32
    assert [path_of[flow] for flow in fewer] == paths


@pytest.mark.parametrize("vlan", [0, 7])
def test_a_frame_has_its_size_and_a_sound_ip_header(vlan):
    before, after = around_the_mark(Headers(0x0A000001, 0xC0A80101, dscp=46, vlan=vlan), 70)
    ip = before[18 if vlan else 14 :][:20]
    assert len(before) + 12 + len(after) == 70
    assert int.from_bytes(ip) % 0xFFFF == 0


@pytest.mark.parametrize("packet_rate", [2000, 40_000])
def test_scaled_rates_fit_the_packet_rate_and_keep_the_load(packet_rate):
    made = plan(load_network("sndlib/polska"))
    small = scaled(made, scale_for(made.connections, 0.95, packet_rate))
    ways = directions_of(small.connections, standard_wiring(small.network))
    paces = at_load(ways, 0.95, packet_rate, hit={"d0"} | {small.connections[0].id})
    work = sum((len(e.direction.connection.working[0].links) + 1) / e.interval for e in paces)
    assert 0.75 * packet_rate < work <= packet_rate
    assert paces[0].interval < min(each.interval for each in paces[1:])
    for each in paces:
        assert each.mbits == pytest.approx(0.95 * each.direction.connection.bandwidth)


@pytest.mark.parametrize("scheme", ["shared", "dedicated", "partial", "dir", "groomed"])
def test_a_plan_that_fills_its_links_can_be_applied_at_any_scale(scheme):
    rng = random.Random(0)
    terms = {"partial": {"fraction": 0.7}, "groomed": {"scheme": "shared"}}.get(scheme, {})
    demands = [ask(ends, bandwidth=rng.randint(1, 9) * 1000) for ends in ("AB", "AC", "BD", "CD")]
    made = plan(sketch(KITE, *demands), Protection.parse({"scheme": scheme} | terms))
    if scheme == "groomed":
        made = groom(made, [Layer(size=1, fixed=1, per_hop=1)], unit=1000, method="greedy")
    held = reserved_mbits(made)
    links = tuple(each.replace(capacity=held[each.id, each.source]) for each in made.network.links)
    full = made.replace(network=made.network.replace(links=links))
    for scale in (0.37, 1.3e-3, 7.7e-6):
        small = scaled(full, scale)
        assert len(connections_to_apply(small, Topology(small.network))) == 4
        wanted = {arc: mbits * scale for arc, mbits in held.items()}
        assert reserved_mbits(small) == pytest.approx(wanted, rel=1e-3)


@pytest.mark.parametrize(("load", "drops"), [(0.95, False), (1.2, True)])
def test_a_full_link_passes_many_slow_sources_but_no_overload(load, drops):
    frame, interval, sources, draw = 1500, 0.4, 60, random.Random(0).random
    mbits = sources * frame * 8 / interval / load / 1e6
    both = {("AB", "A"): mbits, ("AB", "B"): mbits}
    shaper = shapers_for(sketch("AB"), both, 1, frame, interval)["AB", "A"]
    outcomes = set()
    for _ in range(200):
        phases = sorted(draw() for _ in range(sources))
        backlog = most = last = 0
        for now in ((turn + phase) * interval for turn in range(6) for phase in phases):
            backlog = max(0, backlog - (now - last) * shaper.bits_per_second / 8) + frame
            most, last = max(most, backlog), now
        outcomes.add(most > shaper.burst_bytes + shaper.queue_bytes)
    assert outcomes == {drops}


def test_each_direction_is_held_to_its_own_reserve():
    made = plan(sketch(RING, ask("AB", bandwidth=8, bidirectional=False, fraction=0.5)))
    shapers = shapers_for(made.network, reserved_mbits(made), labels=1, largest_frame=1000)
    rates = {arc: each.bits_per_second / 1e6 for arc, each in shapers.items()}
    assert (rates["AB", "A"], rates["DA", "A"], rates["AB", "B"]) == (8, 4, 0.4)


@pytest.mark.parametrize(
    ("lost", "disturbance", "verdict"),
    [
        (0, None, "Every promise was kept."),
        (50, None, "1 promise missed."),
        (50, "the sender was kept waiting", "Not proven: the machine was too busy."),
        (500, "the sender was kept waiting", "1 promise missed."),
    ],
)
def test_reports_blame_a_busy_machine_only_for_what_it_can_explain(lost, disturbance, verdict):
    name = "</script><b>$x"
    measured = judged(across(), never, lambda n: n >= 1000 - lost)[0].replace(id=name)
    sample = Sample(ok=measured.ok, attempts=1, disturbance=disturbance, connections=(measured,))
    result = DrillResult(
        ok=sample.ok,
        controller="frozen",
        cut="carrier",
        shaped_to="nothing",
        load=1,
        scale=1,
        unmeasured=(),
        baseline=sample.replace(ok=True, connections=(measured.replace(ok=True),)),
        failures=(FailureSample(**dict(AB.replace(id=name)), **dict(sample)),),
    )
    assert report.verdict(result) == verdict
    assert dict(report.facts(result)).get("Outage", "4 ms apart").endswith("4 ms apart")
    assert ("Outage" in dict(report.facts(result))) == (lost < 500)
    page = page_of(result, sketch(RING), name)
    assert verdict in page
    assert name not in page
