"""A trial: the controller's coordinator and a fleet of real agents, with no switches."""

import asyncio
import logging
import random
import re
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from sparemesh.capacity.ledger import Ledger
from sparemesh.capacity.topology import Topology
from sparemesh.capacity.units import to_mbits
from sparemesh.interruption import Deadline
from sparemesh.model.plan import Plan
from sparemesh.model.provenance import Provenance
from sparemesh.model.trial import Moment, Trial, TrialSettings
from sparemesh.plugins.loading import Plugin, PluginError
from sparemesh.sharing.assignment import Assignment
from sparemesh.verifier import verify
from sparemesh_agents.agent import Endpoint, Faults
from sparemesh_agents.fleet import Fleet
from sparemesh_agents.view import View
from sparemesh_controller.net.security import Security
from sparemesh_controller.services.agents.coordinator import Coordinator
from sparemesh_controller.services.agents.messages import snapshot
from sparemesh_controller.services.agents.service import serving

_log = logging.getLogger(__name__)
_LONGEST_ROUND_SECONDS = 10.0


def run_trial(
    start: Plan,
    settings: TrialSettings,
    address: str,
    security: Security,
    policy: Plugin | None = None,
) -> Plan:
    """The best plan that the agents make of `start`, with the trial's figures."""
    return asyncio.run(_Trial(start, settings, policy).run(address, security))


def provenance_of(start: Plan, settings: TrialSettings, policy: Plugin | None) -> Provenance:
    asked = start.network.replace(demands=tuple(each.as_demand() for each in start.connections))
    return Provenance.of(asked, settings.seed, policy.digest if policy else None)


class _Trial:
    def __init__(self, start: Plan, settings: TrialSettings, policy: Plugin | None) -> None:
        self._start, self._settings, self._policy = start, settings, policy
        routed = (each for each in start.connections if each.status == "planned")
        self._ledger = Ledger(Topology(start.network), routed)
        # Rounds do not wait for delayed agents, whose views are therefore several rounds old.
        round_seconds = settings.delay_ms / 4000 or _LONGEST_ROUND_SECONDS
        self._coordinator = Coordinator(self._ledger, settings.rule, settings.seed, round_seconds)
        self._deadline = Deadline(settings.time_limit)
        self._timeline: list[Moment] = []
        self._unsound_rounds = 0
        self._began = time.monotonic()

    async def run(self, address: str, security: Security) -> Plan:
        coordinator, settings = self._coordinator, self._settings
        coordinator.pause("waiting for the agents")
        if self._policy:
            self._try_policy(self._policy)
        authority = security.tls.certificate.read_bytes() if security.tls else None
        faults = Faults(settings.delay_ms / 1000, settings.loss, settings.seed)
        async with serving(coordinator, address, security) as bound:
            with Fleet(Endpoint(bound, security.token, authority), faults, self._policy) as fleet:
                await self._wait_for_agents(fleet, bound)
                start_seconds, self._began = self._seconds, time.monotonic()
                coordinator.after_round = self._record_round
                self._record_round()
                coordinator.pause(None)
                killed = await self._kill_and_restart(fleet)
                await self._until(lambda: coordinator.is_converged)
                return self._outcome(start_seconds, killed, fleet)

    def _try_policy(self, policy: Plugin) -> None:
        """A fault that shows at once ends the trial. Agents only log those that come later."""

        def refuse(error: PluginError) -> None:
            raise error

        for node in self._coordinator.owned:
            View(node, snapshot(self._coordinator.negotiation, node, 0, 0)).updates_by(
                policy, refuse
            )

    async def _wait_for_agents(self, fleet: Fleet, address: str) -> None:
        peers = self._coordinator.peers
        needed = list(self._coordinator.owned if self._settings.external else peers)
        if self._settings.external:
            _log.info(
                "Waiting for `sparemesh agent NODE --controller %s` for each of: %s",
                address,
                ", ".join(needed),
            )
        else:
            _log.info("Starting %d agents...", len(needed))
            await asyncio.to_thread(fleet.start, needed)
        await self._until(lambda: all(peers[node].stream for node in needed))

    async def _kill_and_restart(self, fleet: Fleet) -> list[str]:
        coordinator, settings = self._coordinator, self._settings
        nodes = list(coordinator.peers)
        killed = random.Random(settings.seed).sample(nodes, round(settings.kill * len(nodes)))
        if killed:
            await self._until(
                lambda: coordinator.rounds >= settings.kill_at_round or coordinator.is_converged
            )
            _log.info("Killing %d agents in round %d", len(killed), coordinator.rounds)
            fleet.kill(killed)
            absence = Deadline(settings.restart_after)
            await self._until(
                lambda: absence.has_passed and not any(coordinator.peers[n].stream for n in killed)
            )
            _log.info("Restarting them in round %d", coordinator.rounds)
            await asyncio.to_thread(fleet.start, killed)
        return killed

    async def _until(self, condition: Callable[[], bool]) -> None:
        while not condition() and not self._deadline.has_passed:
            await asyncio.sleep(0.005)

    @property
    def _seconds(self) -> float:
        return round(time.monotonic() - self._began, 3)

    def _record_round(self) -> None:
        coordinator = self._coordinator
        peers, negotiation = coordinator.peers.values(), coordinator.negotiation
        unshared = int((self._ledger.spare - self._ledger.shared).sum())
        best, draft = (
            to_mbits(unshared + each.spare.shared.sum())
            for each in (negotiation.best, negotiation.draft)
        )
        counts = {
            kind: sum(peer.counts[kind] for peer in peers)
            for kind in ("accepted", "messages", "bytes")
        }
        moment = Moment(
            seconds=self._seconds,
            round=coordinator.rounds,
            spare=best,
            draft_spare=draft,
            agents=sum(bool(peer.stream) for peer in peers),
            refused=sum(peer.refused.total() for peer in peers),
            **counts,
        )
        if self._timeline and int(moment.seconds / 2) > int(self._timeline[-1].seconds / 2):
            _log.info("Round %d: spare %g", moment.round, moment.spare)
        self._timeline.append(moment)
        if self._settings.verify_rounds:
            self._unsound_rounds += not self._is_sound(negotiation.draft, draft)

    def _is_sound(self, draft: Assignment, spare: float) -> bool:
        """The verifier's word on the draft's paths, and on the spare that its G claims for them."""
        moved = {each.id: each for each in draft.changes()[1]}
        connections = tuple(moved.get(each.id, each) for each in self._start.connections)
        verdict = verify(Plan.model_construct(network=self._start.network, connections=connections))
        return verdict.ok and abs(verdict.totals.spare - spare) <= 1e-5 * len(connections)

    def _outcome(self, start_seconds: float, killed: list[str], fleet: Fleet) -> Plan:
        coordinator, ledger = self._coordinator, self._ledger.copy()
        ledger.exchange(*coordinator.negotiation.best.changes())
        blocked = (each for each in self._start.connections if each.status == "blocked")
        made = ledger.to_plan((each.id for each in self._start.connections), blocked)
        counts = sum((peer.counts for peer in coordinator.peers.values()), Counter[str]())
        memory = [_proportional_mb(process.pid) for process in fleet.processes.values()]
        trial = Trial(
            settings=self._settings,
            converged=coordinator.is_converged,
            agents=sum(bool(peer.counts["registrations"]) for peer in coordinator.peers.values()),
            start_seconds=start_seconds,
            seconds=self._seconds,
            rounds=coordinator.rounds,
            first_spare=self._start.totals.spare,
            spare=made.totals.spare,
            proposed=counts["proposed"],
            accepted=counts["accepted"],
            refused=sum((peer.refused for peer in coordinator.peers.values()), Counter[str]()),
            messages=counts["messages"],
            bytes=counts["bytes"],
            snapshots=counts["snapshots"],
            killed=tuple(killed),
            unsound_rounds=self._unsound_rounds if self._settings.verify_rounds else None,
            agent_memory_mb=max(filter(None, memory), default=None),
            provenance=provenance_of(self._start, self._settings, self._policy),
            timeline=tuple(self._timeline),
        )
        return made.replace(trial=trial)


def _proportional_mb(pid: int | None) -> float | None:
    with suppress(OSError):
        if found := re.search(r"^Pss: +(\d+)", Path(f"/proc/{pid}/smaps_rollup").read_text(), re.M):
            return round(int(found[1]) * 1024 / 1e6, 1)
    return None
