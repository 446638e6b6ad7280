"""Ways to play the same requests: through a ledger for any scheme, or compiled for dir and shared.

Given the same random numbers, a compiled engine makes the same decisions as the ledger's.
"""

from functools import lru_cache

import numpy as np

from sparemesh.capacity.channels import empty_channels
from sparemesh.capacity.claim import Claim
from sparemesh.capacity.ledger import Ledger
from sparemesh.errors import RefusalError
from sparemesh.kernels import dir_simulation, events, pair_simulation
from sparemesh.kernels.arrays import NONE, Floats, Ints
from sparemesh.kernels.dir_annealing import Schedule, annealed_choice
from sparemesh.kernels.pair_prices import PairProblem
from sparemesh.kernels.pair_search import LAST_TRIES, shortest_protectable
from sparemesh.model.demand import Demand
from sparemesh.model.plan import Connection, Route
from sparemesh.paths.pair_matrix import PathPairMatrix, Pruning
from sparemesh.plugins.loading import Plugin
from sparemesh.plugins.router import CheckedRouter
from sparemesh.schemes import route
from sparemesh.schemes.differentiated import choose, request_for
from sparemesh.schemes.prices import LedgerPrices
from sparemesh.simulation.scenario import Annealing, Scenario
from sparemesh.simulation.workload import Workload

_UNSEEN = -1
# Annealing is random. A request that it seldom places would wait long, so it must pass every try.
_TRIES = 3


class LedgerEngine:
    """Each request goes through `route` and the ledger, as it does in the controller."""

    def __init__(
        self,
        workload: Workload,
        scenario: Scenario,
        random: np.random.Generator,
        router: Plugin | None = None,
    ) -> None:
        self._scenario, self._router = scenario, CheckedRouter(router) if router else None
        self._demands: dict[int, Demand] = {}
        self._events = random.spawn(2)[0]
        self.ledger = Ledger(workload.topology)
        self._up: list[str] = []
        self._waiting = NONE
        self._named = 0
        self._is_servable: dict[int, bool] = {}

    def prepare(self, workload: Workload, pairs: Ints) -> Ints:
        """Return those of the pairs that even an empty network would refuse."""
        empty = Ledger(workload.topology)
        for pair in set(pairs.tolist()) - self._is_servable.keys():
            try:
                self._demands[pair] = workload.demand(pair, self._scenario)
                (self._router or route)(empty, self._demands[pair], frozenset())
            except RefusalError:
                self._is_servable[pair] = False
            else:
                self._is_servable[pair] = True
        return pairs[[not self._is_servable[pair] for pair in pairs.tolist()]]

    def offer(self, workload: Workload, pairs: Ints, tally: Floats) -> int:
        """Returns 0, since no request is tried that an empty network would refuse."""
        load, up = self._scenario.load, self._up
        for pair in pairs.tolist():
            while (draw := self._events.random() * (load + len(up)) - load) >= 0:
                ending = min(int(draw), len(up) - 1)
                up[ending], up[-1] = up[-1], up[ending]
                self.ledger.remove(up.pop())
                if self._waiting != NONE:
                    self._serve(workload, self._waiting, tally)
            if self._waiting == NONE and self._is_servable[pair]:
                self._serve(workload, pair, tally)
            else:
                tally[events.BLOCKED] += 1
        return 0

    def _serve(self, workload: Workload, pair: int, tally: Floats) -> None:
        self._waiting = NONE
        self._named += 1
        ledger, demand = self.ledger, self._demands[pair].replace(id=f"r{self._named}")
        try:
            connection, claim = self._routed(demand)
        except RefusalError:
            if self._scenario.buffer and self._up:
                self._waiting = pair
            else:
                tally[events.BLOCKED] += 1
            return
        spare_before = ledger.spare
        try:
            ledger.add(connection, claim=claim)
        except RefusalError as shortage:
            raise self._router.overbooked(demand, shortage) if self._router else shortage from None
        self._up.append(connection.id)
        self._count(connection, ledger.spare == spare_before, tally)

    def _routed(self, demand: Demand) -> tuple[Connection, Claim | None]:
        ledger, router, down = self.ledger, self._router, frozenset[str]()
        if router is None:
            return route(ledger, demand), None
        return router.sound(ledger, demand, down, router.ask(ledger, demand, down))

    def _count(self, connection: Connection, has_not_grown: Ints, tally: Floats) -> None:
        topology = self.ledger.topology
        tally[events.SERVED] += 1
        tally[events.WORKING_HOPS] += _mean_hops(connection.working)
        if connection.backup:
            tally[events.BACKUPS] += 1
            tally[events.BACKUP_HOPS] += _mean_hops(connection.backup)
        for backup in connection.backup:
            shared = np.count_nonzero(has_not_grown[topology.arcs(connection.source, backup.links)])
            tally[events.SHARED_HOPS] += shared / len(connection.backup)
        if connection.protection.scheme == "dir":
            unprotected = [topology.link_number[link] for link in connection.unprotected or ()]
            risk = topology.failure_probability[unprotected].sum()
            tally[events.EXCESS] += (connection.protection.mcfp or 0.0) - risk


class SharedEngine:
    """Scheme shared's searches in a compiled loop, on the bare arrays of a ledger."""

    def __init__(self, workload: Workload, scenario: Scenario, random: np.random.Generator) -> None:
        topology, slots = workload.topology, _most_at_once(workload, scenario)
        self._scenario, self._events = scenario, random.spawn(2)[0]
        self.sample = _sample_for(workload, scenario)
        self._held = pair_simulation.Connections(
            order=np.arange(slots),
            pair=np.zeros(slots, dtype=np.int64),
            hops=np.zeros((slots, 2), dtype=np.int64),
            arcs=np.zeros((slots, 2, len(topology.node_ids)), dtype=np.int64),
        )
        self._up, self._waiting = 0, NONE

    def prepare(self, workload: Workload, pairs: Ints) -> Ints:
        """Return those of the pairs that even an empty network would refuse."""
        known = _pairs_for(workload, self._scenario)
        known.try_out(pairs)
        return np.compress(~known.is_servable[pairs], pairs)

    def offer(self, workload: Workload, pairs: Ints, tally: Floats) -> int:
        """Returns 0, since no request is tried that an empty network would refuse."""
        scenario, known = self._scenario, _pairs_for(workload, self._scenario)
        offer = pair_simulation.Offer(scenario.load, scenario.buffer, known.ends, known.is_servable)
        self._up, self._waiting = pair_simulation.offer_requests(
            pairs, offer, self.sample, self._held, self._up, self._waiting, self._events, tally
        )
        return 0


class _Pairs:
    """The node pairs, each tried on an empty network before the compiled loop meets it."""

    def __init__(self, workload: Workload, scenario: Scenario) -> None:
        number = workload.topology.node_number
        self.ends = np.array([(number[a], number[b]) for a, b in workload.pairs], dtype=np.int64)
        self.is_servable = np.zeros(len(self.ends), dtype=np.bool_)
        self._is_tried, self._empty = self.is_servable.copy(), _sample_for(workload, scenario)

    def try_out(self, pairs: Ints) -> None:
        for pair in np.unique(pairs[~self._is_tried[pairs]]).tolist():
            source, target = self.ends[pair].tolist()
            problem = self._empty._replace(source=source, target=target)
            found, _ = shortest_protectable(problem, LAST_TRIES)
            self.is_servable[pair], self._is_tried[pair] = len(found.working) > 0, True


def _sample_for(workload: Workload, scenario: Scenario) -> PairProblem:
    """A request on an empty network."""
    return LedgerPrices(Ledger(workload.topology), workload.demand(0, scenario), set()).problem


def _most_at_once(workload: Workload, scenario: Scenario) -> int:
    """The chance of more connections than this is below 1e-50."""
    channels = sum(link.channels or 0 for link in workload.topology.network.links)
    return min(2 * channels + 1, int(2 * scenario.load) + 200)


class DirEngine:
    """Scheme dir's searches in a compiled loop, on bare channel tables."""

    def __init__(self, workload: Workload, scenario: Scenario, random: np.random.Generator) -> None:
        topology = workload.topology
        counts = [link.channels or 0 for link in topology.network.links]
        self._scenario = scenario
        self._events, self._moves = random.spawn(2)
        self.channels = empty_channels(topology, max(counts))
        self._request = request_for(Ledger(topology), workload.demand(0, scenario))
        slots = _most_at_once(workload, scenario)
        self._lightpaths = dir_simulation.Lightpaths(
            order=np.arange(slots),
            cells=np.zeros((slots, 2, len(topology.node_ids) + 1), dtype=np.int64),
            protected=np.zeros((slots, len(self._request.protected)), dtype=np.int64),
        )
        self._up, self._waiting = 0, NONE

    def prepare(self, workload: Workload, pairs: Ints) -> Ints:
        """Return those of the pairs that even an empty network would refuse."""
        rows = _rows_for(workload, self._scenario)
        rows.build(pairs if self._waiting == NONE else np.append(pairs, self._waiting))
        return np.compress(~rows.is_servable[pairs], pairs)

    def offer(self, workload: Workload, pairs: Ints, tally: Floats) -> int:
        """Returns how many requests were placed that an empty network would have refused.

        First fit can do that, when full links turn it away from a trap.
        """
        scenario, rows = self._scenario, _rows_for(workload, self._scenario)
        anneals = scenario.method != "steered"
        self._up, self._waiting, lucky = dir_simulation.offer_requests(
            pairs,
            dir_simulation.Offer(
                scenario.load,
                scenario.buffer,
                rows.first,
                rows.end,
                rows.is_servable,
                anneals,
                _schedule_of(scenario),
            ),
            rows.matrix.candidates,
            self.channels,
            self._request,
            self._lightpaths,
            self._up,
            self._waiting,
            self._events,
            self._moves,
            tally,
        )
        return lucky


class _Rows:
    """Each node pair's rows of the matrix, completed before the compiled loop meets the pair."""

    def __init__(self, workload: Workload, scenario: Scenario) -> None:
        self._workload, self._scenario = workload, scenario
        self.matrix = _matrix_for(workload, pruning_of(scenario))
        self.first = np.full(len(workload.pairs), _UNSEEN)
        self.end = np.full(len(workload.pairs), _UNSEEN)
        self.is_servable = np.zeros(len(workload.pairs), dtype=np.bool_)
        self._empty = empty_channels(workload.topology, 1)
        self._request = request_for(Ledger(workload.topology), workload.demand(0, scenario))

    def build(self, pairs: Ints) -> None:
        number = self._workload.topology.node_number
        for pair in np.unique(pairs[self.first[pairs] == _UNSEEN]).tolist():
            source, target = self._workload.pairs[pair]
            rows = self.matrix.working_paths(number[source], number[target])
            for working in rows:
                self.matrix.backups(working)
            is_hopeless = choose(self.matrix, rows, self._empty, self._request).working == NONE
            self.first[pair], self.end[pair] = (0, 0) if is_hopeless else (rows.start, rows.stop)
            self.is_servable[pair] = not is_hopeless and self._method_places(pair, rows)

    def _method_places(self, pair: int, rows: range) -> bool:
        """The paper's methods can miss on an empty network what the full search finds."""
        if self._scenario.method == "steered":
            return True
        terms = (
            self._empty,
            self._request,
            _schedule_of(self._scenario),
            np.random.default_rng(pair),
        )
        return all(
            annealed_choice(self.matrix.candidates, rows.start, rows.stop, *terms).working != NONE
            for _ in range(_TRIES)
        )


def _schedule_of(scenario: Scenario) -> Schedule:
    schedule = Schedule(**dict(scenario.annealing or Annealing()))
    return schedule._replace(repeats=0) if scenario.method == "first-fit" else schedule


def pruning_of(scenario: Scenario) -> Pruning:
    usual = Pruning("lb", 60) if scenario.pruning == "lb" else Pruning()
    return Pruning(usual.kind, scenario.k1 or usual.k1, scenario.k2 or usual.k2)


@lru_cache(maxsize=4)
def _matrix_for(workload: Workload, pruning: Pruning) -> PathPairMatrix:
    return PathPairMatrix(workload.topology, pruning, frozenset())


_rows_for = lru_cache(maxsize=8)(_Rows)
_pairs_for = lru_cache(maxsize=8)(_Pairs)
Engine = LedgerEngine | SharedEngine | DirEngine


def _mean_hops(routes: tuple[Route, ...]) -> float:
    if len(routes) == 1:
        return len(routes[0].links)
    carried = sum(each.bandwidth for each in routes)
    return sum(len(each.links) * each.bandwidth for each in routes) / carried
