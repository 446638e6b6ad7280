"""A working path that was chosen first can leave none that is diverse from it."""

from collections.abc import Callable, Iterator

from sparemesh.capacity.ledger import Ledger
from sparemesh.errors import RefusalError
from sparemesh.model.demand import Demand
from sparemesh.model.plan import Connection
from sparemesh.paths.disjoint import disjoint_sets_for
from sparemesh.paths.diversity import limits_in, partners_of
from sparemesh.paths.k_shortest import k_shortest_paths

_MOST_PATHS = 20


def add_with_partners_moved(
    ledger: Ledger, demand: Demand, route: Callable[[Demand], Connection]
) -> bool:
    """Put the demand on other paths in turn, until its partners can all be routed beside one."""
    partners = partners_of(ledger, demand)
    ledger.exchange((each.id for each in partners), ())
    for first in list(_variants(ledger, demand)):
        added = []
        try:
            for asked, variant in ((demand, first), *((each, each) for each in partners)):
                ledger.add(route(variant).replace(working_path=asked.working_path))
                added.append(asked.id)
            return True
        except RefusalError:
            ledger.exchange(added, ())
    ledger.exchange((), partners)
    return False


def _variants(ledger: Ledger, demand: Demand) -> Iterator[Demand]:
    yield demand
    if demand.working_path is None:
        topology = ledger.topology
        weights = topology.weights.copy()
        weights[limits_in(ledger, demand).closed_to_working] = float("inf")
        paths = [path for each in disjoint_sets_for(topology, demand, weights)[1:] for path in each]
        paths += k_shortest_paths(topology, weights, topology.ends(demand), _MOST_PATHS)
        yield from (demand.replace(working_path=topology.links(path)) for path in paths)
