"""When the agents' drafts and a redesign may reach the switches, on the rig's clock."""

import asyncio

import pytest

from sparemesh import InputError, RefusalError
from sparemesh.capacity.ledger import Ledger
from sparemesh.capacity.topology import Topology
from sparemesh.design.settings import DesignSettings
from sparemesh_api.redesigns import Move, Proposal, Redesign
from sparemesh_controller.services.agents.coordinator import Coordinator
from sparemesh_controller.services.agents.live import LiveAgents
from sparemesh_controller.services.redesign.job import Job
from sparemesh_controller.services.supervision import start_task
from sparemesh_controller.switches.protocol import SwitchError
from sparemesh_proto.v1 import agents_pb2 as pb
from tests.support.networks import ask, sketch
from tests.support.rig import HOLD_OFF

NETWORK = sketch("AB AC CB AD DE EB BF FG GB", capacity=10)
DEAR, CHEAP = ("AD", "DE", "EB"), ("AC", "CB")


class Agents:
    """One connection on a dear backup, and the part of its agent. It is its own writer."""

    def __init__(self, rig):
        self.rig, self.now = rig, 100.0
        rig.create(ask("AB", id="x"))
        rig.controller.move_backups({"x": DEAR})
        self.coordinator = Coordinator(Ledger(rig.controller.topology), "ssr", 0, 1.0)
        self.live = LiveAgents(self, self.coordinator)
        self.wait(2)

    async def ask(self, job):
        return job(self.rig.controller)

    def wait(self, seconds):
        for _ in range(seconds):
            self.now += 1
            self.rig.wait(1)
            asyncio.run(self.live.step(self.now))

    def find_the_cheap_backup(self):
        negotiation = self.coordinator.negotiation
        self.coordinator.join(self.coordinator.register("A"))
        assert negotiation.try_update(negotiation.update("A", "x", CHEAP)) == "accepted"
        negotiation.end_round(1.0, is_still=True)

    @property
    def backup(self):
        return self.rig.controller.circuit("x").planned.backup[0].links

    @property
    def report(self):
        return asyncio.run(self.live.report())


@pytest.fixture
def agents(rig_for):
    return Agents(rig_for(NETWORK))


@pytest.mark.parametrize(
    "error", [SwitchError("C", "refused a rule"), RefusalError("no order", code="no_safe_order")]
)
def test_a_refused_draft_is_not_converged_and_is_tried_again_ever_later(agents, error, monkeypatch):
    tried_at = []

    def refuse(_):
        tried_at.append(agents.now)
        raise error

    agents.find_the_cheap_backup()
    with monkeypatch.context() as patch:
        patch.setattr(agents.rig.controller, "move_backups", refuse)
        agents.wait(30)
    assert [when - tried_at[0] for when in tried_at] == [0, 3, 9, 21]
    assert (agents.report.converged, agents.report.unapplied) == (False, error.message)
    agents.wait(30)
    assert (agents.backup, agents.report.converged, agents.report.unapplied) == (CHEAP, True, None)


TROUBLES = {
    "a cut": (lambda rig: rig.cut("FG"), lambda rig: rig.mend("FG")),
    "a lost switch": (lambda rig: rig.unplug("G"), lambda rig: rig.plug("G")),
    "a loss that is not yet reported": (
        lambda rig: rig.switches.absent.add("G"),
        lambda rig: rig.plug("G"),
    ),
    "a drain": (
        lambda rig: rig.controller.set_drained("links", "FG", drained=True),
        lambda rig: rig.controller.set_drained("links", "FG", drained=False),
    ),
}


@pytest.mark.parametrize("trouble", TROUBLES)
def test_agents_move_nothing_during_any_trouble_even_far_away(agents, trouble):
    begin, end = TROUBLES[trouble]
    agents.find_the_cheap_backup()
    begin(agents.rig)
    agents.wait(10)
    assert (agents.backup, agents.report.converged) == (DEAR, False)
    end(agents.rig)
    agents.wait(20)
    assert (agents.backup, agents.report.converged) == (CHEAP, True)


def test_agents_move_nothing_while_a_switch_is_connected_but_not_read_back(agents):
    agents.find_the_cheap_backup()
    agents.rig.controller.upkeep.switch_connected("G", agents.rig.switches.ports("G"))
    asyncio.run(agents.live.step(agents.now + 10))
    assert agents.backup == DEAR


def test_a_failure_just_before_the_draft_is_sent_stops_it(agents):
    async def ask_then_cut(job):
        answer = job(agents.rig.controller)
        agents.rig.cut("FG")
        return answer

    agents.find_the_cheap_backup()
    agents.ask = ask_then_cut
    agents.wait(1)
    assert agents.backup == DEAR


@pytest.mark.parametrize("trouble", ["cut AB", "cut DE", "cut AC", "unplug E", "unplug C"])
def test_a_redesign_moves_no_connection_that_trouble_touches(agents, trouble):
    rig, (verb, where) = agents.rig, trouble.split()
    before, totals = rig.controller.circuit("x").planned, rig.controller.plan().totals
    move = Move(
        before=before, after=before.replace(backup=(before.backup[0].replace(links=CHEAP),))
    )
    proposal = Proposal(before=totals, after=totals, moves=(move,), steps=(("x",),))
    job = Job.__new__(Job)  # With no search.
    job.status = Redesign(id="r", state="ready", settings=DesignSettings(), proposal=proposal)
    getattr(rig, verb)(where)
    with pytest.raises(RefusalError, match="touches the routes of connection x"):
        job.apply(rig.controller, dry_run=False)
    assert agents.backup == DEAR
    (rig.mend if verb == "cut" else rig.plug)(where)
    rig.wait(HOLD_OFF)
    assert job.apply(rig.controller, dry_run=False).moved == ("x",)


def test_the_agent_of_a_node_that_is_gone_is_sent_away():
    coordinator = Coordinator(Ledger(Topology(sketch("AB BC"))), "ssr", 0, 1.0)
    peer = coordinator.register("C")
    coordinator.join(peer)
    coordinator.rebase(Ledger(Topology(sketch("AB"))))
    assert peer.stream is None
    with pytest.raises(InputError, match="register again"):
        coordinator.peer_of(peer.session)


def test_a_round_that_raises_leaves_no_agent_waiting_and_rounds_go_on(agents):
    coordinator = agents.coordinator

    async def propose():
        update = pb.Backup(connection="x", links=CHEAP)
        request = pb.ProposeRequest(version=coordinator.version, updates=[update])
        return await asyncio.wait_for(coordinator.propose(coordinator.peers["A"], request), 30)

    async def main():
        coordinator.join(coordinator.register("A"))
        coordinator.negotiation.try_update = lambda _: 1 / 0
        rounds = start_task("rounds", coordinator.run)
        with pytest.raises(InputError, match="changed since that version"):
            await propose()
        assert await propose() == ["accepted"]
        rounds.cancel()

    asyncio.run(main())


def test_a_dry_run_or_a_refused_request_does_not_pause_the_agents(agents):
    controller = agents.rig.controller
    controller.create(ask("AC", id="y"), dry_run=True)
    controller.quote(ask("AC"))
    controller.update(ask("AB", id="x", bandwidth=2), dry_run=True)
    controller.apply(controller.plan(), dry_run=True)
    controller.set_drained("links", "AB", drained=True, dry_run=True)
    for refused in (ask("AB", id="same packets"), ask("AC", id="too large", bandwidth=99)):
        with pytest.raises(RefusalError):
            controller.create(refused)
    agents.wait(1)
    assert agents.report.paused is None
    controller.create(ask("AC", id="y"))
    agents.wait(1)
    assert agents.report.paused == "connections are changing"
