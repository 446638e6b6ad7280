import random

import numpy as np
import pytest

from sparemesh import InputError, RefusalError, verify
from sparemesh.capacity.ledger import Ledger
from sparemesh.capacity.topology import Topology
from sparemesh.schemes import route
from tests.support.networks import KITE, ask, random_demand, random_network, sketch


def arrays(ledger):
    return [
        each.copy() for each in (ledger.working, ledger.dedicated, ledger.shared, ledger.provision)
    ]


def same(one, other):
    return all(map(np.array_equal, one, other))


@pytest.mark.parametrize("seed", range(25))
def test_any_adds_and_removes_equal_a_rebuilt_ledger_that_is_never_over_capacity(seed):
    rng = random.Random(seed)
    network = random_network(seed, capacity=rng.choice([4, 8, None]))
    ledger = Ledger(Topology(network))
    for step in range(80):
        before = arrays(ledger)
        if ledger.connections and rng.random() < 0.35:
            ledger.remove(rng.choice(list(ledger.connections)))
        else:
            try:
                connection = route(ledger, random_demand(rng, network, id=f"c{step}"))
            except RefusalError:
                connection = None
            assert same(arrays(ledger), before), "a scheme wrote to the ledger"
            if connection:
                ledger.add(connection)
        shuffled = rng.sample(list(ledger.connections.values()), len(ledger.connections))
        assert same(arrays(ledger), arrays(Ledger(ledger.topology, shuffled)))
        assert verify(ledger.to_plan(ledger.connections)).violations == ()
    assert ledger.working.any()
    ledger.exchange(ledger.connections, ())
    assert not any(each.any() for each in arrays(ledger))


def test_backups_share_spare_only_if_no_failure_needs_both():
    ledger = Ledger(Topology(sketch("AB BC CD DA")))
    for name, ends in enumerate(["AB", "CD"]):
        ledger.add(route(ledger, ask(ends, id=str(name), bandwidth=5)))
    assert ledger.totals().spare == 4 * 2 * 5
    ledger.add(route(ledger, ask("AB", id="again", bandwidth=5)))
    assert ledger.totals().spare == 3 * 2 * 10 + 2 * 5


def test_an_exchange_that_does_not_fit_changes_nothing():
    ledger = Ledger(Topology(sketch(KITE, capacity=10)))
    small = route(ledger, ask("AB", id="small", bandwidth=2))
    large = route(ledger, ask("AB", id="large", bandwidth=8))
    ledger.add(small)
    before = arrays(ledger)
    with pytest.raises(RefusalError, match="short of capacity by 6 Mbit/s"):
        ledger.exchange(["small"], [large, large.replace(id="twin")])
    with pytest.raises(InputError, match="used twice"):
        ledger.add(small)
    assert same(arrays(ledger), before)
    assert list(ledger.connections) == ["small"]


@pytest.mark.parametrize(("bandwidth", "count", "capacity"), [(0.1, 3, 0.3), (2 / 3, 3, 2)])
def test_decimal_bandwidths_fill_a_link_exactly(bandwidth, count, capacity):
    ledger = Ledger(Topology(sketch("AB", capacity=capacity)))
    for name in range(count):
        ledger.add(route(ledger, ask("AB", id=str(name), bandwidth=bandwidth, scheme="none")))
    with pytest.raises(RefusalError):
        route(ledger, ask("AB", id="over", bandwidth=0.001, scheme="none"))


def test_huge_loads_on_unlimited_links_are_refused_and_do_not_overflow():
    ledger = Ledger(Topology(sketch("AB")))
    for name in range(4):
        ledger.add(route(ledger, ask("AB", id=str(name), bandwidth=1e12, scheme="none")))
    with pytest.raises(RefusalError):
        route(ledger, ask("AB", id="over", bandwidth=1e12, scheme="none"))
