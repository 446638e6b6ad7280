"""What the hooks cost a request, and how long maintenance takes, on real switches."""

import socket
from collections.abc import Iterator
from functools import partial
from statistics import median

from benchmarks.figures import Figure, timed
from benchmarks.setup_time import post_times
from sparemesh import plan
from sparemesh_cli.client import Client
from sparemesh_cli.runners.testbed import temporary_testbed
from sparemesh_topologies import load_network


def run() -> Iterator[Figure]:
    polska = load_network("sndlib/polska").with_full_mesh()
    with (
        temporary_testbed(polska, agents=False) as lab,
        Client(lab.spec.api) as client,
        socket.create_server(("127.0.0.1", 0)) as deaf,
    ):
        alone, hooked = list[float](), list[float]()
        for _ in range(3):
            alone += post_times(lab.spec.api, polska.demands)
            webhook = client.add_webhook(f"http://127.0.0.1:{deaf.getsockname()[1]}/")
            hooked += post_times(lab.spec.api, polska.demands)
            client.delete_webhook(webhook.id)
        client.apply(plan(polska))
        traces = [timed(partial(client.trace, each.id)) for each in polska.demands]
        seconds, drained = timed(lambda: client.drain(polska.links[0].id))
    yield Figure("polska: POST with its event stored, median", median(alone), "ms", ("<", 10))
    ratio = median(hooked) / median(alone)
    yield Figure("polska: POST beside a receiver that never answers", ratio, "x", ("<=", 1.2))
    yield Figure("polska: a trace, median", 1000 * median(each[0] for each in traces), "ms")
    faulty = sum(not trace.ok for _, trace in traces)
    yield Figure("polska: traces that find a fault", faulty, "", ("<=", 0))
    yield Figure(f"polska: a drain that moves {len(drained.moved)} connections", seconds, "s")
