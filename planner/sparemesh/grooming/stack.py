"""Grooming a plan from the bottom up: each layer's pipes are the next layer's demands."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

from sparemesh.capacity.topology import Topology
from sparemesh.grooming.backup_pipes import choose_backup_pipes
from sparemesh.grooming.layer import Packed, pack_end_to_end, pack_hop_by_hop, pack_layer
from sparemesh.grooming.measures import cost_of, is_whole, pipes_for
from sparemesh.grooming.problem import Flow, Path, counting_bound
from sparemesh.grooming.settings import Grade, GroomingSettings, Method
from sparemesh.grooming.summary import proof_of, summarise_layer
from sparemesh.grooming.tributaries import Tributaries, Tributary
from sparemesh.interruption import Deadline
from sparemesh.model.pipes import Cargo, Grooming, Layer, Pipe, Summary
from sparemesh.model.plan import Plan, with_proof
from sparemesh.watching import watched

_Packer = Callable[[int, Layer, list[Flow]], Packed]


class _Stack(NamedTuple):
    pipes: list[Pipe]
    layers: list[Packed]
    top: list[Flow]
    cost: float


@watched("groom")
def groom(
    plan: Plan,
    layers: Sequence[Layer],
    *,
    unit: float = 1.0,
    method: Method = "auto",
    grade: Grade | None = None,
    local_search: bool | None = None,
    direct_first: bool | None = None,
    splits: int | None = None,
    min_grade: float | None = None,
    time_limit: float | None = None,
    seed: int = 0,
) -> Plan:
    """The same plan with its working routes packed into pipes, in place of any that it had.

    `layers` run from the smallest pipes up, and `unit` is in Mbit/s. Method "greedy" packs by
    `grade` (by default the best of all grades) and searches locally. "auto" goes on to the ILP for
    the rest of `time_limit`, by default 7 s a layer. "ilp" is the paper's: no local search, and
    its three reductions on. With any method `direct_first`, `splits` (0 for no limit) and
    `min_grade` set those. Raises `RefusalError` if a link is too small for any pipes.

    >>> from sparemesh import plan
    >>> from sparemesh_topologies import load_network
    >>> routed = plan(load_network("ring/5").with_full_mesh())
    >>> groom(routed, [Layer(size=4, fixed=100, per_hop=10)]).totals.pipe_cost
    1100.0
    """
    grooming = Grooming.parse({"unit": unit, "layers": layers})
    settings = GroomingSettings.parse(
        {
            "method": method,
            "grade": grade,
            "local_search": local_search,
            "direct_first": direct_first,
            "splits": splits,
            "min_grade": min_grade,
            "time_limit": time_limit,
            "seed": seed,
        }
    )
    depth = len(grooming.layers)
    deadline = Deadline(settings.seconds(depth))
    tributaries = Tributaries(plan, grooming)
    tributaries.require_room()

    def search(number: int, layer: Layer, flows: list[Flow]) -> Packed:
        share = Deadline(deadline.remaining / (depth - number + 1))
        chosen = settings.for_layer(layer, depth)
        return pack_layer(layer, flows, tributaries.room(number), chosen, share, f"layer {number}")

    def stacked(pack: _Packer) -> _Stack:
        return _stacked(tributaries.topology, grooming.layers, tributaries.loads, pack)

    by_hop = stacked(lambda _, layer, flows: pack_hop_by_hop(layer, flows))
    by_route = stacked(lambda _, layer, flows: pack_end_to_end(layer, flows))
    best = searched = stacked(search)
    # The cheapest pipes for one layer can nest badly in the next, so a plain way may yet win.
    first = settings.for_layer(grooming.layers[0], depth)
    if first.local_search and not first.is_reduced:
        plain = (each for each in (by_hop, by_route) if tributaries.has_room_for(each.top))
        best = min(searched, *plain, key=lambda each: each.cost)

    summary = Summary(
        layers=tuple(
            summarise_layer(tributaries.topology.index, grooming, best.pipes, number, packed)
            for number, packed in enumerate(best.layers, start=1)
        ),
        hop_by_hop_cost=by_hop.cost,
        end_to_end_cost=by_route.cost,
        end_to_end_fits=tributaries.has_room_for(by_route.top),
        rounded_up=tuple(
            each.id
            for each in plan.connections
            if not all(is_whole(route.bandwidth, grooming.unit) for route in each.working)
        ),
    )
    bound = searched.layers[0].bound + _bound_above_first(grooming.layers, tributaries.flows)
    totals = tributaries.totals.replace(pipe_cost=best.cost)
    if plan.totals.min_residual is not None:
        totals = totals.replace(min_residual=tributaries.min_residual)
    backup_pipes = choose_backup_pipes(tributaries.topology.index, plan.connections)
    grooming = grooming.replace(summary=summary, backup_pipes=backup_pipes)
    groomed = plan.replace(grooming=grooming, pipes=tuple(best.pipes), totals=totals)
    return with_proof(groomed, proof_of(best.cost, bound))


def _stacked(
    topology: Topology, layers: Sequence[Layer], loads: list[Tributary], pack: _Packer
) -> _Stack:
    pipes: list[Pipe] = []
    packed = []
    for number, layer in enumerate(layers, start=1):
        packed.append(pack(number, layer, [flow for _, flow in loads]))
        carried: defaultdict[Path, list[Cargo]] = defaultdict(list)
        for (cargo, _), aboard in zip(loads, packed[-1].aboard, strict=True):
            for path, units in aboard.items():
                carried[path].append(cargo.replace(units=units))
        loads = []
        for serial, path in enumerate(sorted(carried)):
            pipe = Pipe(
                id=f"P{number}-{serial}",
                layer=number,
                source=topology.arc_ends(path[0])[0],
                target=topology.arc_ends(path[-1])[1],
                links=tuple(topology.link_ids[arc >> 1] for arc in path),
                count=pipes_for(sum(cargo.units for cargo in carried[path]), layer.size),
                carries=tuple(carried[path]),
            )
            pipes.append(pipe)
            loads.append((Cargo(id=pipe.id, units=pipe.count), Flow(path, pipe.count)))
    return _Stack(pipes, packed, [flow for _, flow in loads], cost_of(pipes, layers))


def _bound_above_first(layers: Sequence[Layer], flows: Sequence[Flow]) -> float:
    """A layer's own bound rests on the pipes chosen below it. This one holds whatever they are."""
    return sum(
        counting_bound(layer, flows, math.prod(each.size for each in layers[:number]))
        for number, layer in enumerate(layers[1:], start=2)
    )
