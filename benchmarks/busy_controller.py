"""The controller's own CPU time for each kind of work, beside few connections and many.

It has its real store, and switches that confirm everything at once. germany50's links have
capacities, and no request is refused.
"""

import logging
import random
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import count, cycle, islice
from pathlib import Path
from statistics import median

from benchmarks.figures import Figure
from sparemesh import Demand, Layer, Match, groom
from sparemesh.planning import first_fit
from sparemesh_controller.core.event_detection import EventDetector
from sparemesh_controller.server import tune_the_interpreter
from sparemesh_controller.state.cabling import CablingRecord
from sparemesh_controller.web import metrics
from sparemesh_topologies import load_network
from tests.support.rig import HOLD_OFF, Rig

FEW, SOME, MANY = 1_000, 2_000, 10_000
_REPEATS, _TURNS = 21, 5


class Busy:
    def __init__(self, connections: int, folder: Path) -> None:
        mesh = load_network("sndlib/germany50").with_capacity(1e6).with_full_mesh()
        self._pairs = random.Random(0).sample(mesh.demands, len(mesh.demands))
        demands = (
            each.replace(id=f"c{n}", match=Match(dscp=n // len(self._pairs)))
            for n, each in enumerate(islice(cycle(self._pairs), connections))
        )
        self._rig = rig = Rig(mesh.with_demands(()), folder / f"{connections}.db")
        vars(rig.switches)["send"] = lambda edits, hurry=False: None
        self._controller, self._numbers = rig.controller, count(1)
        self._controller.apply(first_fit(mesh.with_demands(demands)))
        self._detector = EventDetector(rig.controller)
        self._settle(0)

    def requests(self) -> dict[str, float]:
        """The median of each, in ms, for the same pairs whenever it is asked."""
        controller = self._controller
        asked = [self._another(pair) for pair in self._pairs[:_REPEATS]]
        kinds: dict[str, Callable[[Demand], object]] = {
            "POST": controller.create,
            "PATCH": lambda each: controller.update(each.replace(bandwidth=2.0)),
            "DELETE": lambda each: controller.delete(each.id),
        }
        return {
            name: median(self._cpu_ms(request, each) for each in asked)
            for name, request in kinds.items()
        }

    def new_host(self) -> float:
        def find(node: str) -> None:
            number, site = next(self._numbers), self._controller.wiring[node]
            hosts = site.other_hosts | {f"10.9.{number >> 8}.{number & 255}": 100 + number}
            wiring = self._controller.wiring | {node: replace(site, other_hosts=hosts)}
            self._controller.upkeep.cabling_changed(self._rig.network, wiring, CablingRecord())

        return median(self._cpu_ms(find, each.source) for each in self._pairs[:5])

    def scrape(self) -> float:
        return median(self._cpu_ms(metrics.of_controller, self._controller) for _ in range(5))

    def cut(self, carrying: int) -> tuple[int, float]:
        """The link with the nearest to so many working paths: how many, and the time."""
        planned = self._controller.table.planned.connections.values()
        paths = Counter(link for each in planned for link in each.working[0].links)
        link = min(paths, key=lambda each: abs(paths[each] - carrying))
        milliseconds = self._cpu_ms(self._rig.cut, link)
        self._settle(1)
        return paths[link], milliseconds

    def mend(self) -> None:
        self._rig.mend(*self._rig.switches.dead)
        self._settle(2 * HOLD_OFF)

    def groom(self) -> None:
        layers = [Layer(size=8, fixed=10, per_hop=1)]
        self._controller.apply(
            groom(self._controller.plan(), layers, method="greedy", time_limit=0, splits=1)
        )
        self._settle(1)

    def _another(self, pair: Demand) -> Demand:
        number = next(self._numbers)
        return pair.replace(id=f"p{number}", match=Match(vlan=number, dscp=63))

    def _cpu_ms(self, work: Callable[..., object], *arguments: object) -> float:
        """With the upkeep and the events that follow at once."""
        began = time.process_time()
        work(*arguments)
        self._settle(0)
        return 1000 * (time.process_time() - began)

    def _settle(self, seconds: float) -> None:
        self._detector.note()
        self._rig.wait(seconds)
        self._detector.note()


def run() -> Iterator[Figure]:
    tune_the_interpreter()
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as folder:
        yield from in_trouble(Busy(SOME, Path(folder)))
        small, large = (Busy(each, Path(folder)) for each in (FEW, MANY))
        # In turns, so that a change in the machine's speed meets both.
        turns = [(_everyday(small), _everyday(large)) for _ in range(_TURNS)]
    for name in turns[0][0]:
        time_of_few = median(few[name] for few, _ in turns)
        growth = median(many[name] / few[name] for few, many in turns)
        yield Figure(f"{name} beside {FEW:,} connections", time_of_few, "ms")
        yield Figure(f"  Beside {MANY:,}, over that", growth, "x", ("<", 1.5))


def in_trouble(busy: Busy) -> Iterator[Figure]:
    healthy = busy.requests()
    yield Figure(f"POST beside {SOME:,} connections", healthy["POST"], "ms")
    yield Figure("A new host", busy.new_host(), "ms", ("<", 20))
    hit, milliseconds = busy.cut(300)
    yield Figure(f"A cut under {hit} connections", milliseconds, "ms", ("<", 200))
    for name, troubled in busy.requests().items():
        figure = Figure(f"{name} with that link down, over before", troubled / healthy[name], "x")
        yield replace(figure, target=("<", 1.5)) if name == "POST" else figure
    busy.mend()
    busy.groom()
    ratio = busy.requests()["POST"] / healthy["POST"]
    yield Figure("POST on a groomed network, over an ungroomed one", ratio, "x", ("<", 2))


def _everyday(busy: Busy) -> dict[str, float]:
    return busy.requests() | {"A new host": busy.new_host(), "A scrape": busy.scrape()}
