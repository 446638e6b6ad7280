"""A groomed layer in figures: how many pipes, how full, and on which ports."""

import math
from collections import Counter
from collections.abc import Sequence

from sparemesh.grooming.layer import Packed
from sparemesh.grooming.measures import cost_of
from sparemesh.model.network import NetworkIndex
from sparemesh.model.pipes import Grooming, LayerSummary, Pipe, Ports
from sparemesh.model.plan import Proof, Scope


def summarise_layer(
    index: NetworkIndex, grooming: Grooming, pipes: Sequence[Pipe], number: int, packed: Packed
) -> LayerSummary:
    own = [pipe for pipe in pipes if pipe.layer == number]
    sizes = [layer.size for layer in grooming.layers[:number]]
    count = sum(pipe.count for pipe in own)
    hops = sum(pipe.count * len(pipe.links) for pipe in own)
    cost = cost_of(own, grooming.layers)
    proof = proof_of(cost, packed.bound)
    reduced = packed.reduced_bound
    return LayerSummary(
        pipes=count,
        cost=cost,
        fill=round(sum(map(_load, own)) / (count * sizes[-1] or 1), 6),
        mean_hops=round(hops / (count or 1), 6),
        bandwidth=round(hops * math.prod(sizes) * grooming.unit, 6),
        bound=proof.bound,
        gap=proof.gap,
        reduced_gap=None if reduced is None else proof_of(cost, reduced).gap,
        ports=_ports(index, own, [pipe for pipe in pipes if pipe.layer == number + 1]),
    )


def proof_of(cost: float, bound: float) -> Proof:
    return Proof.of("pipe_cost", cost, min(cost, bound), Scope())


def _ports(index: NetworkIndex, own: Sequence[Pipe], outer: Sequence[Pipe]) -> dict[str, Ports]:
    added: Counter[str] = Counter()
    dropped: Counter[str] = Counter()
    arriving: Counter[str] = Counter()
    for pipe in own:
        added[pipe.source] += pipe.count
        dropped[pipe.target] += pipe.count
        if not outer:
            nodes = index.walk(pipe.source, pipe.target, pipe.links)
            arriving.update(dict.fromkeys(nodes[1:], pipe.count))
    # Below the top layer, a switch sees a pipe only where the one round it is unpacked.
    for pipe in outer:
        arriving[pipe.target] += _load(pipe)
    return {
        node: Ports(add=added[node], drop=dropped[node], through=arriving[node] - dropped[node])
        for node in index.nodes
        if added[node] or arriving[node]
    }


def _load(pipe: Pipe) -> int:
    return sum(cargo.units for cargo in pipe.carries)
