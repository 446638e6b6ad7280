"""A groomed plan's pipes: cover, sizes, nesting, link capacities and cost."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from sparemesh.model.base import tidy
from sparemesh.model.pipes import Grooming, Pipe
from sparemesh.verifier.replay import Replay
from sparemesh.verifier.terms import Direction, agrees
from sparemesh.verifier.violation import Violation

# The layer that must carry it, then a cargo's id, route and reverse.
_Key = tuple[int, str, int, bool]


@dataclass
class _Payload:
    """One direction of a working route, or a pipe below the top layer."""

    name: str
    path: list[Direction]
    units: int
    connection: str | None = None
    carried: Counter[Direction] = field(default_factory=Counter)


class PipeCheck:
    """Run this after the replay, whose spare it adds to the pipes on each link."""

    def __init__(self, replay: Replay) -> None:
        self.replay = replay
        self.plan = replay.plan
        self.cost: float | None = None
        self.paths: dict[str, list[Direction]] = {}
        self.pipes: list[Pipe] = []

    def check(self) -> Iterator[Violation]:
        grooming = self.plan.grooming
        if grooming is None:
            if self.plan.pipes or self.plan.totals.pipe_cost:
                message = "the plan has pipes or a pipe cost, but no `grooming` to give the layers"
                yield Violation(code="no_layers", message=message)
            return
        yield from self._check_shapes(grooming)
        yield from self._check_backup_pipes(grooming)
        yield from self._check_ungroomed(grooming)
        yield from self._check_cover(grooming)
        yield from self._check_capacities(grooming)
        if len(self.pipes) == len(self.plan.pipes or ()):
            yield from self._check_cost(grooming)

    def _check_shapes(self, grooming: Grooming) -> Iterator[Violation]:
        for pipe in self.plan.pipes or ():
            path = self._walk(pipe.source, pipe.target, pipe.links)
            if pipe.id in self.paths:
                yield _blame(pipe, "duplicate_id", "its id is used twice")
            elif pipe.layer > len(grooming.layers):
                yield _blame(pipe, "unknown_layer", f"the plan has no layer {pipe.layer}")
            elif not path:
                why = f"its links are not a path from {pipe.source} to {pipe.target}"
                yield _blame(pipe, "broken_pipe", why)
            else:
                self.paths[pipe.id] = path
                self.pipes.append(pipe)
                load = sum(cargo.units for cargo in pipe.carries)
                room = pipe.count * grooming.layers[pipe.layer - 1].size
                if load > room:
                    yield _blame(pipe, "pipe_overfull", f"it carries {load}, but holds {room}")

    def _check_backup_pipes(self, grooming: Grooming) -> Iterator[Violation]:
        for pipe in grooming.backup_pipes:
            last = self.replay.links.get(pipe.links[-1]) if pipe.links else None
            ends = (last.source, last.target) if last else ()
            if not any(self._walk(pipe.source, end, pipe.links) for end in ends):
                message = f"a backup pipe's links are not a path from {pipe.source}"
                yield Violation(code="broken_pipe", message=message)

    def _check_ungroomed(self, grooming: Grooming) -> Iterator[Violation]:
        planned = {each.id for each in self.plan.connections if each.status == "planned"}
        for name in grooming.ungroomed:
            if name not in planned:
                message = f"{name} is listed as ungroomed, but is not a planned connection"
                yield Violation(code="unknown_connection", message=message)

    def _check_cover(self, grooming: Grooming) -> Iterator[Violation]:
        """Pipes that lie along a path and carry all its units on each link must join up."""
        payloads = dict(self.payloads(grooming))
        for pipe in self.pipes:
            path = self.paths[pipe.id]
            for cargo in pipe.carries:
                payload = payloads.get((pipe.layer, cargo.id, cargo.route, cargo.reverse))
                if payload is None:
                    kind = "groomed working route" if pipe.layer == 1 else "pipe of the layer below"
                    yield _blame(pipe, "unknown_cargo", f"it carries {cargo.id}: no such {kind}")
                elif not set(path) <= set(payload.path):
                    yield _blame(pipe, "off_route", f"it leaves the path of {payload.name}")
                else:
                    payload.carried.update(dict.fromkeys(path, cargo.units))
        for (layer, *_), payload in payloads.items():
            wrong = (step for step in payload.path if payload.carried[step] != payload.units)
            if step := next(wrong, None):
                yield Violation(
                    code="not_covered" if layer == 1 else "not_nested",
                    message=f"{payload.name}: layer {layer} carries {payload.carried[step]}"
                    f" in place of {payload.units} on link {step[0]} from {step[1]}",
                    connection=payload.connection,
                    link=step[0],
                )

    def payloads(self, grooming: Grooming) -> Iterator[tuple[_Key, _Payload]]:
        ungroomed = set(grooming.ungroomed)
        for (name, route, reverse), path, bandwidth in self._working_routes():
            if name not in ungroomed:
                exact = bandwidth / grooming.unit
                is_whole = math.isclose(exact, round(exact), rel_tol=1e-12)
                units = round(exact) if is_whole else math.ceil(exact)
                yield (1, name, route, reverse), _Payload(f"connection {name}", path, units, name)
        for pipe in self.pipes:
            if pipe.layer < len(grooming.layers):
                payload = _Payload(f"pipe {pipe.id}", self.paths[pipe.id], pipe.count)
                yield (pipe.layer + 1, pipe.id, 0, False), payload

    def _working_routes(self) -> Iterator[tuple[tuple[str, int, bool], list[Direction], float]]:
        for each in self.plan.connections:
            for number, route in enumerate(each.working):
                if not route.links:
                    continue
                there = self._walk(each.source, each.target, route.links)
                yield (each.id, number, False), there, route.bandwidth
                if each.bidirectional:
                    back = self._walk(each.target, each.source, route.links[::-1])
                    yield (each.id, number, True), back, route.bandwidth

    def _check_capacities(self, grooming: Grooming) -> Iterator[Violation]:
        """A top pipe takes its whole size from each link, however little it carries."""
        top_size = grooming.unit * math.prod(float(layer.size) for layer in grooming.layers)
        piped: defaultdict[Direction, float] = defaultdict(float)
        for pipe in self.pipes:
            if pipe.layer == len(grooming.layers):
                for step in self.paths[pipe.id]:
                    piped[step] += pipe.count * top_size
        loose: defaultdict[Direction, float] = defaultdict(float)
        ungroomed = set(grooming.ungroomed)
        for (name, *_), path, bandwidth in self._working_routes():
            for step in path if name in ungroomed else ():
                loose[step] += bandwidth
        replay = self.replay
        for step, in_pipes in piped.items():
            capacity = replay.links[step[0]].capacity
            beside = loose[step] + replay.spare(step)
            slack = replay.rounding(step)
            if capacity is not None and in_pipes + beside > capacity * (1 + 1e-12) + slack:
                message = (
                    f"link {step[0]} from {step[1]} needs {in_pipes:.12g} Mbit/s for pipes"
                    f" and {beside:.12g} beside them, but has {capacity:.12g}"
                )
                yield Violation(code="pipes_over_capacity", message=message, link=step[0])

    def _check_cost(self, grooming: Grooming) -> Iterator[Violation]:
        counts, costs = [0] * len(grooming.layers), [0.0] * len(grooming.layers)
        for pipe in self.pipes:
            layer = grooming.layers[pipe.layer - 1]
            counts[pipe.layer - 1] += pipe.count
            costs[pipe.layer - 1] += pipe.count * (layer.fixed + len(pipe.links) * layer.per_hop)
        cost = sum(costs)
        self.cost = tidy(cost)
        stated = self.plan.totals.pipe_cost
        if stated is not None and not agrees(stated, cost):
            message = f"totals.pipe_cost is {stated:.12g}, but the pipes give {cost:.12g}"
            yield Violation(code="wrong_total", message=message)
        if grooming.summary:
            layers = grooming.summary.layers
            same_counts = [each.pipes for each in layers] == counts
            if not (same_counts and all(map(agrees, (each.cost for each in layers), costs))):
                message = "the summary's pipes or costs by layer are not those of the plan's pipes"
                yield Violation(code="wrong_total", message=message)

    def _walk(self, source: str, target: str, links: Sequence[str]) -> list[Direction]:
        """The steps of a loop-free path from source to target, or none if this is not one."""
        nodes = [source]
        for name in links:
            link = self.replay.links.get(name)
            if link is None or nodes[-1] not in (link.source, link.target):
                return []
            nodes.append(link.source if nodes[-1] == link.target else link.target)
        is_path = nodes[-1] == target and len(set(nodes)) == len(nodes)
        return list(zip(links, nodes, strict=False)) if is_path else []


def _blame(pipe: Pipe, code: str, why: str) -> Violation:
    return Violation(code=code, message=f"pipe {pipe.id}: {why}")
