"""A lab and its controller, as the tests drive them."""

import re
from contextlib import contextmanager

from sparemesh import Plan, SparemeshError, plan
from sparemesh_cli.client import Client
from sparemesh_cli.runners.testbed import is_healthy, temporary_testbed
from sparemesh_controller.rules.values import LEARNT_TABLE
from sparemesh_topologies.lab.system import wait_until
from sparemesh_topologies.lab.traffic import reachable
from tests.support.packets import directions

# Slow enough that a busy test machine raises no false alarm, which would lose packets.
CALM_BFD_MS = 300


class Live:
    def __init__(self, lab, client):
        self.lab, self.client = lab, client

    def connect(self, demand):
        return self.client.call("POST", "/v1/connections", demand.to_data())

    def apply(self, made):
        self.client.call("PUT", "/v1/plan", made.to_data())

    def plan(self):
        return Plan.parse(self.client.get("/v1/plan"))

    def show(self, name):
        return self.client.get(f"/v1/connections/{name}")

    def wait_for(self, name, condition):
        wait_until(lambda: condition(self.show(name)), f"connection {name} to change", 60)

    def wait_until_home(self):
        def is_home():
            return is_healthy(self.client) and not any(
                "reverts_to" in each for each in self.client.connections()
            )

        wait_until(is_home, "all connections to revert", 120)

    def wait_until_clean(self):
        def is_clean():
            try:
                return self.client.get("/v1/audit")["ok"]
            except SparemeshError:
                return False

        wait_until(is_clean, "a clean audit", 60)

    def reset(self):
        self.lab.mend(self.lab.cuts())
        self.wait_until_home()
        self.apply(plan(self.lab.network))

    def carries(self, connections):
        pairs = directions(connections)
        return reachable(self.lab, pairs, timeout=20) == pairs

    def ofctl(self, verb, node, *words):
        return self.lab.ofctl(verb, node, *words)

    @contextmanager
    def failure_of(self, links, *, silent=False):
        """Inside this context the links are cut, and the switches know it."""
        self.lab.cut(links, silent=silent)
        self.lab.wait_until_seen_dead(links)
        yield
        self.lab.mend(links)

    def lessons(self, node):
        """How many switch-overs this ingress remembers."""
        return self.ofctl("dump-flows", node, f"table={LEARNT_TABLE}").count("hard_timeout")

    def unlearn(self, nodes):
        """Save the wait for these ingresses to forget their switch-overs."""
        for node in nodes:
            self.ofctl("del-flows", node, f"table={LEARNT_TABLE}")

    def packets_matched(self, node):
        """The sum of the counters of all flows in the node's switch."""
        return sum(map(int, re.findall(r"n_packets=(\d+)", self.ofctl("dump-flows", node))))


@contextmanager
def live_lab(network, **options):
    options = {"bfd_ms": CALM_BFD_MS, "hold_off": 0.5, "agents": False} | options
    with temporary_testbed(network, **options) as lab, Client(lab.spec.api) as client:
        yield Live(lab, client)
