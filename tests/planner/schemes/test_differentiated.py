import random
from contextlib import suppress
from itertools import combinations, product

import numpy as np
import pytest

from sparemesh import InputError, Protection, RefusalError, plan, verify
from sparemesh.capacity.ledger import Ledger
from sparemesh.capacity.topology import Topology
from sparemesh.kernels.dir_annealing import Schedule, annealed_choice
from sparemesh.paths.pair_matrix import PathPairMatrix, Pruning
from sparemesh.schemes import route
from sparemesh.schemes.differentiated import route_differentiated
from sparemesh_topologies import load_network
from tests.support.networks import TRAP, all_paths, ask, path_cost, random_network, sketch
from tests.support.reliability import (
    D1,
    D2,
    D3,
    FIGURE_1,
    ask_dir,
    channelled,
    lightpath,
    mixed_demand,
    plan_of,
)


def baseline(repeats, pruning="dpm"):
    moves = np.random.default_rng(0)

    def search(*arguments):
        return annealed_choice(*arguments, Schedule(repeats), moves)

    return lambda ledger, demand: route_differentiated(
        ledger, demand, frozenset(), Pruning(pruning), search
    )


def refusal(ledger, demand, method=route):
    with pytest.raises(RefusalError) as caught:
        method(ledger, demand)
    return caught.value


def tables(ledger):
    """The entries that are not zero, since the arrays widen as channels come into use."""
    vacant, *others = ledger.channels.arrays()
    arrays = (ledger.working, ledger.dedicated, ledger.shared, vacant[:, 0], *others)
    return [(np.argwhere(each).tolist(), each[each != 0].tolist()) for each in arrays]


@pytest.mark.parametrize("method", [route, baseline(100), baseline(100, "lb")])
def test_figure_1_shares_a_channel_by_leaving_one_link_unprotected(method):
    ledger = Ledger(Topology(FIGURE_1), [D1, D2])
    assert refusal(ledger, ask_dir("DB", 1 / 7 - 1e-6, id="d3"), method).code == "no_channel"
    spare = ledger.totals().spare
    assert method(ledger, D3.as_demand()) == D3
    ledger.add(D3)
    assert ledger.totals().spare == spare
    assert verify(ledger.to_plan(ledger.connections)).violations == ()


def test_first_fit_makes_the_papers_first_two_choices_but_cannot_place_the_third():
    ledger = Ledger(Topology(FIGURE_1))
    for connection in (D1, D2):
        ledger.add(baseline(0)(ledger, connection.as_demand()))
    assert ledger.connections["d1"] == D1
    assert ledger.connections["d2"].working == D2.working
    ledger = Ledger(Topology(FIGURE_1), [D1, D2])
    assert refusal(ledger, D3.as_demand(), baseline(0)).code == "no_channel"


@pytest.mark.parametrize(
    ("changes", "code"),
    [
        ({"unprotected": ()}, "sharing_clash"),
        ({"unprotected": ("DE", "EB")}, "mcfp_exceeded"),
        ({"unprotected": ("DE", "BA")}, "stray_unprotected"),
        ({"protection": Protection(mcfp=0.14)}, "mcfp_exceeded"),
        ({"working_channel": 0}, "channel_clash"),
        ({"backup_channel": 0}, "channel_clash"),
        ({"backup_channel": 2}, "bad_channel"),
        ({"working_channel": None}, "bad_channel"),
        ({"backup": (), "backup_channel": None}, "not_survived"),
        ({"backup": (D3.backup[0].replace(links=("DC", "CE", "EB")),)}, "not_disjoint"),
        ({"backup": (D3.backup[0].replace(bandwidth=11),)}, "channel_too_small"),
        ({"backup": D3.backup * 2}, "split_route"),
        ({"protection": Protection()}, "not_dir"),
    ],
)
def test_the_verifier_catches_each_broken_condition(changes, code):
    verdict = verify(plan_of(FIGURE_1, D1, D2, D3.replace(**changes)))
    assert code in {violation.code for violation in verdict.violations}


def test_channels_and_other_schemes_draw_on_one_capacity():
    network = channelled("AB", 4, capacity=100)
    ledger = Ledger(Topology(network))
    ledger.add(route(ledger, ask("AB", id="plain", bandwidth=60, scheme="none")))
    ledger.add(route(ledger, ask_dir("AB", 1, id="small")))
    assert ledger.totals().working == 2 * (60 + 25)
    short = refusal(ledger, ask_dir("AB", 1, id="more"))
    assert (short.code, short.details) == ("no_capacity", {"link": "AB", "short_by": 10})
    large = refusal(ledger, ask_dir("AB", 1, id="large", bandwidth=26))
    assert (large.code, large.details) == ("channel_too_small", {"link": "AB", "short_by": 1})
    extra = lightpath(ask_dir("AB", 1, id="more"), ("AB", 1), unprotected="AB")
    verdict = verify(plan_of(network, *ledger.connections.values(), extra))
    assert {violation.code for violation in verdict.violations} == {"over_capacity"}


def test_without_a_stated_size_a_channel_is_as_large_as_its_largest_connection():
    ledger = Ledger(Topology(sketch("AB BC CD DA", capacity=100)))
    ledger.add(route(ledger, ask_dir("AB", id="small", bandwidth=3)))
    alone = ledger.totals()
    ledger.add(lightpath(ask_dir("CD", id="large", bandwidth=7), ("CD", 2), ("BC AB DA", 3)))
    ledger.add(lightpath(ask_dir("BC", id="mid", bandwidth=5), ("BC", 2), ("AB DA CD", 3)))
    assert ledger.totals().spare == alone.spare + 2 * (3 * 7 + 5)
    ledger.exchange(["large", "mid"], ())
    assert ledger.totals() == alone


@pytest.mark.parametrize("seed", range(12))
def test_any_adds_and_removes_among_other_schemes_equal_a_rebuilt_ledger(seed):
    rng = random.Random(seed)
    network = random_network(seed, capacity=rng.choice([8, 16, None]))
    links = (link.replace(channels=rng.choice([None, 3, 4])) for link in network.links)
    network = network.replace(links=tuple(links))
    ledger, method = Ledger(Topology(network)), rng.choice([route, route, baseline(3)])
    empty = tables(ledger)
    for step in range(50):
        if ledger.connections and rng.random() < 0.3:
            ledger.remove(rng.choice(list(ledger.connections)))
            continue
        demand, twin, before = (
            mixed_demand(rng, network, id=f"c{step}"),
            ledger.copy(),
            tables(ledger),
        )
        with suppress(RefusalError):
            connection = (method if demand.protection.scheme == "dir" else route)(ledger, demand)
            assert ledger.shortage(connection) is None
            ledger.add(connection)
        assert tables(twin) == before
        assert tables(ledger) == tables(Ledger(ledger.topology, ledger.connections.values()))
        assert verify(ledger.to_plan(ledger.connections)).violations == ()
        assert all(map(ledger.is_backed, ledger.connections))
    assert ledger.channels.users
    ledger.exchange(ledger.connections, ())
    assert tables(ledger) == empty


def fits_somehow(ledger, demand):
    """Try every pair of paths, pair of channels and unprotected link on the verifier."""
    network = ledger.topology.network
    paths = all_paths(network, demand.source, demand.target)
    for working, backup, one, other in product(paths, [None, *paths], range(2), range(2)):
        if backup and set(working) & set(backup):
            continue
        for unprotected in ("", *working):
            spare = backup and (" ".join(backup), other)
            trial = lightpath(demand, (" ".join(working), one), spare, unprotected)
            if verify(plan_of(network, *ledger.connections.values(), trial)).ok:
                return True
    return False


@pytest.mark.parametrize("seed", range(3))
def test_a_demand_is_refused_only_if_nothing_at_all_would_fit(seed):
    rng, ledger, refused = random.Random(seed), Ledger(Topology(FIGURE_1)), 0
    while refused < 3:
        name = f"c{len(ledger.connections)}"
        demand = ask_dir(
            rng.sample("ABCDE", 2), rng.choice([0, 0.15]), id=name, bidirectional=False
        )
        try:
            ledger.add(route(ledger, demand))
        except RefusalError:
            refused += 1
            assert not fits_somehow(ledger, demand)


def test_more_than_64_links_and_64_channels():
    torus = load_network("torus/6x6").with_channels(250)
    far = torus.links[-1]
    demands = [ask_dir((far.source, far.target), working_path=[far.id])] * 200
    made = plan(torus.with_demands(demands))
    assert max(each.backup_channel for each in made.connections) >= 64
    assert max(each.working_channel for each in made.connections) == 199
    assert verify(made).violations == ()
    mesh = torus.with_demands(torus.with_full_mesh().demands[-90:])
    strict, lax = (plan(mesh, Protection(mcfp=mcfp)) for mcfp in (0, 1 / 72))
    assert verify(strict).violations == verify(lax).violations == ()
    assert {len(each.unprotected) for each in strict.connections} == {0}
    assert {len(each.unprotected) for each in lax.connections} == {1}
    assert lax.totals.spare < strict.totals.spare


def test_failure_probabilities_come_from_figures_or_lengths():
    lengths = {"AB": 10, "BC": 80, "CD": 5, "DA": 5}
    network = sketch("AB BC CD DA", **{name: {"length": km} for name, km in lengths.items()})
    stated = {name: {"failure_probability": km * 1e-6} for name, km in lengths.items()}
    demands = [ask_dir("AC", 0.1, working_path=["AB", "BC"])]
    for each, unprotected in (
        (network, ()),
        (network.with_failures_by_length(), ("AB",)),
        (sketch("AB BC CD DA", **stated), ("AB",)),
    ):
        made = plan(each.with_demands(demands))
        assert made.connections[0].unprotected == unprotected
        assert verify(made).ok
    assert not verify(made.replace(network=network)).ok
    with pytest.raises(InputError, match="'BC' needs a failure_probability"):
        sketch("AB BC", AB=stated["AB"])
    with pytest.raises(InputError, match="'AB' has no length"):
        sketch("AB").with_failures_by_length()


@pytest.mark.parametrize(
    ("protection", "complaint"),
    [
        ({"scheme": "dir", "failures": ["link", "node"]}, "only link failures"),
        ({"mcfp": 0.1, "failures": ["srlg"]}, "only link failures"),
        ({"scheme": "shared", "mcfp": 0.1}, "takes no mcfp"),
        ({"scheme": "dir", "fraction": 0.5}, "takes no fraction"),
        ({"mcfp": 1.5}, "mcfp: must be less"),
    ],
)
def test_what_dir_cannot_honour_is_refused(protection, complaint):
    with pytest.raises(InputError, match=complaint):
        Protection.parse(protection)


def test_a_bridge_is_named_unless_the_mcfp_covers_the_whole_path():
    ledger = Ledger(Topology(sketch("AB BC CA CD")))
    assert refusal(ledger, ask_dir("AD", 0.25)).details == {"link": "CD"}
    assert route(ledger, ask_dir("AD", 0.5)).unprotected == ("CA", "CD")


def test_the_matrix_is_renewed_when_links_go_out_of_service():
    ledger = Ledger(Topology(FIGURE_1))
    for closed in ({"CB"}, {"CB", "CE"}, set()):
        found = route(ledger, ask_dir("CB", 1), closed)
        assert len(found.working[0].links) == len(closed) + 1
        assert closed.isdisjoint(found.working[0].links)


def test_a_matrix_of_traps_gains_a_pair_that_is_none():
    ledger = Ledger(Topology(sketch(TRAP)))
    assert route_differentiated(ledger, ask_dir("ST"), frozenset(), Pruning(k1=1)).backup


@pytest.mark.parametrize("seed", range(8))
def test_the_matrix_holds_the_shortest_paths_and_their_shortest_backups(seed):
    network = random_network(seed, chords=6)
    topology = Topology(network)
    matrix = PathPairMatrix(topology, Pruning("dpm", 12, 4), frozenset())

    def check(numbers, possible, most):
        found = [topology.links(matrix.path(number)) for number in numbers]
        assert len(set(found)) == len(found)
        assert set(found) <= set(possible)
        costs = sorted(path_cost(network, path) for path in possible)
        assert [path_cost(network, path) for path in found] == costs[:most]

    for source, target in list(combinations(range(7), 2))[::4]:
        paths = all_paths(network, f"n{source}", f"n{target}")
        check(matrix.working_paths(source, target), paths, 12)
        for working in matrix.working_paths(source, target):
            taken = set(topology.links(matrix.path(working)))
            check(matrix.backups(working), [path for path in paths if taken.isdisjoint(path)], 4)
