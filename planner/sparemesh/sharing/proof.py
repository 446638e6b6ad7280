"""The proof of a plan: how far its cost can be from the least that its working paths allow.

Every backup counts as free to move, whatever its scheme, and so do all paths of an unpinned partial
connection. The schemes are bounded apart, each with the room that the others would leave if they
held no spare. That can only lower the bound.
"""

from collections.abc import Iterable, Sequence

from sparemesh.capacity.ledger import Ledger
from sparemesh.capacity.units import BITS_PER_MBIT
from sparemesh.interruption import Deadline
from sparemesh.model.base import tidy
from sparemesh.model.demand import schemes_of
from sparemesh.model.plan import Connection, Proof, Scope
from sparemesh.partial.multipath import with_allocation
from sparemesh.partial.optimisation import is_unpinned_partial, least_cost, optimise_partial
from sparemesh.schemes.prices import spare_of
from sparemesh.sharing.assignment import Assignment
from sparemesh.sharing.bound import spare_cost_bound, unshared_bound
from sparemesh.sharing.exact import is_within_reach, solve_exactly


def prove(ledger: Ledger, deadline: Deadline | None) -> Proof:
    """With a deadline, first bring the ledger's connections as near the optimum as it allows."""
    topology, everyone = ledger.topology, list(ledger.connections.values())
    spread = [each for each in everyone if is_unpinned_partial(each)]
    channelled = [each for each in everyone if each.protection.scheme == "dir"]
    paired = [
        each
        for each in everyone
        if each.backup and each.protection.scheme != "dir" and not is_unpinned_partial(each)
    ]
    bound = _of_pairs(ledger, paired, [*spread, *channelled], deadline)
    bound += spare_cost_bound(Assignment(topology, spare_of(ledger), channelled), Deadline())
    backups = tuple(scheme for scheme in schemes_of(everyone) if scheme != "none")
    to_cost = topology.cost_unit / BITS_PER_MBIT
    if not spread:
        value = tidy(float(topology.cost @ ledger.spare) * to_cost)
        return Proof.of("spare_cost", value, min(value, bound * to_cost), Scope(backups=backups))

    if deadline:
        optimise_partial(ledger, spread, deadline)
    with ledger.without(*(each.id for each in spread)):
        bound += float(topology.cost @ ledger.working)
    bound += sum(least_cost(topology, each) for each in spread)
    value, scope = ledger.totals().cost, Scope(working=("partial",), backups=backups)
    return Proof.of("cost", value, min(value, bound * to_cost), scope)


def _of_pairs(
    ledger: Ledger,
    paired: Sequence[Connection],
    others: Sequence[Connection],
    deadline: Deadline | None,
) -> float:
    """The bound on the spare of connections with one backup on no particular channel."""
    topology = ledger.topology

    def assignment(of: Ledger, connections: Iterable[Connection]) -> Assignment:
        return Assignment(topology, spare_of(of), [of.connections[c.id] for c in connections])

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
    solved, proven = solve_exactly(start, share)
    removed, added = solved.changes()
    ledger.exchange(
        removed, (with_allocation(c) if c.protection.scheme == "partial" else c for c in added)
    )
    if is_hemmed_in and bound < solved.spare_cost * (1 - 1e-9) + alone * (not is_joint):
        # That bound holds only while the others stay where they are.
        roomy = ledger.copy()
        bare = (each.without_backup() for each in others if not is_unpinned_partial(each))
        roomy.exchange((each.id for each in others), bare)
        _, proven = solve_exactly(assignment(roomy, paired), deadline)
    return max(bound, proven + alone * (not is_joint))
