"""One lab under drill: traffic, a cut, a sample, and the way back."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext, suppress
from functools import partial
from urllib.parse import urlencode

from sparemesh.model.plan import Connection
from sparemesh.studies.what_if import WhatIf
from sparemesh_cli.client import Client
from sparemesh_cli.runners.drill.flows import directions_of
from sparemesh_cli.runners.drill.pacing import Pace
from sparemesh_cli.runners.drill.promises import is_hit
from sparemesh_cli.runners.drill.results import (
    Failure,
    FailureSample,
    Measurement,
    Sample,
    Settings,
    Shaping,
)
from sparemesh_cli.runners.drill.sizing import shapers_for
from sparemesh_cli.runners.drill.verdicts import Expectation, Observation, Window
from sparemesh_cli.runners.testbed import controller_frozen, is_healthy
from sparemesh_topologies.lab.generator import TrafficGenerator
from sparemesh_topologies.lab.handle import Arc, Lab
from sparemesh_topologies.lab.system import LabError, wait_until

_MOST_ATTEMPTS = 6
_LEAD_SECONDS = 0.1
_CONTROLLER_SECONDS = 300.0
# An ingress forgets by itself, within this time, that it has switched over.
_FORGETTING_SECONDS = 3.0
# Longer than the half second that the controller leaves between two stages of a move.
_QUIET_SECONDS = 0.6


class Session:
    """Rates are reported divided by `scale`."""

    def __init__(self, lab: Lab, client: Client, settings: Settings, scale: float = 1.0) -> None:
        self.lab, self.client, self.settings, self.scale = lab, client, settings, scale
        wait_until(lambda: is_healthy(client), "every switch and link to be up", 60)
        live = client.list_connections()
        self.connections: Sequence[Connection] = live
        self.directions = directions_of(live, lab.wiring)
        self._drained_away = {each.id for each in live if each.reverts_to}
        self._dead_already: set[str] = set()
        self._reserved: Mapping[Arc, float] = {}
        self._frames = (0, 0, 0.0)

    @property
    def shaped_to(self) -> Shaping:
        return "reserved" if self._reserved else "capacity" if self.lab.shapers else "nothing"

    def shape(
        self, reserved: Mapping[Arc, float], labels: int, largest_frame: int, interval: float = 0.0
    ) -> None:
        self._reserved, self._frames = reserved, (labels, largest_frame, interval)
        self._hold_links({})

    def hit_by(self, failure: Failure) -> set[str]:
        return {each.id for each in self.connections if is_hit(each, failure)}

    def baseline(self, paces: Sequence[Pace]) -> Sample:
        expected = Expectation(paces, None, {})
        with TrafficGenerator(self.lab, [each.as_source() for each in paces]) as traffic:
            self._wait_for_traffic(traffic, expected)
            start = time.time()
            transition = Window(start, traffic.run_for(self._lead_seconds(paces) + _LEAD_SECONDS))
            sample = self._sample(traffic, expected, transition, self._false_alarms(()))
        self._dead_already = {each.id for each in sample.connections if not each.delivered}
        return sample

    def through(self, failure: Failure, paces: Sequence[Pace]) -> FailureSample:
        """Make the failure and measure. Return once all is mended, and every connection home."""
        try:
            with self.during(failure, paces) as sample:
                pass
            # A controller that heard of the cut and the mend together might seem home too early.
            self._wait_for(lambda: self._has_heard_of(failure), "the controller to hear of the cut")
        finally:
            _despite_interrupts(
                partial(self.lab.mend, failure.links, restart=self._killed_by(failure))
            )
        self._wait_until_home(failure)
        self._hold_links({})
        return sample

    @contextmanager
    def during(self, failure: Failure, paces: Sequence[Pace]) -> Iterator[FailureSample]:
        """Cut and measure. A frozen controller thaws when the context ends; the links stay cut."""
        frozen, lead = self.settings.frozen, self._lead_seconds(paces)
        foretold = self._what_if(failure)
        expected = Expectation(paces, failure, {c.id: c.after for c in foretold.connections})
        loads = {} if frozen else {(e.link, e.source): e.after for e in foretold.loads}
        widened = self._hold_links(loads)
        flaps = self._false_alarms(failure.links)
        with (
            controller_frozen(self.lab) if frozen else nullcontext(),
            TrafficGenerator(self.lab, [each.as_source() for each in paces]) as traffic,
        ):
            self._wait_for_traffic(traffic, Expectation(paces, None, {}))
            start = traffic.run_for(lead) - lead
            self.lab.cut(failure.links, silent=self.settings.silent, kill=self._killed_by(failure))
            # Packets first: asking the switches anything would lengthen the outage.
            self._wait_for_traffic(traffic, expected)
            traffic.run_for(_LEAD_SECONDS)
            self.lab.wait_until_seen_dead(failure.links)
            transition = Window(start, traffic.run_for(lead))
            if not frozen:
                live = self._loads_at_rest(failure)
                widened = self._hold_links({arc: max(live[arc], loads[arc]) for arc in live})
                self._follow_splits(traffic, paces)
            traffic.run_for(expected.settling_seconds())
            sample = self._sample(traffic, expected, transition, flaps)
            yield FailureSample(**dict(failure), **dict(sample), widened=tuple(sorted(widened)))

    def _sample(
        self, traffic: TrafficGenerator, expected: Expectation, transition: Window, flaps: int
    ) -> Sample:
        """Taken again only on evidence against the machine. A fault of the network stays put."""
        cut = expected.failure.links if expected.failure else ()
        lead = self._lead_seconds(expected.paces)
        attempts = 0
        while True:
            attempts += 1
            overruns, flaps_at_start = self.lab.overruns(), self._false_alarms(cut)
            start = time.time()
            window = Window(start, traffic.run_for(max(self.settings.seconds, lead)))
            stalls = traffic.stalls(start - _LEAD_SECONDS, traffic.run_for(lead))
            seen = Observation(traffic.logs, transition, window, stalls)
            measured = expected.judge(seen, self.scale)
            missed = [each for each in measured if not each.ok]
            ok = not missed and not seen.is_underloaded
            disturbance = None if ok else self._disturbance(seen, missed, cut, overruns, flaps)
            if not disturbance or attempts == _MOST_ATTEMPTS:
                return Sample(
                    ok=ok, attempts=attempts, disturbance=disturbance, connections=measured
                )
            traffic.run_for(2 * _LEAD_SECONDS)  # Judging held the sender up.
            flaps = flaps_at_start  # A false alarm spoils the sample after it too.

    def _disturbance(
        self,
        seen: Observation,
        missed: Sequence[Measurement],
        cut: Sequence[str],
        overruns: int,
        flaps: int,
    ) -> str | None:
        if all(map(seen.stalls_explain, missed)):
            return "the sender was kept waiting"
        if self.lab.overruns() > overruns:
            return "Open vSwitch was kept waiting"
        return "BFD raised a false alarm" if self._false_alarms(cut) > flaps else None

    def _false_alarms(self, cut: Sequence[str]) -> int:
        """A count that rises with each."""
        return self.lab.bfd_flaps(link for link in self.lab.index.links if link not in cut)

    def _killed_by(self, failure: Failure) -> list[str]:
        return [failure.id] if self.settings.kill and failure.kind == "node" else []

    def _wait_for_traffic(self, traffic: TrafficGenerator, expected: Expectation) -> None:
        due = (
            number
            for number, pace in enumerate(expected.paces)
            if (expected.promised_for(pace) or expected.foretold_for(pace))
            and pace.direction.connection.id not in self._dead_already
        )
        detection = 4 * self.lab.folder.spec().bfd_ms / 1000 if self.settings.silent else 0
        traffic.wait_for_arrivals(due, self.settings.patience + detection)

    def _lead_seconds(self, paces: Sequence[Pace]) -> float:
        """Long enough for every source to send, and for what it sent to leave the queues."""
        return _LEAD_SECONDS + 2 * max((each.interval for each in paces), default=0)

    def _what_if(self, failure: Failure) -> WhatIf:
        restore = not self.settings.frozen
        within = "spare" if self._reserved and not restore else "capacity"
        query = urlencode({failure.kind: failure.id, "restore": restore, "within": within})
        return WhatIf.parse(self.client.get(f"/v1/what-if?{query}"))

    def _hold_links(self, loads: Mapping[Arc, float]) -> set[str]:
        """To what is reserved, or to these loads where a link's capacity allows more.

        Restoration may take capacity that the plan leaves free. Returns the links where it does.
        """
        mbits = dict(self._reserved)
        for arc, reserved in self._reserved.items():
            load, capacity = loads.get(arc, 0.0), self.lab.index.link(arc[0]).capacity
            if load > reserved * 1.001:
                mbits[arc] = load if capacity is None else min(load, capacity)
        if mbits:
            shapers = shapers_for(self.lab.network, mbits, *self._frames)
            self.lab.shape({a: s for a, s in shapers.items() if s != self.lab.shapers.get(a)})
        return {arc[0] for arc in mbits if mbits[arc] > self._reserved[arc] * 1.001}

    def _loads_at_rest(self, failure: Failure) -> dict[Arc, float]:
        """Once the controller has heard of the failure, and has stopped moving traffic."""
        self._wait_for(lambda: self._has_heard_of(failure), "the controller to hear of the cut")
        readings: list[dict[Arc, float]] = []

        def is_at_rest() -> bool:
            time.sleep(_QUIET_SECONDS * bool(readings))
            links = self.client.network().links
            readings.append({(e.id, way.source): way.working for e in links for way in e.loads})
            return readings[-2:-1] == readings[-1:]

        self._wait_for(is_at_rest, "the controller to finish restoring")
        return readings[-1]

    def _follow_splits(self, traffic: TrafficGenerator, paces: Sequence[Pace]) -> None:
        """Restoration divides a split connection's slots anew, so other flows stand for them."""
        if split := [(n, e.direction) for n, e in enumerate(paces) if len(e.direction.by_slot) > 1]:
            live = {each.id: each for each in self.client.list_connections()}
            for number, way in split:
                if (now := live.get(way.connection.id)) and len(now.working) > 1:
                    traffic.change_flows(number, way.turns(now)[0])

    def _has_heard_of(self, failure: Failure) -> bool:
        return set(failure.links) <= set(self.client.health().links_down)

    def _wait_until_home(self, failure: Failure) -> None:
        def is_home() -> bool:
            return is_healthy(self.client) and self._drained_away >= {
                each["id"] for each in self.client.connections() if "reverts_to" in each
            }

        self._wait_for(is_home, f"the connections to revert after {failure}")
        hit = self.hit_by(failure)
        with suppress(LabError):  # A flow that outlasts this is not one of ours.
            for node in {each.source for each in self.directions if each.connection.id in hit}:
                wait_until(
                    partial(self._has_forgotten, node), "the ingress to revert", _FORGETTING_SECONDS
                )

    def _has_forgotten(self, node: str) -> bool:
        flows = self.lab.ofctl("dump-flows", node).splitlines()
        return not any("hard_timeout" in flow.partition(" actions=")[0] for flow in flows)

    def _wait_for(self, condition: Callable[[], bool], what: str) -> None:
        wait_until(condition, what, _CONTROLLER_SECONDS)


def _despite_interrupts(work: Callable[[], object]) -> None:
    """Ctrl-C takes effect once the work is done, which must bear being started again."""
    try:
        work()
    except KeyboardInterrupt:
        _despite_interrupts(work)
        raise
