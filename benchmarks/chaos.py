"""Random changes, cuts and kills in the lab, with everything checked after each step.

Each controller kill comes in the middle of a request. BFD is off, so that mending is instant.
"""

import os
import random
import signal
import threading
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import combinations
from pathlib import Path

from benchmarks.figures import Figure
from sparemesh import Plan, RefusalError, SparemeshError, verify
from sparemesh_cli.client import Client
from sparemesh_cli.runners.testbed import temporary_testbed
from sparemesh_topologies import load_network
from sparemesh_topologies.lab.handle import Lab
from sparemesh_topologies.lab.system import wait_until
from sparemesh_topologies.lab.traffic import reachable

PROTECTIONS = (
    {"scheme": "none"},
    {"scheme": "dedicated"},
    {"scheme": "shared"},
    {"scheme": "shared", "fraction": 0.5, "failures": ["link", "node"]},
    {"scheme": "partial", "fraction": 0.6},
    {"scheme": "dir", "mcfp": 0.1},
)


def run() -> Iterator[Figure]:
    done = run_chaos(steps=1000, kills=100, seed=0)
    for name, count in sorted(done.items()):
        yield Figure(name, count)


def run_chaos(steps: int, kills: int, seed: int) -> Counter[str]:
    """What was done and seen. Raises at the first thing that is wrong."""
    network = load_network("grid/3x3").with_capacity(12).with_channels(4)
    with (
        temporary_testbed(network, bfd_ms=0, hold_off=0.2) as lab,
        Client(lab.spec.api, 30) as client,
    ):
        chaos = _Chaos(lab, client, random.Random(seed))
        fatal = set(chaos.random.sample(range(steps), kills))
        usual = [chaos.create] * 6 + [chaos.delete, chaos.cut, chaos.mend] * 3
        usual += [chaos.kill_agent, chaos.drop_switch]
        for step in range(steps):
            action = chaos.kill_controller if step in fatal else chaos.random.choice(usual)
            action()
            chaos.done[f"Steps: {action.__name__}"] += 1
            chaos.check(f"after step {step}, {action.__name__}")
        return chaos.done


class _Chaos:
    def __init__(self, lab: Lab, client: Client, chance: random.Random) -> None:
        self.lab, self.client, self.random = lab, client, chance
        self.done: Counter[str] = Counter()
        self._pairs = {f"{one}-{other}": (one, other) for one, other in combinations(lab.hosts, 2)}
        self._acknowledged: set[str] = set()
        self._in_doubt: set[str] = set()
        self._cut: set[str] = set()

    def create(self) -> None:
        name = self.random.choice(sorted(self._pairs.keys() - self._acknowledged) or [""])
        if name:
            body = dict(zip(("source", "target"), self._pairs[name], strict=True))
            terms = {
                "bandwidth": self.random.randint(1, 3),
                "protection": self.random.choice(PROTECTIONS),
            }
            self._request(
                name,
                self._acknowledged.add,
                "POST",
                "/v1/connections",
                {"id": name, **body, **terms},
            )

    def delete(self) -> None:
        if self._acknowledged:
            name = self.random.choice(sorted(self._acknowledged))
            self._request(name, self._acknowledged.remove, "DELETE", f"/v1/connections/{name}")

    def cut(self) -> None:
        if len(self._cut) >= 3:
            self.mend()
        links = self.random.sample(sorted(self.lab.index.links), self.random.choice((1, 1, 2)))
        self.lab.cut(links)
        self._cut.update(links)

    def mend(self) -> None:
        links = self.random.sample(sorted(self._cut), min(2, len(self._cut)))
        self.lab.mend(links)
        self._cut.difference_update(links)

    def kill_controller(self) -> None:
        pid = self.lab.record.service_pids["controller"]
        killer = threading.Timer(self.random.uniform(0, 0.008), os.kill, (pid, signal.SIGKILL))
        killer.start()
        self.random.choice((self.create, self.create, self.delete, self.cut))()
        killer.join()
        wait_until(lambda: self.lab.record.service_pids["controller"] != pid, "a new controller")

    def kill_agent(self) -> None:
        """The agents are the children of the process that the lab's fleet forks them from."""
        fleet = self.lab.record.service_pids["agents"]
        if agents := [pid for parent in _children(fleet) for pid in _children(parent)]:
            with suppress(ProcessLookupError):
                os.kill(agents[int(self.random.random() * len(agents))], signal.SIGKILL)

    def drop_switch(self) -> None:
        switch = self.lab.switch(self.random.choice(sorted(self.lab.hosts)))
        self.lab.run(["ovs-appctl", "bridge/reconnect", switch])

    def check(self, when: str) -> None:
        wait_until(self._has_settled, f"the right links and a clean audit {when}", 60)
        states = {each["id"]: each["state"] for each in self.client.connections()}
        if (states.keys() ^ self._acknowledged) - self._in_doubt:
            raise RuntimeError(f"{when}: {sorted(states.keys() ^ self._acknowledged)} lost or left")
        self._acknowledged, self._in_doubt = set(states), set()
        if violations := verify(Plan.parse(self.client.get("/v1/plan"))).violations:
            raise RuntimeError(f"{when}: {violations[0].message}")
        wait_until(self._states_are_true, f"states to match the packets {when}", 15)
        self.done.update(f"States checked: {state}" for state in states.values())

    def _request(
        self, name: str, note: Callable[[str], None], method: str, path: str, body: object = None
    ) -> None:
        try:
            self.client.call(method, path, body)
            note(name)
        except RefusalError:
            self.done["Requests refused"] += 1
        except SparemeshError:
            self._in_doubt.add(name)
            self.done["Requests cut short"] += 1

    def _has_settled(self) -> bool:
        with suppress(SparemeshError):
            health = self.client.get("/healthz")
            return bool(
                health["ready"]
                and set(health["links_down"]) == self._cut
                and self.client.get("/v1/audit")["ok"]
            )
        return False

    def _states_are_true(self) -> bool:
        ways: dict[bool, set[tuple[str, str]]] = {True: set(), False: set()}
        for each in self.client.connections():
            ways[each["state"] == "down"] |= {
                (each["source"], each["target"]),
                (each["target"], each["source"]),
            }
        carrying, down = ways[False], ways[True]
        return reachable(self.lab, carrying, 1) == carrying and not reachable(self.lab, down, 0.03)


def _children(pid: int) -> list[int]:
    lists = (each.read_text() for each in Path(f"/proc/{pid}/task").glob("*/children"))
    return sorted(int(child) for text in lists for child in text.split())
