"""The simulation's short cuts, held against plain packets through the plain model."""

from tests.controller.simulation.run import Run, parse
from tests.controller.simulation.traffic import SLOTS, dscp_of, shares_of, without_detours
from tests.support.switch_model import SwitchModel

BUSY = """
    network('AB AC CB AD DB CD', wide='AB AC CB AD DB CD')
    create('c0', 'AB', protection={'scheme': 'partial', 'fraction': 0.6}, bidirectional=False)
    create('c1', 'CD', bandwidth=4, protection={'fraction': 0.5})
    groom(2)
    cut('AB', late=True)
    patch('c1', bandwidth=2)
    rest()
    mend_everything()
    delete('c0')
"""


def fates(shares):
    return {
        slot: (share.path, share.meters, share.arrives)
        for share in shares
        for slot in range(SLOTS)
        if share.slots >> slot & 1
    }


def test_one_packet_stands_for_all_the_slots_of_its_share():
    run = Run(enabled=())
    for step in parse(BUSY)[:5]:
        run.take(step)
    plain = SwitchModel(run.world.map.network)
    plain.tables, plain.dead = run.world.switches.tables, run.world.switches.dead
    for (name, source, target), carriage in run.world.traffic.carriages.items():
        for slot, fate in fates(carriage.shares).items():
            journey = plain.follow(source, target, ip_dscp=dscp_of(name), flow=slot)
            path = without_detours(journey.crossed)
            assert fate == (path, tuple(journey.meters), journey.delivered_to == target)
    counts = sorted(len(each.shares) for each in run.world.traffic.carriages.values())
    assert counts[:2] == [1, 1]
    assert 1 < counts[2] < SLOTS / 4


def test_packets_that_are_not_followed_again_have_not_changed():
    run, (first, *others), stale = Run(enabled=()), parse(BUSY), []
    run.take(first)
    world, follow = run.world, run.world.switches.after_edit

    def follow_and_compare(edit):
        follow(edit)
        for stream, carriage in world.traffic.carriages.items():
            stale.append(fates(carriage.shares) != fates(shares_of(world.switches, stream)))

    world.switches.after_edit = follow_and_compare
    for step in others:
        run.take(step)
    assert len(stale) > 100
    assert not any(stale)
