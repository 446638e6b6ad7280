"""Which connections need a node, a link or a host, so that it must not be forgotten."""

from collections.abc import Iterable, Iterator, Set

from sparemesh.model.attachment import attachments_of
from sparemesh.model.demand import Demand
from sparemesh.model.match import Match
from sparemesh.model.wiring import Wiring
from sparemesh_controller.state.circuit import Circuit


def using(
    circuits: Iterable[Circuit], links: Set[str], node: str | None = None
) -> Iterator[Circuit]:
    """Those that end at the node, or whose planned or present routes use one of the links."""
    for circuit in circuits:
        both = circuit.planned, circuit.present
        routes = (route for each in both for route in each.working + each.backup)
        if node in (both[0].source, both[0].target) or any(links & {*r.links} for r in routes):
            yield circuit


def waiting_for(
    circuits: Iterable[Circuit], node: str, address: str, wiring: Wiring
) -> Iterator[Circuit]:
    """Those that would have no other host left at this node."""
    gone = wiring[node].gone | {address}
    for circuit in circuits:
        if node in (circuit.planned.source, circuit.planned.target):
            ends = (end for end in attachments_of(circuit.planned, wiring) if end.node == node)
            if any(address in end.hosts and gone.issuperset(end.hosts) for end in ends):
                yield circuit


def of_own_host(circuits: Iterable[Circuit], node: str) -> Iterator[Circuit]:
    return (circuit for circuit in circuits if _leaves_unsaid(circuit.planned, node))


def _leaves_unsaid(demand: Demand, node: str) -> bool:
    if node not in (demand.source, demand.target):
        return False
    match, ethernet = demand.match or Match(), demand.ethernet
    said: tuple[str | int | None, ...] = match.source_address, match.target_address
    if ethernet:
        said = ethernet.source.port, ethernet.target.port
    ends = zip((demand.source, demand.target), said, strict=True)
    return not match.is_ipv6 and (node, None) in ends
