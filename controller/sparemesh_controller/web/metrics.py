"""Prometheus metrics. Gauges are brought up to date at each scrape."""

import time
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import get_args

from prometheus_client import PROCESS_COLLECTOR, Histogram
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.exposition import choose_encoder
from starlette.requests import Request
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from sparemesh.capacity.units import BITS_PER_MBIT
from sparemesh_api.agents import AgentsReport
from sparemesh_api.connections import State
from sparemesh_api.events import TYPES
from sparemesh_api.webhooks import Webhook
from sparemesh_controller.core.controller import Controller
from sparemesh_controller.web import views

_BUCKETS = (0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5, 30)
# The keys are the labels' values: one text, or a tuple if there are several labels.
_Samples = Mapping[str, float] | Mapping[tuple[str, ...], float]


@dataclass
class _Collected:
    families: list[Metric]

    def collect(self) -> Iterable[Metric]:
        return self.families


def scraped(request: Request, families: Iterable[Metric], *, leads: bool) -> Response:
    """The answer to a scrape: these families, and those that a standby has too."""
    role = GaugeMetricFamily("sparemesh_leader", "1, or 0 on a standby", leads)
    collected = _Collected([*families, role, *PROCESS_COLLECTOR.collect()])
    encode, media_type = choose_encoder(request.headers.get("accept", ""))
    return Response(encode(collected), headers={"Content-Type": media_type})


def of_controller(controller: Controller) -> list[Metric]:
    """This runs on the writer's thread."""
    conditions, states = controller.conditions, controller.states().counts
    network = views.network(controller)
    loads: dict[tuple[str, ...], float] = {
        (link.id, load.source, load.target, use): round(mbits * BITS_PER_MBIT)
        for link in network.links
        for load in link.loads
        for use in ("working", "spare", "free")
        if (mbits := getattr(load, use)) is not None
    }
    by_state = {state: states[state] for state in get_args(State)}
    up = {link.id: link.up for link in network.links}
    drained = {link.id: link.id in conditions.drained for link in network.links}
    connected = {node.id: node.connected for node in network.nodes}
    events = {kind: controller.events.counts[kind] for kind in TYPES}
    return [
        _family("connections", "Connections in each state", "state", by_state),
        _family("link_up", "1 unless a switch says that the link is dead", "link", up),
        _family("link_drained", "1 if the link or one of its nodes is drained", "link", drained),
        _family(
            "link_capacity_bits_per_second",
            "Working, spare and free capacity in each direction",
            "link source target use",
            loads,
        ),
        _family("switch_connected", "1 if the switch holds its rules", "node", connected),
        _family("events_total", "Events since the controller started", "type", events),
    ]


def of_agents(report: AgentsReport) -> Iterator[Metric]:
    present = {each.node: each.state != "absent" for each in report.items}
    accepted = {each.node: each.accepted for each in report.items}
    yield _family("agent_connected", "1 if the node's agent is connected", "node", present)
    yield _family("agent_updates_total", "Backup updates that were accepted", "node", accepted)
    yield CounterMetricFamily("sparemesh_agent_rounds", "Rounds of proposals", report.rounds)


def of_webhooks(webhooks: Iterable[Webhook], last_event: int) -> Iterator[Metric]:
    backlog, outcomes = {}, dict[tuple[str, ...], float]()
    for each in webhooks:
        backlog[each.id] = last_event - each.after
        outcomes |= {(each.id, "delivered"): each.delivered, (each.id, "dropped"): each.dropped}
    yield _family("webhook_backlog", "Events that it has yet to deal with", "webhook", backlog)
    yield _family("webhook_events_total", "Events dealt with", "webhook outcome", outcomes)


def _family(name: str, meaning: str, labels: str, samples: _Samples) -> Metric:
    kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
    family = kind(f"sparemesh_{name}", meaning, labels=labels.split())
    for key, value in samples.items():
        family.add_metric([key] if isinstance(key, str) else key, float(value))
    return family


def request_histogram() -> Histogram:
    name, meaning = "sparemesh_request_duration_seconds", "Time until a REST answer begins"
    return Histogram(name, meaning, ("method", "route", "status"), registry=None, buckets=_BUCKETS)


class Stopwatch:
    """Times requests by their route's pattern, so that no caller can multiply the series."""

    def __init__(self, app: ASGIApp, histogram: Histogram) -> None:
        self._app, self._histogram = app, histogram

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        began = time.perf_counter()

        async def send_and_time(message: Message) -> None:
            if message["type"] == "http.response.start":
                route = scope.get("route")
                is_known = scope["method"] in (getattr(route, "methods", None) or ())
                place = (scope["method"], route.path_format) if route and is_known else ("", "")
                seconds = time.perf_counter() - began
                self._histogram.labels(*place, message["status"]).observe(seconds)
            await send(message)

        await self._app(scope, receive, send_and_time)
