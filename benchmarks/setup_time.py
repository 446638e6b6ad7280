"""How long requests take, from the client's first byte to the answer after the last barrier."""

import json
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial
from http.client import HTTPConnection
from statistics import median

from benchmarks.figures import Figure, timed
from sparemesh import Demand, Match, plan
from sparemesh_cli.client import Client
from sparemesh_cli.runners.testbed import temporary_testbed
from sparemesh_topologies import load_network
from sparemesh_topologies.lab.lifecycle import default_bfd_ms

CLIENTS = 16


def run() -> Iterator[Figure]:
    polska = load_network("sndlib/polska").with_full_mesh()
    # A request that meets a false alarm is refused, so BFD starts where one alarm would leave it.
    with temporary_testbed(polska, bfd_ms=3 * default_bfd_ms(polska)) as lab:
        times = [each for _ in range(5) for each in post_times(lab.spec.api, polska.demands)]
    yield Figure("polska: POST, median", median(times), "ms", ("<", 10))

    germany = load_network("sndlib/germany50").with_full_mesh()
    extras = [
        demand.replace(id=f"extra-{demand.id}", match=Match(protocol="udp"))
        for demand in germany.demands[::12]
    ]
    body = plan(germany).to_data()
    with temporary_testbed(germany) as lab, Client(lab.spec.api) as client:
        empty = median(post_times(lab.spec.api, extras))
        seconds, _ = timed(lambda: client.call("PUT", "/v1/plan", body))
        full = median(post_times(lab.spec.api, extras))
        amiss = client.get("/v1/audit")
    yield Figure("germany50: applying 1,225 connections", seconds, "s", ("<", 5))
    yield Figure("germany50: POST on an empty network, median", empty, "ms")
    yield Figure("germany50: POST beside 1,225 connections, median", full, "ms")
    yield Figure("germany50: the second over the first", full / empty, "x", ("<=", 2))
    wrong = len(amiss["missing"]) + len(amiss["extra"])
    yield Figure("germany50: rules that the audit finds wrong", wrong, "", ("<=", 0))
    yield from crowd()


def crowd() -> Iterator[Figure]:
    polska = load_network("sndlib/polska").with_full_mesh()
    shares = [
        [each.replace(id=f"{each.id}-{n}", match=Match(dscp=n)) for each in polska.demands]
        for n in range(CLIENTS)
    ]
    with temporary_testbed(polska, bfd_ms=0) as lab, ThreadPoolExecutor(CLIENTS) as clients:
        post = partial(post_times, lab.spec.api, keep=True)
        seconds, times = timed(lambda: [ms for each in clients.map(post, shares) for ms in each])
    name = f"polska: confirmed POSTs a second, from {CLIENTS} clients"
    yield Figure(name, len(times) / seconds, "", (">=", 300))


def post_times(api: str, demands: Sequence[Demand], *, keep: bool = False) -> list[float]:
    """Create each in turn over one kept-alive connection, and then delete them or `keep` them."""
    with closing(HTTPConnection(api.removeprefix("http://"))) as http:

        def call(method: str, path: str, body: bytes | None, expected: int) -> None:
            http.request(method, path, body, {"Content-Type": "application/json"})
            response = http.getresponse()
            answer = response.read()
            if response.status != expected:
                raise RuntimeError(f"{method} {path} gave {response.status}: {answer!r}")

        bodies = [json.dumps(demand.to_data()).encode() for demand in demands]
        posts = (partial(call, "POST", "/v1/connections", body, 201) for body in bodies)
        times = [1000 * timed(post)[0] for post in posts]
        for demand in () if keep else demands:
            call("DELETE", f"/v1/connections/{demand.id}", None, 204)
    return times
