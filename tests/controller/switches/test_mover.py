"""No packet is lost in a change, its rollback, or a restart in the middle of either."""

from itertools import count, groupby, permutations

import pytest

from sparemesh_controller.rules.lanes import SCOUT_CLASS, SLOTS
from sparemesh_controller.rules.values import Flow, admits_traffic
from sparemesh_controller.storage.backend import StoreError
from sparemesh_controller.switches.protocol import SwitchError
from tests.support.networks import ask, sketch

THREE_WAYS = sketch("AB BZ AC CZ AD DZ", capacity=100)
OLD, NEW = (ask("AZ", id="x", working_path=[f"A{via}", f"{via}Z"]) for via in "BD")


class Killed(BaseException):
    pass


def deliver_throughout(rig, flows=(0,), **headers):
    def check(_edit=None):
        for source, target in ("AZ", "ZA"):
            for flow in flows:
                journey = rig.switches.follow(source, target, flow=flow, **headers)
                assert journey.delivered_to == target

    rig.switches.before_edit = check
    return check


def test_an_ingress_that_moves_and_then_drops_its_channel_keeps_its_new_tunnel(rig_for):
    rig = rig_for(THREE_WAYS)
    rig.create(OLD)
    tables, check, send = rig.switches.snapshot(), deliver_throughout(rig), rig.switches.send

    def send_and_drop(edits, **options):
        send(edits, **options)
        if any(admits_traffic(rule) and rule.switch == "A" for _, rule in edits):
            rig.switches.send = send
            rig.switches.absent.add("A")
            raise SwitchError("A", "was disconnected")

    rig.switches.send = send_and_drop
    with pytest.raises(SwitchError):
        rig.controller.update(NEW)
    rig.unplug("A")
    for then in (lambda: rig.wait(60), rig.restart, lambda: rig.wait(60)):
        then()
        check()
        assert rig.view("x").state == "pending"
    rig.plug("A")
    rig.wait(1)
    assert (rig.switches.snapshot(), rig.view("x").state) == (tables, "protected")


def test_a_kill_at_any_edit_loses_nothing_in_whatever_order_the_switches_return(rig_for):
    orders = list(permutations("ABCDZ"))
    for edits_before_the_kill in count():
        rig, left = rig_for(THREE_WAYS), count(edits_before_the_kill, -1)
        rig.create(OLD)

        def kill(_edit, left=left):
            if next(left) <= 0:
                raise Killed

        rig.switches.before_edit = kill
        try:
            rig.controller.update(NEW)
            rig.wait(1)
            break
        except Killed:
            rig.switches.absent = set(rig.switches.wiring)
        check = deliver_throughout(rig)
        rig.restart()
        for switch in orders[edits_before_the_kill * 7 % len(orders)]:
            rig.plug(switch)
            rig.wait(1)
            check()
        assert (rig.view("x").working[0].links, rig.view("x").state) == (("AD", "DZ"), "protected")
        assert rig.is_clean()
        assert not rig.store.leaving()
    assert edits_before_the_kill > 20


def test_a_rollback_that_the_store_refuses_is_stored_later(rig_for):
    rig = rig_for(THREE_WAYS)
    trouble = rig.failing_store()

    def refuse(edit):
        rig.switches.before_edit = lambda _: None
        trouble.__enter__()
        raise SwitchError(edit.rule.switch, "refused a rule")

    rig.switches.before_edit = refuse
    with pytest.raises(StoreError, match="refused a rule; but a restart would make it again"):
        rig.create(OLD)
    trouble.__exit__(None, None, None)
    rig.wait(2)
    assert rig.store.circuits() == []


def test_a_packets_dscp_does_not_make_it_a_scout_while_its_path_becomes_a_lane(rig_for):
    rig = rig_for(THREE_WAYS)
    rig.create(OLD)
    deliver_throughout(rig, ip_dscp=SCOUT_CLASS)
    for demand in (ask("AZ", id="x", scheme="partial", fraction=0.9), OLD):
        rig.controller.update(demand)
        assert ("AB", "BZ") in [route.links for route in rig.view("x").working]
        rig.wait(1)


@pytest.mark.parametrize("change", [{"fraction": 0.74}, {"fraction": 0.3}, {"scheme": "shared"}])
def test_a_split_connection_changes_and_is_drained_with_no_slot_lost(rig_for, change):
    rig = rig_for(sketch("AZ AB BZ AC CZ AD DZ", capacity=100))
    settings = {"id": "x", "bandwidth": 12, "scheme": "partial", "fraction": 0.6}
    rig.create(ask("AZ", **settings))
    check = deliver_throughout(rig, range(0, SLOTS, 17))
    rig.controller.update(ask("AZ", **settings | change))
    check()
    rig.controller.set_drained("links", rig.view("x").working[-1].links[0], drained=True)
    rig.wait(1)
    check()
    assert rig.is_clean()


def test_edits_come_in_an_order_that_no_hash_decides_so_that_a_seeded_run_repeats(rig_for):
    rig, edits = rig_for(THREE_WAYS), []
    rig.switches.before_edit = edits.append
    rig.create(ask("AZ", scheme="partial", fraction=0.9))
    flows = (rule for _, rule in edits if type(rule) is Flow and not admits_traffic(rule))
    assert [switch for switch, _ in groupby(flow.switch for flow in flows)] == list("ABCDZ")
