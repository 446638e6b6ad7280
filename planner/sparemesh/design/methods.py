"""The four methods, as sequences of stages."""

import logging
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from sparemesh import planning
from sparemesh.capacity.ledger import Ledger
from sparemesh.capacity.topology import Topology
from sparemesh.capacity.units import BITS_PER_MBIT, UNLIMITED, to_mbits
from sparemesh.design import stages
from sparemesh.design.candidates import Candidate, PathSets, distinct, is_designable
from sparemesh.design.explanation import capacity_refusal, how_sure
from sparemesh.design.selection import Selection, added_load, by_cost
from sparemesh.design.settings import DesignSettings
from sparemesh.design.weights import estimated_weights, given_weights
from sparemesh.design.widening import carry_on_any_paths, is_hopeless, route_freely
from sparemesh.errors import RefusalError
from sparemesh.interruption import Deadline, is_overdue
from sparemesh.kernels.arrays import Ints
from sparemesh.model.demand import (
    Demand,
    Protection,
    SchemeName,
    by_priority,
    schemes_of,
    tied_by_diversity,
    with_default_protection,
)
from sparemesh.model.network import Network
from sparemesh.model.plan import Connection, Plan, Proof, Scope, Totals, with_proof
from sparemesh.schemes import route
from sparemesh.schemes.refusals import interrupted
from sparemesh.watching import watched

_log = logging.getLogger(__name__)
_DEFAULT_GAP = 0.01


@watched("design")
def design_paths(
    network: Network, settings: DesignSettings | None = None, protection: Protection | None = None
) -> Plan:
    """Choose working paths and backups that leave room for growth.

    `protection` serves where a demand does not state its own. If not all demands fit, each that
    is blocked names what is in its way, and `proof` says if fewer might be. Demands whose
    scheme needs more than a pair of paths are routed first by that scheme, and then held fixed.

    >>> from sparemesh_topologies import load_network
    >>> network = load_network("ring/4").with_full_mesh().with_capacity(10)
    >>> design_paths(network, DesignSettings(method="joint")).totals.min_residual
    6.0
    """
    demands = with_default_protection(network.demands, protection)
    settings, tied = settings or DesignSettings(), tied_by_diversity(demands)
    has_priorities, deadline = len(by_priority(demands)) > 1, Deadline(settings.time_limit)
    for scheme, count in Counter(
        c.protection.scheme for c in demands if not is_designable(c)
    ).items():
        _log.warning("Scheme %s is not designed: it routes its own demands (%d)", scheme, count)
    share = settings.replace(time_limit=settings.time_limit / (1 + has_priorities))
    design = _Design(Ledger(Topology(network)), share)
    design.hold_diverse(network.replace(demands=tuple(c for c in demands if c.id in tied)))
    free = [each for each in demands if each.id not in tied]
    design.hold_fixed([each for each in free if not is_designable(each)])
    made = design.run([each for each in free if is_designable(each)], demands, {})
    if has_priorities and not all(is_hopeless(each) for each in made.connections if each.reason):
        return _by_priority(network, protection, settings.replace(time_limit=deadline.remaining))
    return made


def _by_priority(network: Network, protection: Protection | None, settings: DesignSettings) -> Plan:
    """A design counts all demands alike, so it is given only those that the planner carries."""
    routed = planning.plan(network, protection, seed=settings.seed)
    designed = redesign_paths(routed, settings)
    carried = (routed if designed.totals.blocked else designed).connections
    ledger = Ledger(Topology(network), (each for each in carried if not each.reason))
    waiting = (each for alike in by_priority(routed.connections) for each in alike if each.reason)
    blocked = route_in_turn(ledger, list(waiting))
    made = ledger.to_plan((each.id for each in routed.connections), blocked)
    made = made.replace(totals=totals_with_residual(ledger, len(blocked)))
    schemes, fewest = schemes_of(made.connections), sum(map(is_hopeless, blocked))
    if len(blocked) > fewest:
        scope = Scope(working=schemes, backups=schemes)
        return with_proof(made, Proof.of("blocked", len(blocked), fewest, scope))
    return with_proof(made, designed.proof if len(blocked) == routed.totals.blocked else None)


def redesign_paths(plan: Plan, settings: DesignSettings) -> Plan:
    """Design a sound plan's connections again, starting from the routes that they have."""
    routed = [each for each in plan.connections if each.status == "planned"]
    tied = tied_by_diversity(routed)
    held = {each.id: each for each in routed if each.id in tied or not is_designable(each)}
    fixed = Ledger(Topology(plan.network), held.values())
    movable = [each for each in routed if each.id not in held]
    present = {each.id: Candidate.of(fixed.topology, each) for each in movable}
    return _Design(fixed, settings).run(movable, routed, present)


def totals_with_residual(ledger: Ledger, blocked: int = 0) -> Totals:
    limited = ledger.topology.capacity < UNLIMITED
    least = to_mbits(ledger.free[limited].min()) if limited.any() else None
    return ledger.totals(blocked).replace(min_residual=least)


def candidates_or_refusal(background: Ledger, paths: PathSets, demand: Demand) -> list[Candidate]:
    """The demand's candidates that fit on their own, or else the pair that its scheme finds."""
    if is_overdue():
        raise interrupted()
    free = background.free
    candidates = paths.candidates(demand)
    fitting = [each for each in candidates if (added_load(background, each.claim) <= free).all()]
    return fitting or [Candidate.of(background.topology, route(background, demand))]


def route_in_turn(ledger: Ledger, demands: Sequence[Demand]) -> list[Connection]:
    """Add those that their schemes find room for, and return the others as blocked."""
    blocked = []
    for demand in demands:
        try:
            if is_overdue():
                raise interrupted()
            ledger.add(route(ledger, demand))
        except RefusalError as refusal:
            blocked.append(Connection.blocked(demand, refusal))
    return blocked


class _Design:
    def __init__(self, background: Ledger, settings: DesignSettings) -> None:
        self._background = background
        self._topology = background.topology
        self._settings = settings
        self._deadline = Deadline(settings.time_limit)
        self._is_separate = settings.method in ("separate", "balanced")
        self._is_weighted = settings.method == "weighted"
        has_capacities = bool((self._topology.capacity < UNLIMITED).any())
        self._balances = settings.method != "separate" and has_capacities
        self._stages_left = (1 + self._is_separate) * (1 + self._balances)
        self._weights = given_weights(self._topology, settings.weights or {})
        self._gap = settings.gap or 0.0
        self._blocked: list[Connection] = []
        self._proofs: list[Proof] = []
        self._schemes: tuple[SchemeName, ...] = ()
        self._working_paths: dict[str, object] = {}

    def hold_diverse(self, network: Network) -> None:
        """A choice of candidates cannot keep paths apart, so these are routed first, and stay."""
        for each in planning.plan(network).connections if network.demands else ():
            if each.reason:
                self._blocked.append(each)
            else:
                self._background.add(each)

    def hold_fixed(self, demands: Sequence[Demand]) -> None:
        self._blocked += route_in_turn(self._background, demands)

    def run(
        self, movable: Sequence[Demand], listed: Sequence[Demand], present: Mapping[str, Candidate]
    ) -> Plan:
        settings = self._settings
        candidates = self._candidates(movable, present)
        if settings.gap is None and not stages.is_small(candidates.values()):
            self._gap = _DEFAULT_GAP
        if self._is_weighted and settings.weights is None:
            self._weights = estimated_weights(self._background, candidates.values())
        self._schemes = schemes_of(movable)
        if self._is_separate:
            candidates, present = self._on_best_working_paths(candidates, present)

        selection = Selection(self._background, candidates, present)
        most = stages.carry_most(selection, candidates, self._effort("demands carried"))
        is_settled = len(selection.chosen) >= most and not is_overdue()
        route_freely(selection)
        fewest = len(listed) - self._most_on_any_paths(selection, movable)
        self._blocked = [each for each in self._blocked if each.id not in selection.chosen]
        if self._working_paths != _working_paths_of(selection):
            self._proofs.clear()  # Those so far are about working paths that have not held.
        self._optimise(selection, "", present)
        # Saving capacity can make room for a demand that a search cut short had left out.
        if route_freely(selection):
            self._proofs.clear()
        blocked = len(self._blocked) + len(selection.left_out)
        self._block_the_rest(selection, is_proven=blocked <= fewest, is_settled=is_settled)
        plan = selection.ledger.to_plan((each.id for each in listed), self._blocked)
        plan = plan.replace(totals=totals_with_residual(selection.ledger, blocked))
        return with_proof(plan, self._weakest_proof(blocked, fewest, schemes_of(listed)))

    def _most_on_any_paths(self, selection: Selection, movable: Sequence[Demand]) -> int:
        """Carry more if other paths allow, and bound how many of all demands any plan carries."""
        hopeless = {each.id for each in self._blocked if is_hopeless(each)}
        hopeful = [each for each in movable if each.id not in hopeless]
        most = carry_on_any_paths(selection, hopeful, self._effort("demands on any paths"))
        if self._background.connections and most < len(hopeful):
            # Those that are held fixed could have taken other paths, or made way.
            alone = Selection(Ledger(self._topology), {})
            most = carry_on_any_paths(alone, hopeful, self._effort("demands on any paths"))
        free = {each.id for each in movable}
        refused = (each for each in self._blocked if each.id not in free)
        return most + len(self._background.connections) + sum(not is_hopeless(c) for c in refused)

    def _weakest_proof(
        self, blocked: int, fewest: int, schemes: tuple[SchemeName, ...]
    ) -> Proof | None:
        if blocked > fewest:
            return Proof.of("blocked", blocked, fewest, Scope(working=schemes, backups=schemes))
        proof = max(reversed(self._proofs), key=lambda proof: proof.gap, default=None)
        if proof and proof.scope and blocked:
            return proof.replace(scope=proof.scope.replace(given=("blocked", *proof.scope.given)))
        return proof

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
        self._working_paths = _working_paths_of(selection)
        kept = dict(candidates)
        for name, (connection, _) in selection.chosen.items():
            kept[name] = [c for c in kept[name] if c.connection.working == connection.working]
        return kept, {name: each for name, each in present.items() if each is kept[name][0]}

    def _optimise(self, selection: Selection, prefix: str, start: Mapping[str, Candidate]) -> None:
        """Balance and then save, for the working paths alone if there is a `prefix`."""
        topology, weights, is_weighted = self._topology, self._weights, self._is_weighted
        by_link = zip(topology.link_ids, weights.reshape(-1, 2).tolist(), strict=True)
        scope = Scope(
            working=self._schemes if prefix or not self._is_separate else (),
            backups=() if prefix else tuple(each for each in self._schemes if each != "none"),
            paths="candidates",
            held=tuple(
                name for name, c in self._background.connections.items() if is_designable(c)
            ),
            weights=dict(by_link) if is_weighted and self._balances else None,
        )
        residual, cost = f"{prefix}{'weighted_' * is_weighted}min_residual", f"{prefix}cost"
        reserve: Ints | int = 0
        most = 0.0
        if self._balances:
            most = stages.balance(selection, weights, self._next_stage(residual))
            reserve = stages.reserve_for(selection.ledger, weights)
        least = stages.save(selection, reserve, self._next_stage(cost))
        selection.return_to(start, by_cost(topology.cost, reserve))
        if self._balances:
            # Saving can raise a residual that was not at its best, so it is measured last.
            value = round(stages.least_residual(selection.ledger, weights) / BITS_PER_MBIT, 6)
            self._record(Proof.of(residual, value, max(value, most / BITS_PER_MBIT), scope))
            scope = scope.replace(given=(residual,))
        value, bound = selection.ledger.totals().cost, least * topology.cost_unit / BITS_PER_MBIT
        self._record(Proof.of(cost, value, min(value, bound), scope))

    def _next_stage(self, name: str) -> stages.Effort:
        self._stages_left -= 1
        return self._effort(name, self._stages_left + 1)

    def _effort(self, name: str, shares: int = 2) -> stages.Effort:
        """A share of the time that is left, so that no stage starves a later one."""
        deadline = Deadline(self._deadline.remaining / shares)
        return stages.Effort(deadline, self._gap, name, self._settings.seed)

    def _record(self, proof: Proof) -> None:
        self._proofs.append(proof)
        _log.info("%s: %.12g, with a gap of %.2f%%", proof.objective, proof.value, 100 * proof.gap)

    def _block_the_rest(self, selection: Selection, *, is_proven: bool, is_settled: bool) -> None:
        note = how_sure(on_all_paths=is_proven, among_candidates=is_settled)
        if self._is_separate and not is_proven:
            note += "; this method settles working paths first, so method joint may fit more"
        for name in selection.left_out:
            options = selection.candidates[name]
            refusal = capacity_refusal(selection.ledger, options, note)
            self._blocked.append(Connection.blocked(options[0].connection, refusal))


def _working_paths_of(selection: Selection) -> dict[str, object]:
    return {name: each.connection.working for name, each in selection.chosen.items()}
