"""Orders of moves against brute force, with every state on the way put to the verifier."""

import random
from functools import cache
from itertools import combinations

import pytest

from sparemesh import Plan, RefusalError, verify
from sparemesh.capacity.ledger import Ledger
from sparemesh.capacity.topology import Topology
from sparemesh.design.candidates import PathSets
from sparemesh.design.migration import order_moves
from sparemesh.design.rearrangement import make_room
from sparemesh.schemes import route
from tests.support.networks import ask, random_demand, random_network, sketch


def is_sound(network, connections):
    return verify(Plan.model_construct(network=network, connections=tuple(connections))).ok


def subsets(names):
    return [frozenset(each) for size in range(len(names) + 1) for each in combinations(names, size)]


def two_routings(seed):
    """Two random routings of the same demands, on links that are just wide enough for each."""
    rng, network = random.Random(seed), random_network(seed, nodes=4, chords=3, srlgs=0)
    paths = PathSets(Topology(network))
    demands = [
        random_demand(rng, network, id=f"d{n}", bandwidth=rng.randint(1, 2)) for n in range(5)
    ]
    routings = [[rng.choice(paths.candidates(d)).connection for d in demands] for _ in range(2)]
    ledgers = [Ledger(Topology(network), each) for each in routings]
    needed = [
        max((x.working + x.spare)[2 * n : 2 * n + 2].max() for x in ledgers) for n in range(7)
    ]
    links = [
        link.replace(capacity=int(bits) / 1e6 + rng.choice([0, seed < 10]))
        for link, bits in zip(network.links, needed, strict=True)
    ]
    return network.replace(links=tuple(links)), *routings


@pytest.mark.parametrize("seed", range(30))
def test_the_order_is_safe_and_shortest_and_is_found_if_there_is_one(seed):
    network, old, new = two_routings(seed)
    moving = frozenset(one.id for one, other in zip(old, new, strict=True) if one != other)

    @cache
    def fits(moved):
        return is_sound(network, (b if a.id in moved else a for a, b in zip(old, new, strict=True)))

    def is_safe(done, step):
        return all(fits(done | part) for part in subsets(step))

    reached, fewest = {frozenset()}, 0
    while moving not in reached and fewest <= len(moving):
        reached = {d | s for d in reached for s in subsets(moving - d) if is_safe(d, s)}
        fewest += 1
    ledgers = [Ledger(Topology(network), each) for each in (old, new)]
    if moving not in reached:
        with pytest.raises(RefusalError, match="wait for one another"):
            order_moves(*ledgers)
        return
    order, done = order_moves(*ledgers), frozenset()
    for step in order:
        assert is_safe(done, step)
        done |= set(step)
    assert (done, len(order)) == (moving, fewest)


def test_rearranged_backups_are_sound_and_leave_working_paths_and_the_ledger_alone():
    admitted = 0
    for seed in range(6):
        rng, network = random.Random(seed), random_network(seed, chords=6, capacity=6)
        ledger = Ledger(Topology(network))
        for number in range(30):
            demand = random_demand(rng, network, id=f"d{number}")
            try:
                ledger.add(route(ledger, demand))
            except RefusalError:
                before = dict(ledger.connections)
                changed = make_room(ledger, demand, {"d0"}, frozenset())
                assert ledger.connections == before
                assert all(c.id != "d0" and c.working == before[c.id].working for c in changed[:-1])
                ledger.exchange([each.id for each in changed[:-1]], changed)
                assert is_sound(network, ledger.connections.values())
                admitted += bool(changed)
    assert admitted >= 5


def test_a_move_waits_until_a_spare_channel_has_left_its_link():
    channels = {name: {"channels": 1} for name in ("AB1", "AB2", "AB3")}
    topology = Topology(sketch("AB1 AB2 AB3 AB4", capacity=1, **channels))
    on_channels = ask("AB", id="x", protection={"scheme": "dir", "mcfp": 0}, working_path=["AB1"])

    def ledger_with(plain_link):
        ledger = Ledger(topology)
        ledger.add(route(ledger, ask("AB", id="y", scheme="none", working_path=[plain_link])))
        ledger.add(route(ledger, on_channels, {"AB4"} if plain_link == "AB2" else {"AB3", "AB4"}))
        return ledger

    assert order_moves(ledger_with("AB4"), ledger_with("AB2")) == [["x"], ["y"]]
