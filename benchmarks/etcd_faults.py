"""A standby pair on an etcd of three members, which are killed, frozen and deposed in turn."""

import random
import signal
import tempfile
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from itertools import cycle, islice, product
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.figures import Figure
from sparemesh_controller.storage.etcd import Etcd
from sparemesh_controller.storage.store import Store
from tests.support.etcd import Cluster, running
from tests.support.standby import LeadersKey, controller_process

ROUNDS = 3
TAKEOVERS = 3


class _Round(NamedTuple):
    faults: int
    elections: int
    leads_lost: int
    writes: int
    wrong_writes: int
    slowest_write: float


def run() -> Iterator[Figure]:
    faults, elections, lost, writes, wrong, slowest = zip(*map(_round, range(ROUNDS)), strict=True)
    yield Figure("Members killed or frozen", sum(faults))
    yield Figure("Terms begun in etcd", sum(elections))
    yield Figure("Times that the lead was lost", sum(lost), "", ("<=", 0))
    yield Figure("Writes meanwhile", sum(writes))
    yield Figure("Writes that failed, or that etcd did not hold", sum(wrong), "", ("<=", 0))
    yield Figure("The slowest write", max(slowest), "s")
    with _pair() as pair:
        yield from _takeovers(*pair)


@contextmanager
def _pair() -> Iterator[tuple[Any, Any, Any]]:
    with tempfile.TemporaryDirectory() as name:
        cluster = Cluster(folder := Path(name))
        with (
            running(*cluster.members),
            controller_process(cluster.url, folder / "first.log", role="leader") as leader,
            controller_process(cluster.url, folder / "second.log", role="standby") as standby,
        ):
            yield cluster, leader, standby


def _round(seed: int) -> _Round:
    """Each member is frozen and is killed, as etcd's leader and as a follower."""
    chance, done = random.Random(seed), threading.Event()
    with _pair() as (cluster, leader, _), ThreadPoolExecutor(1) as pool:
        key, first_term = LeadersKey(cluster.url), _term(cluster)
        generations = {key.generation()}
        faults = list(product(("freeze", "kill"), cluster.members, (True, False)))
        chance.shuffle(faults)
        writing = pool.submit(_write_until, done, cluster.url, leader)
        try:
            for fault, victim, leads in faults:
                others = [each for each in cluster.members if each is not victim]
                cluster.elect(victim if leads else chance.choice(others))
                getattr(victim, fault)()
                time.sleep(chance.uniform(0.5, 7))
                victim.mend()
                key.wait_for_renewals(2)
                generations.add(key.generation())
        finally:
            done.set()
        seconds, wrong = writing.result()
        terms = _term(cluster) - first_term
    return _Round(len(faults), terms, len(generations) - 1, len(seconds), wrong, max(seconds))


def _term(cluster: Any) -> int:
    return int(cluster.members[0].status()["raftTerm"])


def _write_until(done: threading.Event, url: str, leader: Any) -> tuple[list[float], int]:
    links = cycle(each["id"] for each in leader.http.get("/v1/network").json()["links"])
    drained: set[str] = set()
    seconds, wrong = [], 0
    with closing(Store(Etcd(url))) as store:
        while not done.wait(0.1):
            drained ^= {link := next(links)}
            began = time.monotonic()
            verb = "PUT" if link in drained else "DELETE"
            answer = leader.http.request(verb, f"/v1/drains/links/{link}")
            seconds.append(time.monotonic() - began)
            wrong += not answer.is_success or set(store.intent().drains.links) != drained
    return seconds, wrong


def _takeovers(cluster: Any, leader: Any, standby: Any) -> Iterator[Figure]:
    for what, sent, with_member, target in (
        ("is killed", signal.SIGKILL, False, 5),
        ("is frozen", signal.SIGSTOP, False, 5),
        ("stops cleanly", signal.SIGTERM, False, 1.5),
        ("and etcd's leader are killed together", signal.SIGKILL, True, None),
    ):
        seconds = []
        for member in islice(cycle(cluster.members), TAKEOVERS):
            cluster.elect(member)
            began = time.monotonic()
            leader.process.send_signal(sent)
            if with_member:
                member.kill()
            standby.wait_to_be("leader")
            seconds.append(time.monotonic() - began)
            member.mend()
            if sent == signal.SIGSTOP:
                leader.process.send_signal(signal.SIGCONT)
            else:
                leader.process.wait()
                leader.start()
            leader.wait_to_be("standby")
            leader, standby = standby, leader
        name = f"Slowest takeover, when the leader {what}"
        yield Figure(name, max(seconds), "s", ("<", target) if target else None)
