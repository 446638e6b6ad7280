"""Naming the part of a network's shape that stops a demand, whatever its capacity."""

from collections.abc import Set

import numpy as np

from sparemesh.capacity.failures import Failure
from sparemesh.capacity.topology import Topology
from sparemesh.errors import RefusalError
from sparemesh.kernels.arrays import Flags, Ints
from sparemesh.kernels.dijkstra import shortest_path
from sparemesh.model.demand import Demand

_SEPARATORS = {
    "link": ("bridge", "is a bridge"),
    "node": ("cut_node", "is a cut node"),
    "srlg": ("shared_risk", "is a risk that all paths share"),
}
CUT_OFF = frozenset(code for code, _ in _SEPARATORS.values())
_MOST_LINKS_LISTED = 6
_ADVICE = "; best effort would cover all other failures"


def structural_refusal(
    topology: Topology, demand: Demand, unavailable: Set[str], *, gave_up: bool = False
) -> RefusalError:
    """Why a demand for which no paths were found has none."""
    between = f"between {demand.source} and {demand.target}"
    closed = topology.mask(unavailable)

    def path_avoiding(arcs: Flags) -> Ints:
        return shortest_path(topology.graph, np.where(arcs, np.inf, 1.0), *topology.ends(demand))

    for link in demand.working_path or ():
        if link in unavailable:
            message = f"the pinned working path uses link {link}"
            return RefusalError(message, code="link_unavailable", link=link)
    path = path_avoiding(closed)
    if not len(path):
        return RefusalError(f"there is no path {between}", code="no_path")
    for index in topology.failures_hitting(demand, path).tolist():
        if not len(path_avoiding(closed | topology.tabu([index]))):
            advice = _ADVICE if _best_effort_would_help(topology, demand, index) else ""
            return _separated(topology.failures[index], between, advice)
    if demand.working_path is not None:
        message = f"the pinned working path is a trap: it leaves no backup {between}"
        return RefusalError(message, code="trap")
    if gave_up:
        message = f"the search for two paths {between} that share no risk reached its limit"
        return RefusalError(f"{message}; pin a working_path", code="search_limit")
    return RefusalError(f"any two paths {between} share a covered risk", code="no_disjoint_paths")


def noting_unavailable(refusal: RefusalError, unavailable: Set[str]) -> RefusalError:
    """The same refusal, saying which links were out of service when it was made."""
    if not unavailable:
        return refusal
    names = sorted(unavailable)
    listed = ", ".join(names[:_MOST_LINKS_LISTED])
    if len(names) > _MOST_LINKS_LISTED:
        listed += f" and {len(names) - _MOST_LINKS_LISTED} more"
    message = f"{refusal.message} (out of service: {listed})"
    return RefusalError(message, code=refusal.code, **refusal.details)


def interrupted() -> RefusalError:
    return RefusalError("Ctrl-C came before room was found for it", code="interrupted")


def without_advice(message: str) -> str:
    """For a command that has no best effort."""
    return message.replace(_ADVICE, "")


def _best_effort_would_help(topology: Topology, demand: Demand, failure: int) -> bool:
    """It leaves out what the network's shape makes unavoidable, not what an outage does."""
    return demand.protection.scheme != "dir" and failure in topology.unavoidable(demand)


def _separated(failure: Failure, between: str, advice: str) -> RefusalError:
    code, verdict = _SEPARATORS[failure.kind]
    message = f"{failure} {verdict}: no path {between} avoids it, so no backup can{advice}"
    return RefusalError(message, code=code, **{failure.kind: failure.id})
