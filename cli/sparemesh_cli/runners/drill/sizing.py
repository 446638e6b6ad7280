"""A lab of a plan's own size: the plan at a smaller scale, and shapers for what it reserves."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from itertools import count
from math import sqrt

from sparemesh.capacity.units import to_mbits
from sparemesh.model.demand import SMALLEST_BANDWIDTH
from sparemesh.model.ethernet import Ethernet, EthernetEnd
from sparemesh.model.network import Network
from sparemesh.model.plan import Connection, Plan, Route
from sparemesh.model.wiring import HOST_PORT
from sparemesh.studies.traffic import ledger_of
from sparemesh_topologies.lab.handle import Arc
from sparemesh_topologies.lab.shaper import Shaper

# A link passes this much above its rate, in seconds of that rate, before it drops.
_BURST_SECONDS = 0.04
_QUEUE_SECONDS = 0.02
# The frames of N steady sources run ahead by more than k * sqrt(N) with chance exp(-2 * k * k).
_BUNCH = 2.5
_SLOWEST_BITS = 10_000
_IDLE_DIRECTIONS_SHARE = 0.05
# The ledger rounds each route to whole bits a second, and a full link must still hold them all.
_ROUNDING_MBITS = 1e-6
# The further header that a whole frame gets is about as long as so many labels.
_HEADER_IN_LABELS = 4


def scaled(plan: Plan, scale: float) -> Plan:
    """The same routes and pipes, with every bandwidth and capacity multiplied alike."""
    if scale == 1:
        return plan

    def routes(before: Iterable[Route], factor: float) -> tuple[Route, ...]:
        return tuple(each.replace(bandwidth=each.bandwidth * factor) for each in before)

    def connection(each: Connection) -> Connection:
        own = max(scale, SMALLEST_BANDWIDTH / each.bandwidth)
        held = each.allocation and {link: mbits * own for link, mbits in each.allocation.items()}
        return each.replace(
            bandwidth=max(each.bandwidth * own, SMALLEST_BANDWIDTH),
            working=routes(each.working, own),
            backup=routes(each.backup, own),
            allocation=held,
        )

    def capacity(mbits: float | None, channels: int | None) -> float | None:
        return mbits and mbits * scale + _ROUNDING_MBITS * (len(plan.connections) + (channels or 0))

    links = (e.replace(capacity=capacity(e.capacity, e.channels)) for e in plan.network.links)
    grooming = plan.grooming
    return Plan(
        network=plan.network.replace(links=tuple(links), demands=()),
        connections=tuple(connection(each) for each in plan.connections),
        grooming=grooming and grooming.replace(unit=grooming.unit * scale, summary=None),
        pipes=plan.pipes,
    )


def at_hosts(plan: Plan) -> Plan:
    """A lab has one host on a switch. So if circuits name other ports, each gets a VLAN to that."""
    circuits = [each.ethernet for each in plan.connections if each.ethernet]
    if all(
        end.port in (None, HOST_PORT) for each in circuits for end in (each.source, each.target)
    ):
        return plan
    taken = {each.match.vlan for each in plan.connections if each.match}
    vlans = defaultdict[str, Iterator[int]](lambda: (n for n in count(1) if n not in taken))

    def moved(each: Connection) -> Connection:
        source, target = (EthernetEnd(vlan=next(vlans[end])) for end in (each.source, each.target))
        return each.replace(ethernet=Ethernet(source=source, target=target))

    return plan.replace(connections=tuple(moved(c) if c.ethernet else c for c in plan.connections))


def reserved_mbits(plan: Plan) -> dict[Arc, float]:
    """Working and spare together, on each direction of each link."""
    ledger = ledger_of(plan)
    topology = ledger.topology
    return {
        (topology.link_ids[arc >> 1], topology.arc_ends(arc)[0]): to_mbits(bits)
        for arc, bits in enumerate(ledger.working + ledger.spare)
    }


def labels_of(plan: Plan) -> int:
    """The most that a frame carries: its connection's, and one for each layer of pipes."""
    wrapping = _HEADER_IN_LABELS * any(each.ethernet for each in plan.connections)
    return 1 + max((pipe.layer for pipe in plan.pipes or ()), default=0) + wrapping


def shapers_for(
    network: Network,
    mbits: Mapping[Arc, float],
    labels: int,
    largest_frame: int,
    interval: float = 0.0,
) -> dict[Arc, Shaper]:
    """A direction that holds nothing keeps a trickle, for the packets that turn back at a cut.

    Sources that each send every `interval` seconds bunch by chance, which is no overload.
    """
    shapers = {}
    for link in network.links:
        both = (link.id, link.source), (link.id, link.target)
        for arc, opposite in (both, both[::-1]):
            octets = (mbits[arc] or mbits[opposite]) * 1e6 / 8
            bits = (mbits[arc] or _IDLE_DIRECTIONS_SHARE * mbits[opposite]) * 1e6
            sources = octets * interval / max(1, largest_frame)
            bunch = max(2.0, min(sources, _BUNCH * sqrt(sources)))
            shapers[arc] = Shaper(
                max(_SLOWEST_BITS, round(bits)),
                round(max(bunch * largest_frame, octets * _BURST_SECONDS)),
                max(2 * largest_frame + 32, round(octets * _QUEUE_SECONDS)),
                labels,
            )
    return shapers
