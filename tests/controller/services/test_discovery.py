import random
from types import SimpleNamespace

import pytest
from os_ken.ofproto import ofproto_v1_3_parser as parser

from sparemesh_controller.services.discovery import features, frames
from sparemesh_controller.services.openflow.encoding import PROTOCOL
from sparemesh_controller.state.cabling import UNPLUGGED, Cabling, CablingRecord, End
from sparemesh_controller.state.hosts import Place
from tests.support.networks import sketch


def met(given, *bridges):
    cabling = Cabling(given)
    return cabling, [cabling.name_switch(number, name) for number, name in enumerate(bridges, 1)]


def test_with_no_file_all_that_is_found_is_used_parallel_links_too():
    cabling, names = met(None, "s1", "s2", "s2")
    assert names == ["s1", "s2", "0000000000000003"]
    for ports in ((1, 1), (2, 5), (1, 1)):
        cabling.see_link(End("s2", ports[1]), End("s1", ports[0]))
    for port, address in ((3, "10.0.0.1"), (4, "10.0.0.2")):
        cabling.hosts.see(Place("s1", port, address, None), "02:00:00:00:00:01", is_answer=True)
    site = cabling.wiring()["s1"]
    assert site.ports == {"s1-s2": 1, "s1-s2#2": 2}
    assert (site.host_address, site.host_port, site.other_hosts) == ("10.0.0.1", 3, {"10.0.0.2": 4})
    assert (
        Cabling(None, CablingRecord.parse(cabling.record().to_data())).wiring() == cabling.wiring()
    )


def test_a_link_that_is_plugged_in_again_elsewhere_keeps_its_id():
    cabling, _ = met(None, "A", "B")
    cabling.see_link(End("A", 1), End("B", 1))
    cabling.lose_port(End("A", 1))
    assert cabling.wiring()["B"].ports["A-B"] > UNPLUGGED
    cabling.see_link(End("A", 7), End("B", 8))
    assert cabling.wiring()["B"].ports == {"A-B": 8}


def test_with_a_file_every_difference_is_reported():
    cabling, names = met(sketch("AB BC CD"), "B", "A", "s3")
    assert [*names, cabling.name_switch(99, "odd")] == ["B", "A", "C", None]
    cabling.see_link(End("A", 5), End("B", 6))
    cabling.see_link(End("A", 1), End("C", 1))
    assert cabling.wiring()["A"].ports == {"AB": 5}
    assert {(each.code, each.node or each.link) for each in cabling.findings()} == {
        ("missing_switch", "D"),
        ("missing_link", "BC"),
        ("missing_link", "CD"),
        ("unexpected_link", "A"),
    }


def test_our_own_probes_are_recognised_and_anything_else_is_ignored():
    assert frames.parse(frames.link_probe(7, 3, 1526)) == (7, 3, 1526, False)
    for frame in (
        frames.host_probe("10.0.0.1"),
        b"",
        bytes(12) + b"\x08\x06\x00",
        bytes(12) + b"\x88\xcc",
    ):
        assert frames.parse(frame) is None


@pytest.mark.parametrize(
    ("question", "body", "missing"),
    [
        (0, parser.OFPGroupFeaturesStats(0b1111, 0, [9] * 4, [2**32 - 1] * 4), []),
        (0, parser.OFPGroupFeaturesStats(0b0111, 0, [9] * 4, [2**32 - 1] * 4), [features.GROUPS]),
        (0, parser.OFPGroupFeaturesStats(0b1111, 0, [9] * 4, [1] * 4), [features.MPLS]),
        (1, [parser.OFPMeterFeaturesStats(0, 0, 0, 0, 0)], [features.METERS]),
    ],
)
def test_a_switch_that_lacks_something_is_found_out(question, body, missing):
    xid = list(features.questions(PROTOCOL))[question]
    assert features.lacking(SimpleNamespace(xid=xid, body=body)) == missing


@pytest.mark.parametrize(("asker", "asked"), [("10.0.0.1", "10.0.0.2"), ("fd00::1", "fd00::2")])
@pytest.mark.parametrize("vlan", [None, 100])
def test_an_answer_has_the_tag_of_its_question_and_no_damage_to_it_raises(asker, asked, vlan):
    question = frames.Word(asker, "02:00:00:00:00:01", vlan, asks_for=asked)
    answer = frames.answer(question, asked, "02:00:00:00:00:02")
    assert frames.parse(answer) == frames.Word(asked, "02:00:00:00:00:02", vlan)
    rng = random.Random(0)
    for _ in range(500):
        damaged = bytearray(answer)
        damaged[rng.randrange(len(answer))] = rng.randrange(256)
        frames.parse(bytes(damaged[: rng.choice([len(answer), rng.randrange(len(answer))])]))
