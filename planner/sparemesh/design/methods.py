"""The four methods, as sequences of stages."""

import logging
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress

import numpy as np

from sparemesh.capacity.ledger import Ledger
from sparemesh.capacity.topology import Topology
from sparemesh.capacity.units import UNLIMITED, to_mbits
from sparemesh.design import stages
from sparemesh.design.candidates import Candidate, PathSets, distinct, is_designable
from sparemesh.design.explanation import capacity_refusal
from sparemesh.design.selection import Selection, added_load, by_cost
from sparemesh.design.settings import DesignSettings
from sparemesh.design.weights import estimated_weights, given_weights
from sparemesh.errors import RefusalError
from sparemesh.interruption import Deadline
from sparemesh.kernels.arrays import Ints
from sparemesh.model.demand import Demand, Protection, with_default_protection
from sparemesh.model.network import Network
from sparemesh.model.plan import Connection, Plan, Proof, Totals
from sparemesh.schemes import route

_log = logging.getLogger(__name__)
_DEFAULT_GAP = 0.01


def design_paths(
    network: Network, settings: DesignSettings | None = None, protection: Protection | None = None
) -> Plan:
    """Choose working paths and backups that leave room for growth.

    `protection` serves where a demand does not state its own. If not all demands fit, as few as
    possible are blocked, each with the links and the demands that are in its way. Demands whose
    scheme needs more than a pair of paths are routed first by that scheme, and then held fixed.

    >>> from sparemesh_topologies import load_network
    >>> network = load_network("ring/4").with_full_mesh().with_capacity(10)
    >>> design_paths(network, DesignSettings(method="joint")).totals.min_residual
    6.0
    """
    demands = with_default_protection(network.demands, protection)
    design = _Design(Ledger(Topology(network)), settings or DesignSettings())
    fixed = [each for each in demands if not is_designable(each)]
    for demand in fixed:
        design.hold_fixed(demand)
    for scheme, count in Counter(each.protection.scheme for each in fixed).items():
        _log.warning("Scheme %s is not designed: it routes its own demands (%d)", scheme, count)
    return design.run([each for each in demands if is_designable(each)], demands, {})


def redesign_paths(plan: Plan, settings: DesignSettings) -> Plan:
    """Design a sound plan's connections again, starting from the routes that they have."""
    routed = [each for each in plan.connections if each.status == "planned"]
    fixed = Ledger(Topology(plan.network), (each for each in routed if not is_designable(each)))
    movable = [each for each in routed if is_designable(each)]
    present = {each.id: Candidate.of(fixed.topology, each) for each in movable}
    return _Design(fixed, settings).run(movable, routed, present)


def totals_with_residual(ledger: Ledger, blocked: int = 0) -> Totals:
    limited = ledger.topology.capacity < UNLIMITED
    least = to_mbits(ledger.free[limited].min()) if limited.any() else None
    return ledger.totals(blocked).replace(min_residual=least)


def candidates_or_refusal(background: Ledger, paths: PathSets, demand: Demand) -> list[Candidate]:
    """The demand's candidates that fit on their own, or else the pair that its scheme finds."""
    free = background.free
    candidates = paths.candidates(demand)
    fitting = [each for each in candidates if (added_load(background, each.claim) <= free).all()]
    return fitting or [Candidate.of(background.topology, route(background, demand))]


class _Design:
    def __init__(self, background: Ledger, settings: DesignSettings) -> None:
        self._background = background
        self._topology = background.topology
        self._settings = settings
        self._deadline = Deadline(settings.time_limit)
        self._is_separate = settings.method in ("separate", "balanced")
        has_capacities = bool((self._topology.capacity < UNLIMITED).any())
        self._balances = settings.method != "separate" and has_capacities
        self._stages_left = (1 + self._is_separate) * (1 + self._balances)
        self._weights = given_weights(self._topology, settings.weights or {})
        self._gap = settings.gap or 0.0
        self._blocked: list[Connection] = []
        self._proofs: list[Proof] = []

    def hold_fixed(self, demand: Demand) -> None:
        try:
            self._background.add(route(self._background, demand))
        except RefusalError as refusal:
            self._blocked.append(Connection.blocked(demand, refusal))

    def run(
        self, movable: Sequence[Demand], listed: Iterable[Demand], present: Mapping[str, Candidate]
    ) -> Plan:
        settings = self._settings
        candidates = self._candidates(movable, present)
        if settings.gap is None and not stages.is_small(candidates.values()):
            self._gap = _DEFAULT_GAP
        if settings.method == "weighted" and settings.weights is None:
            self._weights = estimated_weights(self._background, candidates.values())
        if self._is_separate:
            candidates, present = self._on_best_working_paths(candidates, present)

        selection = Selection(self._background, candidates, present)
        most = self._carry(selection)
        self._optimise(selection, "", present)
        # Saving capacity can make room for a demand that a search cut short had left out.
        if self._route_freely(selection):
            self._proofs.clear()
        self._block_the_rest(selection, is_proven=len(selection.chosen) >= most)
        if len(selection.chosen) < most:
            fewest = len(self._blocked) - (most - len(selection.chosen))
            self._proofs = [Proof.of("blocked", len(self._blocked), fewest)]
        plan = selection.ledger.to_plan((each.id for each in listed), self._blocked)
        return plan.replace(
            totals=totals_with_residual(selection.ledger, len(self._blocked)),
            proof=max(reversed(self._proofs), key=lambda proof: proof.gap, default=None),
        )

    def _candidates(
        self, demands: Sequence[Demand], present: Mapping[str, Candidate]
    ) -> dict[str, list[Candidate]]:
        """In the seed's order, which is the order of the quick search and settles ties."""
        paths = PathSets(self._topology, self._settings.extra_paths)
        candidates = {}
        for position in np.random.default_rng(self._settings.seed).permutation(len(demands)):
            demand = demands[position]
            options = [present[demand.id]] if demand.id in present else []
            try:
                options += candidates_or_refusal(self._background, paths, demand)
            except RefusalError as refusal:
                if not options:
                    self._blocked.append(Connection.blocked(demand, refusal))
                    continue
            candidates[demand.id] = distinct(options)
        return candidates

    def _on_best_working_paths(
        self, candidates: Mapping[str, list[Candidate]], present: Mapping[str, Candidate]
    ) -> tuple[dict[str, list[Candidate]], dict[str, Candidate]]:
        """Settle the working paths as if there were no backups, and keep the pairs on those."""

        def bare(each: Candidate) -> Candidate:
            return Candidate.of(self._topology, each.connection.replace(backup=()))

        workings = {name: distinct(map(bare, options)) for name, options in candidates.items()}
        start = {name: workings[name][0] for name in present}
        selection = Selection(self._background, workings, start)
        stages.carry_most(selection, workings, self._effort("working paths that fit"))
        self._optimise(selection, "working_", start)
        kept = dict(candidates)
        for name, (connection, _) in selection.chosen.items():
            kept[name] = [c for c in kept[name] if c.connection.working == connection.working]
        return kept, {name: each for name, each in present.items() if each is kept[name][0]}

    def _carry(self, selection: Selection) -> int:
        most = stages.carry_most(selection, selection.candidates, self._effort("demands carried"))
        return most + self._route_freely(selection)

    def _route_freely(self, selection: Selection) -> int:
        """Rather than block a demand, look for paths outside its set. Returns how many had any."""
        before = len(selection.chosen)
        selection.insert(by_cost(self._topology.cost))
        for name in selection.left_out:
            options = selection.candidates[name]
            with suppress(RefusalError):
                found = route(selection.ledger, options[0].connection.as_demand())
                selection.candidates[name] = [*options, Candidate.of(self._topology, found)]
                selection.choose(selection.candidates[name][-1])
        return len(selection.chosen) - before

    def _optimise(self, selection: Selection, prefix: str, start: Mapping[str, Candidate]) -> None:
        reserve: Ints | int = 0
        if self._balances:
            weighted = "weighted_" if self._settings.method == "weighted" else ""
            name = f"{prefix}{weighted}min_residual"
            effort = self._effort(name, self._stages_left)
            self._record(stages.balance(selection, self._weights, name, effort))
            reserve = stages.reserve_for(selection.ledger, self._weights)
        name = f"{prefix}cost"
        proof = stages.save(selection, reserve, name, self._effort(name, self._stages_left))
        selection.return_to(start, by_cost(self._topology.cost, reserve))
        self._record(Proof.of(name, selection.ledger.totals().cost, proof.bound))

    def _effort(self, name: str, shares: int = 2) -> stages.Effort:
        """A share of the time that is left, so that no stage starves a later one."""
        deadline = Deadline(self._deadline.remaining / shares)
        return stages.Effort(deadline, self._gap, name, self._settings.seed)

    def _record(self, proof: Proof) -> None:
        self._stages_left -= 1
        self._proofs.append(proof)
        _log.info("%s: %.12g, with a gap of %.2f%%", proof.objective, proof.value, 100 * proof.gap)

    def _block_the_rest(self, selection: Selection, *, is_proven: bool) -> None:
        note = "" if is_proven else "; the search for a way to fit it was cut short"
        if self._is_separate:
            note += "; this method settles working paths first, so method joint may fit more"
        for name in selection.left_out:
            options = selection.candidates[name]
            refusal = capacity_refusal(selection.ledger, options, note)
            self._blocked.append(Connection.blocked(options[0].connection, refusal))
