"""Backups improved by many agents at once: what they may propose, and what counts as a gain.

Every update is judged on the present state, and must lower the present objective. There are only
so many objectives, so stale views can neither overbook nor go round in circles.
"""

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np

from sparemesh.capacity.ledger import Ledger
from sparemesh.errors import InputError
from sparemesh.kernels.arrays import Floats, Ints
from sparemesh.kernels.backup_update import try_update
from sparemesh.kernels.spare import row
from sparemesh.model.trial import UpdateRule
from sparemesh.schemes.prices import spare_of
from sparemesh.sharing.annealing import BackupAnnealer
from sparemesh.sharing.assignment import Assignment, sharing_connections

Verdict = Literal["accepted", "no_gain", "no_capacity", "beyond_limit"]

_VERDICTS: tuple[Verdict, ...] = ("accepted", "no_gain", "no_capacity")
_COOLING_STAGES = 20
_ROUNDS_IN_A_STAGE = 2
# Shakes times arcs: small networks have quick rounds, and need more luck.
_SHAKING = 1200
_MOST_SHAKES = 30
# So few shakes seldom gain, and on a network that large they would be nearly half of the time.
_FEWEST_SHAKES = 8
_SHAKE = ((0.55, 0.4), (0.8, 0.15), (1.0, 0.0))


class Objective(NamedTuple):
    """Price times spare, summed over arcs. Spare is a soft maximum unless the temperature is 0."""

    temperature: float = 0.0
    prices: Floats | None = None


class Update(NamedTuple):
    flow: int
    path: Ints


class Negotiation:
    """A draft of a ledger's shared backups. `best` is the cheapest that the draft has been."""

    def __init__(self, ledger: Ledger, rule: UpdateRule, seed: int) -> None:
        self.draft = Assignment(ledger.topology, spare_of(ledger), sharing_connections(ledger))
        self.best = self.draft.copy()
        self.flow_of = {each.id: flow for flow, each in enumerate(self.draft.connections)}
        self._tabus: dict[int, frozenset[str]] = {}
        self._rule, self._random = rule, np.random.default_rng(seed)
        self.restart()

    def restart(self) -> None:
        """Begin with the first objective again, from the draft as it stands."""
        self._objectives = (
            self._annealing() if self._rule == "anneal" and self.flow_of else iter(())
        )
        self.is_settled = False
        self._advance()

    def update(self, node: str, connection_id: str, links: Sequence[str]) -> Update:
        """A proposed backup, once it is known to be the node's own and a valid one."""
        if connection_id not in self.flow_of:
            message = f"there is no connection {connection_id!r} with a shared backup"
            raise InputError(message, code="unknown_connection")
        flow, draft = self.flow_of[connection_id], self.draft
        connection = draft.connections[flow]
        if connection.source != node:
            raise InputError(f"connection {connection_id!r} is not node {node}'s", code="foreign")
        draft.topology.index.walk(connection.source, connection.target, links)
        if closed := self._tabu(flow).intersection(links):
            message = f"link {min(closed)} can fail together with the working path"
            raise InputError(message, code="not_disjoint")
        return Update(flow, draft.topology.arcs(node, links))

    def try_update(self, update: Update) -> Verdict:
        """Apply the update to the draft, if it is within its limits, fits, and is a gain."""
        if self.draft.connections[update.flow].is_limited and not self._is_within_limits(update):
            return "beyond_limit"
        spare, (temperature, prices) = self.draft.spare, self.objective
        prices = spare.cost if prices is None else prices
        return _VERDICTS[try_update(spare, self.draft.flows, *update, prices, temperature)]

    def end_round(self, heard: float, *, is_still: bool) -> None:
        """`heard` is the share of agents that took part. If all did to no effect, it `is_still`."""
        if self.draft.rank < self.best.rank:
            self.best = self.draft.copy()
        self._rounds += heard
        if self._is_last:
            self.is_settled = is_still
        elif is_still or self._rounds >= _ROUNDS_IN_A_STAGE:
            self._advance()

    def _is_within_limits(self, update: Update) -> bool:
        flows, (flow, path) = self.draft.flows, update
        hops, delay = flows.budgets[flows.choice[flow]]
        is_short = len(path) <= hops and self.draft.topology.delays[path].sum() <= delay
        return bool(is_short and not np.isin(path, row(flows.closed, flow)).any())

    def _advance(self) -> None:
        following = next(self._objectives, None)
        self.objective, self._is_last, self._rounds = following or Objective(), not following, 0.0

    def _annealing(self) -> Iterator[Objective]:
        topology, annealer = self.draft.topology, BackupAnnealer(self.draft, self._random)
        for progress in np.linspace(0, 1, _COOLING_STAGES):
            yield Objective(annealer.temperature(progress))
        shakes = min(_MOST_SHAKES, _SHAKING // topology.arc_count)
        for _ in range(shakes if shakes >= _FEWEST_SHAKES else 0):
            tilt = self._random.normal(size=topology.arc_count // 2).repeat(2)
            for progress, disturbance in _SHAKE:
                prices = topology.cost * np.exp(disturbance * tilt) if disturbance else None
                yield Objective(annealer.temperature(progress), prices)

    def _tabu(self, flow: int) -> frozenset[str]:
        if flow not in self._tabus:
            draft = self.draft
            failures = draft.rows[row(draft.flows.failures, draft.flows.choice[flow])]
            self._tabus[flow] = frozenset(
                draft.topology.links(np.flatnonzero(draft.topology.tabu(failures)))
            )
        return self._tabus[flow]
