"""The proof of a plan: how far its cost can be from the least that its scope allows.

Every backup counts as free to move, whatever its scheme. So do all paths of an unpinned partial
connection, and shared working paths within the stretch. The schemes are bounded apart, each with
the room that the others would leave if they held no spare. That can only lower the bound.
"""

from collections.abc import Iterable, Mapping, Sequence

from sparemesh.capacity.ledger import Ledger
from sparemesh.capacity.units import BITS_PER_MBIT
from sparemesh.interruption import Deadline
from sparemesh.kernels.arrays import Ints
from sparemesh.model.base import tidy
from sparemesh.model.demand import schemes_of, tied_by_diversity
from sparemesh.model.plan import Connection, Proof, Scope
from sparemesh.partial.multipath import with_allocation
from sparemesh.partial.optimisation import is_unpinned_partial, least_cost, optimise_partial
from sparemesh.schemes.prices import spare_of
from sparemesh.sharing.assignment import Assignment
from sparemesh.sharing.bound import spare_cost_bound, unshared_bound
from sparemesh.sharing.exact import is_within_reach, solve_exactly
from sparemesh.sharing.working_paths import working_options

_Paths = Mapping[str, Sequence[Ints]]
_MOST_OPTIONS, _MOST_IN_ALL = 300, 300_000


def prove(ledger: Ledger, deadline: Deadline | None, stretch: float | None = None) -> Proof:
    """With a deadline, first bring the ledger's connections as near the optimum as it allows."""
    topology, everyone = ledger.topology, list(ledger.connections.values())
    spread = [each for each in everyone if is_unpinned_partial(each)]
    channelled = [each for each in everyone if each.protection.scheme == "dir"]
    paired = [
        each
        for each in everyone
        if each.backup and each.protection.scheme != "dir" and not is_unpinned_partial(each)
    ]
    scope = Scope(backups=tuple(scheme for scheme in schemes_of(everyone) if scheme != "none"))
    options, scope = _options(ledger, stretch, scope)
    # The bound on pairs includes the rise in the cost of their working paths.
    with ledger.without(*(each.id for each in spread)):
        working = float(topology.cost @ ledger.working)
    bound = _of_pairs(ledger, paired, options, [*spread, *channelled], deadline)
    bound += spare_cost_bound(Assignment(topology, spare_of(ledger), channelled), Deadline())
    to_cost = topology.cost_unit / BITS_PER_MBIT
    if not spread and (scope.stretch or 1) == 1:
        value = tidy(float(topology.cost @ ledger.spare) * to_cost)
        return Proof.of("spare_cost", value, min(value, bound * to_cost), scope)

    if deadline:
        optimise_partial(ledger, spread, deadline)
    bound += working + sum(least_cost(topology, each) for each in spread)
    scope = scope.replace(working=scope.working + ("partial",) * bool(spread))
    value = ledger.totals().cost
    return Proof.of("cost", value, min(value, bound * to_cost), scope)


def _options(ledger: Ledger, stretch: float | None, scope: Scope) -> tuple[_Paths, Scope]:
    """The working paths that the proof is to cover, and the scope that says so."""
    shared = (each for each in ledger.connections.values() if each.protection.scheme == "shared")
    unpinned = [each for each in shared if each.working_path is None and each.backup]
    tied = tied_by_diversity(ledger.connections.values())
    if not (stretch and (free := [each for each in unpinned if each.id not in tied])):
        return {}, scope
    most = min(_MOST_OPTIONS, max(10, _MOST_IN_ALL // len(free)))
    paths, are_all = working_options(ledger.topology, free, stretch, most)
    return paths, scope.replace(
        working=("shared",),
        stretch=stretch,
        paths="all" if are_all else "candidates",
        held=tuple(each.id for each in unpinned if each.id in tied),
    )


def _of_pairs(
    ledger: Ledger,
    paired: Sequence[Connection],
    options: _Paths,
    others: Sequence[Connection],
    deadline: Deadline | None,
) -> float:
    """The bound on the spare of connections with one backup on no particular channel."""
    topology = ledger.topology

    def assignment(of: Ledger, connections: Iterable[Connection]) -> Assignment:
        present = [of.connections[each.id] for each in connections]
        return Assignment(topology, spare_of(of), present, options)

    sharing = [each for each in paired if each.protection.scheme == "shared"]
    unshared = [each for each in paired if each.protection.scheme != "shared"]
    start, alone = assignment(ledger, paired), unshared_bound(topology, unshared)
    bound = spare_cost_bound(assignment(ledger, sharing), Deadline()) + alone
    if deadline is None or bound >= start.spare_cost * (1 - 1e-9):
        return bound
    # Unshared backups need no solver if they are at their shortest, and in nobody's way.
    is_settled = not start.is_limited and topology.cost @ start.unshared <= alone * (1 + 1e-9)
    is_joint = is_within_reach(start) and not is_settled
    if not is_joint:
        paired, others, start = sharing, [*others, *unshared], assignment(ledger, sharing)
    is_hemmed_in = bool(others) and start.is_limited
    share = Deadline(deadline.remaining / 2) if is_hemmed_in else deadline
    is_whole = is_within_reach(start)
    if not is_whole:
        start = Assignment(topology, spare_of(ledger), paired)
    roomy = ledger.copy()
    solved, proven = solve_exactly(start, share)
    removed, added = solved.changes()
    ledger.exchange(
        removed, (with_allocation(c) if c.protection.scheme == "partial" else c for c in added)
    )
    if not is_whole:
        return bound  # The solver's holds only for these working paths.
    if is_hemmed_in and bound < solved.spare_cost * (1 - 1e-9) + alone * (not is_joint):
        # That bound holds only while the others stay where they are.
        bare = (each.without_backup() for each in others if not is_unpinned_partial(each))
        roomy.exchange((each.id for each in others), bare)
        _, proven = solve_exactly(assignment(roomy, paired), deadline)
    return max(bound, proven + alone * (not is_joint))
