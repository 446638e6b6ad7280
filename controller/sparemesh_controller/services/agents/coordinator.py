"""Rounds of proposals. All of it runs on one event loop.

A round ends when every connected agent has answered the present version, or after a time-out.
Its proposals are then judged in a seeded order, so a run without faults can be repeated exactly.
"""

import asyncio
import secrets
from collections import Counter, defaultdict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from sparemesh.capacity.ledger import Ledger
from sparemesh.errors import InputError
from sparemesh.model.trial import UpdateRule
from sparemesh.sharing.negotiation import Negotiation, Update, Verdict
from sparemesh_api.agents import AgentsReport
from sparemesh_controller.services.agents import messages
from sparemesh_controller.services.agents.peers import Peer
from sparemesh_proto.v1 import agents_pb2 as pb

_REMINDER_SECONDS = 0.25


@dataclass
class _Proposal:
    peer: Peer
    updates: list[Update]
    verdicts: "asyncio.Future[list[Verdict]]"


class Coordinator:
    def __init__(self, ledger: Ledger, rule: UpdateRule, seed: int, round_seconds: float) -> None:
        self.peers: dict[str, Peer] = {}
        self.after_round: Callable[[], None] = lambda: None
        self.paused: str | None = None
        self.rounds = self.version = 0
        self._rule, self._seed, self._round_seconds = rule, seed, round_seconds
        self._proposals: list[_Proposal] = []
        self._news = asyncio.Event()
        self.rebase(ledger)

    def rebase(self, ledger: Ledger) -> None:
        """Start afresh on other connections. The skipped version makes agents fetch snapshots."""
        for proposal in self._proposals:
            if not proposal.verdicts.done():
                proposal.verdicts.set_exception(_outdated())
        self._proposals.clear()
        self._ledger = ledger
        for node in self.peers.keys() - set(ledger.topology.node_ids):
            self.peers[node].hang_up()
        self.peers = {node: self.peers.get(node) or Peer(node) for node in ledger.topology.node_ids}
        self.negotiation = Negotiation(ledger, self._rule, self._seed)
        self.owned = Counter(each.source for each in self.negotiation.draft.connections)
        self._random = np.random.default_rng(self._seed)
        self._published = self.negotiation.draft.spare.provision.copy()
        self._has_missed_someone = False
        self._first_version = self.version = self.version + 2
        self._remind(list(self.peers.values()))
        self._news.set()

    def pause(self, why: str | None) -> None:
        self.paused = why
        self._news.set()

    @property
    def is_converged(self) -> bool:
        all_present = all(self.peers[node].stream for node in self.owned)
        return not self.paused and all_present and (self.negotiation.is_settled or not self.owned)

    def report(self) -> AgentsReport:
        is_working = not self.paused and not self.negotiation.is_settled
        items = (
            peer.report(self.owned[node], is_working=is_working)
            for node, peer in self.peers.items()
        )
        return AgentsReport(
            converged=self.is_converged,
            paused=self.paused,
            rule=self._rule,
            rounds=self.rounds,
            items=tuple(items),
        )

    def register(self, node: str) -> Peer:
        self.negotiation.draft.topology.index.check_nodes(node)
        peer = self.peers[node]
        peer.hang_up()
        peer.earlier_session, peer.session = peer.session, secrets.token_urlsafe(9)
        peer.counts["registrations"] += 1
        return peer

    def peer_of(self, session: str) -> Peer:
        for peer in self.peers.values():
            if session and session == peer.session:
                return peer
            if session and session == peer.earlier_session:
                raise InputError(f"another agent has registered for {peer.node}", code="replaced")
        raise InputError("the session is unknown; register again", code="unknown_session")

    def snapshot(self, peer: Peer) -> pb.Snapshot:
        peer.counts["snapshots"] += 1
        return messages.snapshot(self.negotiation, peer.node, self.version, self._seed)

    def join(self, peer: Peer) -> "asyncio.Queue[pb.Change | None]":
        peer.hang_up()
        peer.stream = asyncio.Queue()
        is_complete = len(self._present()) == len(self.owned)
        if (
            self._has_missed_someone
            and self.owned[peer.node]
            and (is_complete or self.negotiation.is_settled)
        ):
            self._start_over()
        self._remind([peer])
        self._news.set()
        return peer.stream

    def leave(self, peer: Peer, stream: object) -> None:
        if peer.stream is stream:
            peer.hang_up()
            self._news.set()

    def propose(self, peer: Peer, request: pb.ProposeRequest) -> "asyncio.Future[list[Verdict]]":
        if request.version > self.version:
            raise InputError(f"version {request.version} does not exist yet")
        if request.version < self._first_version:
            raise _outdated()
        if len({each.connection for each in request.updates}) < len(request.updates):
            raise InputError("a proposal can update each connection only once")
        updates = [
            self.negotiation.update(peer.node, each.connection, list(each.links))
            for each in request.updates
        ]
        peer.answered = request.version
        peer.counts["proposed"] += len(updates)
        verdicts: asyncio.Future[list[Verdict]] = asyncio.get_running_loop().create_future()
        self._proposals.append(_Proposal(peer, updates, verdicts))
        self._news.set()
        return verdicts

    async def run(self) -> None:
        try:
            await self._hold_rounds()
        except Exception:
            self.rebase(self._ledger)  # The draft may be half changed, and agents are waiting.
            raise

    async def _hold_rounds(self) -> None:
        while True:
            while self.paused or not (self._proposals or self._is_unfinished()):
                await self._wait_for_news(None)
            clock = asyncio.get_running_loop().time
            ends_at = clock() + self._round_seconds
            while (awaited := self._awaited()) and not self.paused:
                if self._proposals and clock() >= ends_at:
                    break
                patience = ends_at - clock() if clock() < ends_at else _REMINDER_SECONDS
                if not await self._wait_for_news(min(_REMINDER_SECONDS, patience)):
                    self._remind(awaited)
            # With no proposal, the agent that was still awaited may have gone.
            if not self.paused and (self._proposals or self._is_unfinished()):
                self._end_round()
            await asyncio.sleep(0)

    async def _wait_for_news(self, timeout: float | None) -> bool:
        self._news.clear()
        with suppress(TimeoutError):
            return await asyncio.wait_for(self._news.wait(), timeout)
        return False

    def _is_unfinished(self) -> bool:
        return bool(self._present()) and not self.negotiation.is_settled

    def _present(self) -> list[Peer]:
        return [self.peers[node] for node in self.owned if self.peers[node].stream]

    def _awaited(self) -> list[Peer]:
        return [peer for peer in self._present() if peer.answered < self.version]

    def _remind(self, peers: list[Peer]) -> None:
        """Say what the version is, since an agent cannot notice that the last change was lost."""
        for peer in peers:
            peer.send(pb.Change(previous_version=self.version, version=self.version))

    def _end_round(self) -> None:
        negotiation, present = self.negotiation, self._present()
        objective, proposals = negotiation.objective, self._proposals
        proposals.sort(key=lambda each: each.peer.node)
        moved: defaultdict[str, list[int]] = defaultdict(list)
        for number in self._random.permutation(len(proposals)).tolist():
            peer, updates = proposals[number].peer, proposals[number].updates
            verdicts = [negotiation.try_update(update) for update in updates]
            moved[peer.node] += [
                each.flow for each, v in zip(updates, verdicts, strict=True) if v == "accepted"
            ]
            peer.counts["accepted"] += verdicts.count("accepted")
            peer.refused.update(verdict for verdict in verdicts if verdict != "accepted")
            if not proposals[number].verdicts.done():
                proposals[number].verdicts.set_result(verdicts)
        self._proposals = []
        has_moved = any(moved.values())
        if present and (has_moved or not negotiation.is_settled):
            self.rounds += 1
            self._has_missed_someone |= len(present) < len(self.owned)
            heard = min(1.0, len(proposals) / len(present))
            negotiation.end_round(heard, is_still=not has_moved and not self._awaited())
        if has_moved or negotiation.objective is not objective:
            self._publish(moved)
        self.after_round()

    def _start_over(self) -> None:
        """Those who were away have had no say in the earlier objectives."""
        self._has_missed_someone = False
        self.negotiation.restart()
        self._publish({})

    def _publish(self, moved: dict[str, list[int]]) -> None:
        draft = self.negotiation.draft
        cells = messages.cells(draft, draft.spare.provision != self._published)
        objective = messages.objective(self.negotiation.objective)
        self._published[:] = draft.spare.provision
        self.version += 1
        for_all = pb.Change(
            previous_version=self.version - 1,
            version=self.version,
            provision=cells,
            objective=objective,
        )
        for peer in self._present():
            change = pb.Change()
            change.CopyFrom(for_all)  # Far quicker than giving the cells to each constructor.
            for flow in moved.get(peer.node, ()):
                name, links = draft.connections[flow].id, draft.backup_links(flow)
                change.backups.add(connection=name, links=links)
            peer.send(change)


def _outdated() -> InputError:
    return InputError("the connections have changed since that version", code="outdated")
