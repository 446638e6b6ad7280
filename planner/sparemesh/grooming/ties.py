"""Choosing among equally short working paths, so that the first layer's pipes are fuller."""

import random
from collections.abc import Sequence

from sparemesh.capacity.costs import in_own_unit
from sparemesh.capacity.topology import Topology
from sparemesh.grooming.local_search import LocalSearch
from sparemesh.grooming.measures import units_of
from sparemesh.grooming.problem import Chain, Flow, Problem
from sparemesh.grooming.tributaries import Tributaries
from sparemesh.interruption import Deadline
from sparemesh.model.demand import PATH_PAIR_SCHEMES, tied_by_diversity
from sparemesh.model.pipes import Grooming
from sparemesh.model.plan import Connection, Plan

_MOST_TIES = 8
_MOVES_FOR_A_FLOW, _MOST_MOVES = 300, 40_000
_SHARE_OF_REROUTINGS = 0.4

# For each working path that a connection may take, the flows of its directions.
_Options = list[list[int]]


def ties_that_fill_pipes(plan: Plan, grooming: Grooming, seed: int) -> dict[str, tuple[str, ...]]:
    """The connections that had better take other working paths, with those paths."""
    tied = tied_by_diversity(plan.connections)
    free = [
        each
        for each in plan.connections
        if each.protection.scheme in PATH_PAIR_SCHEMES and each.id not in tied
        if each.working_path is None and each.working and not each.is_local
    ]
    if not free:
        return {}
    tributaries = Tributaries(plan, grooming)
    topology, paths = tributaries.topology, _ties(tributaries.topology, free)
    flows = [flow for cargo, flow in tributaries.loads if cargo.id not in paths]
    in_use, choices = list(range(len(flows))), {}
    for each in (each for each in free if each.id in paths):
        units, options = units_of(each.bandwidth, grooming.unit), _Options()
        for path in paths[each.id]:
            ways = (path, tuple(arc ^ 1 for arc in reversed(path)))[: 1 + each.bidirectional]
            options.append(list(range(len(flows), len(flows) + len(ways))))
            flows += (Flow(way, units) for way in ways)
        choices[each.id] = options
        in_use += options[0]
    if not choices:
        return {}
    layer = grooming.layers[0]
    (fixed, per_hop), _ = in_own_unit([layer.fixed, layer.per_hop])
    problem = Problem(layer.replace(fixed=fixed, per_hop=per_hop), flows, tributaries.room(1))
    search = _TieSearch(problem, in_use, list(choices.values()), random.Random(seed))
    best = search.run(min(_MOVES_FOR_A_FLOW * len(in_use), _MOST_MOVES), Deadline())
    return {
        name: tuple(topology.link_ids[arc >> 1] for arc in flows[option[0]].path)
        for name, options in choices.items()
        for option in options[1:]
        if best[option[0]]
    }


def _ties(
    topology: Topology, connections: Sequence[Connection]
) -> dict[str, list[tuple[int, ...]]]:
    """For those that have a choice: the present path, and the others that can be protected."""
    # Loaded late, so that grooming pinned demands does not wait for the compiled kernels.
    from sparemesh.capacity.ledger import Ledger
    from sparemesh.paths.protectable import PairFinder
    from sparemesh.schemes.prices import LedgerPrices
    from sparemesh.sharing.working_paths import working_options

    options, empty, found = (
        working_options(topology, connections, 1, _MOST_TIES).paths,
        Ledger(topology),
        {},
    )
    for each in connections:
        finder = PairFinder(topology, each, LedgerPrices(empty, each, frozenset()))
        own = topology.arcs(each.source, each.working[0].links)
        paths = (own, *filter(finder.protect, options.get(each.id, ())))
        found[each.id] = list(dict.fromkeys(tuple(path.tolist()) for path in paths))
    return {name: paths for name, paths in found.items() if len(paths) > 1}


class _TieSearch(LocalSearch):
    """Every option is a flow of the problem, and those that are not taken have no units aboard."""

    def __init__(
        self, problem: Problem, in_use: list[int], choices: list[_Options], rng: random.Random
    ) -> None:
        start: list[dict[Chain, int]] = [{} for _ in problem.flows]
        for flow in in_use:
            start[flow] = {problem.single_hops(flow): problem.flows[flow].units}
        super().__init__(problem, start, rng)
        self._choices = choices
        self._rivals = {flow: options for options in choices for ways in options for flow in ways}
        self._rerouted: list[tuple[list[int], list[int]]] = []
        # An option of one hop has no choice of pipes, but may be left for another.
        self.movable = sorted({*self.movable, *self._rivals})

    def _any_flow(self) -> int:
        flow = super()._any_flow()
        return flow if self.packing[flow] else self.rng.choice(self._taken(self._rivals[flow]))

    def _victims(self) -> list[tuple[int, Chain]]:
        """Sometimes one of them leaves its path, in all its directions."""
        victims, self._rerouted = super()._victims(), []
        free = [self._rivals[flow] for flow, _ in victims if flow in self._rivals]
        if self.rng.random() < _SHARE_OF_REROUTINGS:
            options = self.rng.choice(free or self._choices)
            old = self._taken(options)
            self._rerouted = [(old, self.rng.choice([ways for ways in options if ways is not old]))]
            victims += [(flow, chain) for flow in old for chain in self.packing[flow]]
        return list(dict.fromkeys(victims))

    def _destinations(self, lifted: dict[int, int]) -> dict[int, int]:
        moves = {a: b for old, new in self._rerouted for a, b in zip(old, new, strict=True)}
        return {moves.get(flow, flow): units for flow, units in lifted.items()}

    def _taken(self, options: _Options) -> list[int]:
        return next(ways for ways in options if self.packing[ways[0]])
