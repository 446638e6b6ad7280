import pytest

from sparemesh import RefusalError
from sparemesh_controller.rules.values import Action, Flow
from sparemesh_controller.services import tracer as tracer_module
from sparemesh_controller.services.tracer import Tracer
from tests.support.networks import KITE, ask, sketch


@pytest.fixture
def rig(rig_for):
    rig = rig_for(sketch(KITE))
    rig.create(ask("AC", id="x", working_path=["AB", "BC"]))
    return rig


def trace(rig, name="x"):
    tables = rig.switches.snapshot()
    tracer = Tracer(rig.controller, name)
    found = tracer.run()
    tracer.close(rig.controller)
    assert rig.switches.snapshot() == tables
    return found


def faults(rig):
    return {(p.role, p.source): p.fault for p in trace(rig).paths if p.fault}


def flow_at(rig, switch, link):
    port = ("in_port", rig.switches.wiring[switch].ports[link])
    flows = (rule for rule in rig.switches.tables[switch].values() if type(rule) is Flow)
    return next(f for f in flows if port in f.match and f.actions[0].kind != "set_label")


def test_both_paths_are_followed_in_both_directions(rig):
    found = trace(rig)
    assert found.ok
    assert [(path.role, path.source, path.links) for path in found.paths] == [
        ("working", "A", ("AB", "BC")),
        ("backup", "A", ("AC",)),
        ("working", "C", ("BC", "AB")),
        ("backup", "C", ("AC",)),
    ]


def test_a_missing_rule_is_found_where_it_is_missing(rig):
    for switch, link in (("B", "AB"), ("C", "AC")):
        del rig.switches.tables[switch][flow_at(rig, switch, link).key]
    assert faults(rig) == {
        ("working", "A"): "the probe went no further than node B",
        ("backup", "A"): "node C has no rule of this connection that delivers the probe",
    }


def test_a_cut_that_the_controller_has_not_heard_of_shows_as_a_turn_back(rig):
    rig.switches.dead.add("BC")
    path = trace(rig).paths[0]
    assert (path.links, path.delivered) == (("AB", "AB", "AC"), True)
    assert "strayed" in path.fault


def test_a_loop_ends_the_trace(rig):
    onward = flow_at(rig, "B", "AB")
    bounce = (Action("output", 0xFFFFFFF8),)
    rig.switches.tables["B"][onward.key] = onward._replace(actions=bounce)
    for key, rule in rig.switches.tables["A"].items():
        if type(rule) is Flow and Action("learn") in rule.actions:
            rig.switches.tables["A"][key] = rule._replace(actions=bounce)
    assert "loop" in faults(rig)["working", "A"]


def test_every_path_of_a_split_connection_is_followed(rig_for):
    rig = rig_for(sketch(KITE))
    made = rig.create(ask("AC", id="x", scheme="partial", fraction=0.9, bidirectional=False))
    found = trace(rig)
    assert found.ok
    assert len(made.working) > 1
    working = [path.links for path in found.paths if path.role == "working"]
    assert sorted(working) == sorted(route.links for route in made.working)


def test_a_switch_that_cannot_report_refuses_the_trace(rig):
    rig.unplug("B")
    with pytest.raises(RefusalError, match="node B is not connected"):
        trace(rig)


def test_a_trace_of_the_backup_switches_no_traffic_over(rig):
    assert trace(rig).ok
    assert rig.switches.follow("A", "C").links == ("AB", "BC")
    assert trace(rig).ok


def test_a_learnt_switch_over_is_followed(rig):
    rig.switches.dead.add("BC")
    rig.switches.send_packet("A", "C")
    path = trace(rig).paths[0]
    assert (path.links, path.delivered) == (("AC",), True)
    assert "strayed" in path.fault


def with_a_stale_cache(rig, switch, probes):
    """So many probes pass this switch's trap, as they do until its cache has caught up."""
    forward, passed = rig.switches.forward, []

    def forward_past(probe):
        caught = forward(probe)
        if caught and caught.switch == switch and len(passed) < probes:
            passed.append(caught)
            return forward(caught)
        return caught

    rig.switches.forward = forward_past
    return passed


def test_a_probe_that_slips_past_a_new_trap_is_sent_again(rig):
    passed = with_a_stale_cache(rig, "B", 5)
    found = trace(rig)
    assert len(passed) == 5
    assert found.ok
    assert found.paths[0].links == ("AB", "BC")


def test_a_trap_that_never_catches_is_a_fault(rig, monkeypatch):
    monkeypatch.setattr(tracer_module, "_SETTLING_SECONDS", 0.05)
    with_a_stale_cache(rig, "B", float("inf"))
    assert faults(rig).keys() == {("working", "A"), ("working", "C")}
