"""Scheme dir: shared path protection with differentiated reliability (SPP-DiR).

From Monti, Tacca and Fumagalli, "Resource-efficient path-protection schemes and online selection of
routes in reliable WDM networks".
"""

from collections.abc import Callable, Set

import numpy as np

from sparemesh.capacity.channels import empty_channels
from sparemesh.capacity.ledger import Ledger
from sparemesh.capacity.topology import Topology
from sparemesh.capacity.units import UNLIMITED, to_bits, to_mbits
from sparemesh.errors import RefusalError
from sparemesh.kernels.arrays import NONE, ChannelArrays, Ints
from sparemesh.kernels.dir_search import UNBUILT, Candidates, Choice, Request, cheapest_choice
from sparemesh.model.demand import Demand
from sparemesh.model.plan import Connection, Route
from sparemesh.paths.diversity import limits_in
from sparemesh.paths.pair_matrix import PathPairMatrix, Pruning, matrix_for
from sparemesh.schemes.refusals import noting_unavailable, structural_refusal

Chooser = Callable[[Candidates, int, int, ChannelArrays, Request], Choice]
_PAPERS_MATRIX = Pruning()


def route_differentiated(
    ledger: Ledger,
    demand: Demand,
    unavailable: Set[str],
    pruning: Pruning = _PAPERS_MATRIX,
    chooser: Chooser = cheapest_choice,
) -> Connection:
    """A working path on one channel, and as little backup as the demand's MCFP allows."""
    topology = ledger.topology
    closed = frozenset(unavailable).union(_too_small(topology, demand))
    matrix, rows = _rows(ledger, demand, pruning, closed)
    request = request_for(ledger, demand)
    choice = choose(matrix, rows, ledger.channels.arrays(), request, chooser)
    if choice.working == NONE:
        raise noting_unavailable(_refusal(ledger, demand, unavailable, pruning), unavailable)
    return _connection(topology, demand, matrix, choice, request.protected)


def request_for(ledger: Ledger, demand: Demand) -> Request:
    topology = ledger.topology
    bits = to_bits(demand.bandwidth)
    need = np.maximum(topology.channel_bits, bits)
    mcfp = float(demand.protection.mcfp or 0.0)
    words = (len(topology.link_ids) + 63) // 64
    return Request(
        ways=1 + demand.bidirectional,
        mcfp=mcfp,
        need=need,
        free=ledger.free,
        capacity=topology.capacity,
        cost=topology.weights * (need / bits),
        # An MCFP of 0 protects even the links that are said never to fail.
        risk=topology.failure_probability if mcfp else np.ones(len(topology.link_ids)),
        protected=np.zeros(words, dtype=np.int64),
        trial=np.zeros(words, dtype=np.int64),
        price=np.empty(topology.arc_count),
    )


def choose(
    matrix: PathPairMatrix,
    rows: range,
    channels: ChannelArrays,
    request: Request,
    chooser: Chooser = cheapest_choice,
) -> Choice:
    """Run a search, and fill in the rows of the matrix that it turns out to need."""
    while True:
        choice = chooser(matrix.candidates, rows.start, rows.stop, channels, request)
        if choice.working != UNBUILT:
            return choice
        matrix.backups(choice.backup)


def _rows(
    ledger: Ledger, demand: Demand, pruning: Pruning, closed: frozenset[str]
) -> tuple[PathPairMatrix, range]:
    topology, limits = ledger.topology, limits_in(ledger, demand)
    if limits.are_any:
        matrix = PathPairMatrix(topology, pruning, closed | topology.index.avoided(demand.avoid))
        return matrix, matrix.within(limits)
    matrix = matrix_for(topology, pruning, closed)
    if demand.working_path is None:
        return matrix, matrix.working_paths(*topology.ends(demand))
    return matrix, matrix.pinned(topology.arcs(demand.source, demand.working_path))


def _too_small(topology: Topology, demand: Demand) -> list[str]:
    sizes = topology.channel_bits[::2]
    links = np.flatnonzero((sizes > 0) & (sizes < to_bits(demand.bandwidth)))
    return [topology.link_ids[link] for link in links.tolist()]


def _connection(
    topology: Topology, demand: Demand, matrix: PathPairMatrix, choice: Choice, protected: Ints
) -> Connection:
    def route(path: int) -> Route:
        return Route(links=topology.links(matrix.path(path)), bandwidth=demand.bandwidth)

    links = matrix.path(choice.working) >> 1
    is_protected = protected[links >> 6] >> (links & 63) & 1
    backup = [] if choice.backup == NONE else [route(choice.backup)]
    return Connection.planned(demand, [route(choice.working)], backup).replace(
        unprotected=topology.links(2 * links[is_protected == 0]),
        working_channel=choice.working_channel,
        backup_channel=choice.backup_channel if backup else None,
    )


def _refusal(
    ledger: Ledger, demand: Demand, unavailable: Set[str], pruning: Pruning
) -> RefusalError:
    """Lift the limits one by one, to find the one that is to blame."""
    topology, request = ledger.topology, request_for(ledger, demand)
    boundless = request._replace(free=np.full_like(request.free, UNLIMITED))

    def attempt(closed: Set[str], channels: ChannelArrays) -> Connection | None:
        matrix, rows = _rows(ledger, demand, pruning, frozenset(closed))
        choice = choose(matrix, rows, channels, boundless)
        if choice.working == NONE:
            return None
        return _connection(topology, demand, matrix, choice, boundless.protected)

    too_small, empty = _too_small(topology, demand), empty_channels(topology, 1)
    closed = {*unavailable, *too_small}
    found = attempt(closed, ledger.channels.arrays())
    if found and (shortage := ledger.shortage(found)):
        return shortage
    if found := attempt(closed, empty):
        return _no_channel(ledger, found)
    if found := attempt(unavailable, empty):
        links = (link for route in found.working + found.backup for link in route.links)
        link = next(link for link in links if link in too_small)
        size = topology.channel_bits[2 * topology.link_number[link]]
        return RefusalError(
            f"a channel of link {link} holds {to_mbits(size):.12g} Mbit/s, which is less than"
            f" the {demand.bandwidth:.12g} asked for",
            code="channel_too_small",
            link=link,
            short_by=to_mbits(to_bits(demand.bandwidth) - size),
        )
    return structural_refusal(topology, demand, unavailable)


def _no_channel(ledger: Ledger, ideal: Connection) -> RefusalError:
    """Name the fullest link on the routes that an empty network would have given."""
    topology, channels = ledger.topology, ledger.channels.arrays()
    routes = ideal.working + ideal.backup
    arcs = np.concatenate([topology.arcs(ideal.source, route.links) for route in routes])
    if ideal.bidirectional:
        arcs = np.concatenate((arcs, arcs ^ 1))
    arc = int(arcs[(channels.total - channels.used)[arcs].argmin()])
    link = topology.link_ids[arc >> 1]
    return RefusalError(
        f"no candidate paths between {ideal.source} and {ideal.target} have a channel from end to"
        f" end within an MCFP of {ideal.protection.mcfp or 0:g}; link {link} from"
        f" {topology.arc_ends(arc)[0]} has {channels.used[arc]} of {channels.total[arc]} in use",
        code="no_channel",
        link=link,
    )
