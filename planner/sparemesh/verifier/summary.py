"""The summary of a groomed plan, counted again from its pipes."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping

from sparemesh.model.pipes import Grooming, LayerSummary, Ports, Summary
from sparemesh.verifier.pipes import PipeCheck
from sparemesh.verifier.terms import Direction, agrees
from sparemesh.verifier.violation import Violation

_Path = tuple[Direction, ...]


class SummaryCheck:
    """Run this after a check of the pipes that found nothing wrong."""

    def __init__(self, pipes: PipeCheck, grooming: Grooming, summary: Summary) -> None:
        self._pipes, self._grooming, self._summary = pipes, grooming, summary

    def check(self) -> Iterator[Violation]:
        for complaint in self._complaints():
            yield Violation(code="wrong_summary", message=f"grooming.summary: {complaint}")

    def _complaints(self) -> Iterator[str]:
        summary, unit = self._summary, self._grooming.unit
        for number, layer in enumerate(summary.layers, start=1):
            yield from (f"layer {number}: {each}" for each in self._of_layer(number, layer))
        whole: Counter[_Path] = Counter()
        by_hop: Counter[_Path] = Counter()
        for (level, *_), payload in self._pipes.payloads(self._grooming):
            if level == 1:
                whole[tuple(payload.path)] += payload.units
                by_hop.update({(step,): payload.units for step in payload.path})
        cost, top = self._stacked(whole)
        found = {"hop_by_hop_cost": self._stacked(by_hop)[0], "end_to_end_cost": cost}
        yield from _differences(summary, found)
        if summary.end_to_end_fits not in self._fits(top):
            yield "end_to_end_fits is not what the links' capacities give"
        uneven = {
            each.id
            for each in self._pipes.plan.connections
            for route in each.working
            if not math.isclose(
                round(route.bandwidth / unit) * unit, route.bandwidth, rel_tol=1e-11
            )
        }
        if wrong := uneven.symmetric_difference(summary.rounded_up):
            yield f"rounded_up is wrong about connection {min(wrong)}"

    def _of_layer(self, number: int, stated: LayerSummary) -> Iterator[str]:
        own = [pipe for pipe in self._pipes.pipes if pipe.layer == number]
        sizes = [float(layer.size) for layer in self._grooming.layers[:number]]
        count = sum(pipe.count for pipe in own)
        hops = sum(pipe.count * len(pipe.links) for pipe in own)
        load = sum(cargo.units for pipe in own for cargo in pipe.carries)
        found = {
            "fill": load / (count * sizes[-1] or 1),
            "mean_hops": hops / (count or 1),
            "bandwidth": hops * math.prod(sizes) * self._grooming.unit,
        }
        yield from _differences(stated, found)
        if not 0 <= stated.bound <= stated.cost:
            yield f"bound is {stated.bound:.12g}, but its own pipes cost {stated.cost:.12g}"
        elif not is_gap(stated.gap, stated.cost, stated.bound):
            yield f"gap is {stated.gap:g}, which is not that between its cost and its bound"
        if stated.reduced_gap is not None and not 0 <= stated.reduced_gap <= stated.gap:
            yield f"reduced_gap is {stated.reduced_gap:g}, which is not between 0 and its gap"
        ports, idle = self._ports(number), Ports(add=0, drop=0, through=0)
        for node in sorted(ports.keys() | stated.ports.keys()):
            if ports.get(node) != stated.ports.get(node, idle):
                yield f"the ports of node {node} are not those that its pipes take"

    def _ports(self, number: int) -> dict[str, Ports]:
        """A node's switch sees a top pipe that passes, and any other only if it is unpacked."""
        added: Counter[str] = Counter()
        dropped: Counter[str] = Counter()
        leaving: Counter[str] = Counter()
        for pipe in self._pipes.pipes:
            if pipe.layer == number:
                added[pipe.source] += pipe.count
                dropped[pipe.target] += pipe.count
                if number == len(self._grooming.layers):
                    leaving.update({node: pipe.count for _, node in self._pipes.paths[pipe.id]})
            elif pipe.layer == number + 1:
                leaving[pipe.source] += sum(cargo.units for cargo in pipe.carries)
        return {
            name: Ports(add=added[name], drop=dropped[name], through=leaving[name] - added[name])
            for name in (node.id for node in self._pipes.plan.network.nodes)
        }

    def _stacked(self, loads: Mapping[_Path, int]) -> tuple[float, Mapping[_Path, int]]:
        """The cost of giving each path pipes of its own in every layer, and the top pipes."""
        cost = 0.0
        for layer in self._grooming.layers:
            loads = {path: (load + layer.size - 1) // layer.size for path, load in loads.items()}
            cost += sum(n * (layer.fixed + layer.per_hop * len(path)) for path, n in loads.items())
        return cost, loads

    def _fits(self, top: Mapping[_Path, int]) -> set[bool]:
        """Both answers, if only rounding decides."""
        replay, grooming = self._pipes.replay, self._grooming
        size = grooming.unit * math.prod(float(layer.size) for layer in grooming.layers)
        counts: Counter[Direction] = Counter()
        for path, count in top.items():
            counts.update(dict.fromkeys(path, count))

        def fits(sign: int) -> bool:
            return all(
                count * size + replay.spare(step) + sign * replay.rounding(step)
                <= capacity * (1 - sign * 1e-12)
                for step, count in counts.items()
                if (capacity := replay.links[step[0]].capacity) is not None
            )

        return {fits(-1), fits(+1)}


def is_gap(gap: float, value: float, bound: float) -> bool:
    """Whether this is the distance from value to bound as a share of the larger, bar rounding."""
    if not (larger := max(abs(value), abs(bound))):
        return 0 <= gap <= 1
    is_rounded = bound == round(bound, 6)
    return abs(gap - abs(value - bound) / larger) <= 2e-6 + is_rounded * 1e-6 / larger


def _differences(stated: object, found: Mapping[str, float]) -> Iterable[str]:
    return (
        f"{key} is {getattr(stated, key):.12g}, but the plan gives {value:.12g}"
        for key, value in found.items()
        if not agrees(getattr(stated, key), value)
    )
