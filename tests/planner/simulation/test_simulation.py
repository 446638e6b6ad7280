import math
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest

from sparemesh import InputError, Protection, verify
from sparemesh.simulation import replication
from sparemesh.simulation.confidence import blocking_interval
from sparemesh.simulation.engines import DirEngine, LedgerEngine, SharedEngine
from sparemesh.simulation.runs import simulate
from sparemesh.simulation.scenario import Annealing, Scenario
from sparemesh.simulation.workload import Workload
from sparemesh_topologies import load_network
from tests.support.networks import TRAP, ask, random_network, sketch
from tests.support.reliability import FIGURE_1, channelled

BARE = Protection(mcfp=1)


def erlang_weights(load, servers):
    return [load**busy / math.factorial(busy) for busy in range(servers + 1)]


@pytest.mark.parametrize("buffer", [False, True])
@pytest.mark.parametrize(("scheme", "requests"), [(BARE, 200_000), ({"scheme": "none"}, 2000)])
def test_one_link_blocks_as_queueing_theory_says(scheme, requests, buffer):
    weights = erlang_weights(4, 5)
    weights += [weights[-1] * 4 / 5] * buffer
    scenario = Scenario(load=4, protection=scheme, bidirectional=True, buffer=buffer)
    (outcome,) = simulate(channelled("AB", 5), [scenario], requests, confidence=0.999)
    low, high = outcome.confidence_interval
    assert low < weights[-1] / sum(weights) < high < low + 10 / math.sqrt(requests)
    assert (outcome.requests, outcome.mean_working_hops) == (requests, 1)


@pytest.mark.parametrize(
    ("name", "channels", "scenario"),
    [
        ("sndlib/polska", 4, Scenario(load=25, protection=Protection(mcfp=0.06))),
        ("sndlib/polska", 3, Scenario(load=12, bidirectional=True, buffer=False)),
        ("torus/6x6", 2, Scenario(load=45, protection=Protection(mcfp=0.03))),
        ("ring/4", 70, Scenario(load=330, protection=Protection(mcfp=0.25))),
    ],
)
def test_the_compiled_loop_decides_as_the_controllers_route_does(name, channels, scenario):
    workload = Workload(load_network(name).with_channels(channels), weighted=False)
    pairs = workload.draw_pairs(np.random.default_rng(0), int(4 * scenario.load) + 150)
    kinds = (DirEngine, LedgerEngine)
    compiled, plain = engines = [
        kind(workload, scenario, np.random.default_rng(1)) for kind in kinds
    ]
    tallies = np.zeros((2, 7))
    for engine, tally in zip(engines, tallies, strict=True):
        assert not len(engine.prepare(workload, pairs))
        engine.offer(workload, pairs, tally)
    assert tallies[0] == pytest.approx(tallies[1])
    assert tallies[0, :6].all()
    assert all(map(np.array_equal, compiled.channels, plain.ledger.channels.arrays()))
    assert verify(plain.ledger.to_plan(plain.ledger.connections)).violations == ()


@pytest.mark.parametrize("seed", range(12))
def test_the_compiled_loop_of_scheme_shared_decides_so_too(seed):
    failures = [["link"], ["link", "node"], ["node", "srlg"]][seed % 3]
    protection = Protection(failures=failures, fraction=0.5 if seed % 4 == 1 else 1)
    scenario = Scenario(load=20, protection=protection, bidirectional=seed % 2, buffer=seed < 8)
    network = random_network(seed, nodes=9, chords=9, capacity=3, ring=seed % 5)
    workload = Workload(network, weighted=False)
    pairs = workload.draw_pairs(np.random.default_rng(0), 200)
    compiled, plain = engines = [
        kind(workload, scenario, np.random.default_rng(1)) for kind in (SharedEngine, LedgerEngine)
    ]
    assert np.array_equal(*(engine.prepare(workload, pairs) for engine in engines))
    tallies = np.zeros((2, 7))
    for engine, tally in zip(engines, tallies, strict=True):
        engine.offer(workload, pairs, tally)
    assert np.array_equal(*tallies)
    assert tallies[0, :5].all()
    assert np.array_equal(compiled.sample.spare.provision, plain.ledger.provision)
    assert np.array_equal(compiled.sample.spare.room, plain.ledger.room)
    assert verify(plain.ledger.to_plan(plain.ledger.connections)).violations == ()


def test_a_laxer_mcfp_and_a_better_search_block_less():
    polska, lax = load_network("sndlib/polska").with_channels(6), Protection(mcfp=0.06)
    scenarios = [
        Scenario(load=25, protection=lax),
        Scenario(load=25),
        Scenario(load=25, protection=lax, method="first-fit"),
        Scenario(load=25, protection=lax, method="annealing", annealing=Annealing(repeats=10)),
        Scenario(load=25, protection=lax, pruning="lb", k1=3),
    ]
    best, strict, first_fit, annealed, pruned = simulate(polska, scenarios, 6000, replications=2)
    assert best.blocking < min(strict.blocking, pruned.blocking) / 2
    assert annealed.blocking < first_fit.blocking / 2
    assert strict.excess_reliability == 0 < best.excess_reliability < first_fit.excess_reliability


def test_sharing_blocks_less_than_dedicating():
    scenarios = [Scenario(load=6, protection={"scheme": name}) for name in ("shared", "dedicated")]
    shared, dedicated = simulate(FIGURE_1, scenarios, 400, replications=2)
    assert shared.blocking < dedicated.blocking
    assert shared.mean_shared_hops > dedicated.mean_shared_hops == 0


@pytest.mark.parametrize("scheme", ["dir", "shared"])
def test_a_request_that_can_never_be_served_does_not_hold_up_the_buffer(scheme):
    scenario = Scenario(load=2, protection={"scheme": scheme})
    (outcome,) = simulate(channelled("AB BC CA CD", 30), [scenario], 400, replications=2)
    assert 150 < outcome.blocked == outcome.unservable < 250


@pytest.mark.parametrize(
    ("settings", "is_trapped"),
    [
        ({"method": "first-fit"}, True),
        ({"method": "first-fit", "pruning": "lb"}, True),
        ({"method": "annealing", "annealing": {"repeats": 1, "cooling": 0.01}}, True),
        ({"method": "annealing"}, False),
        ({}, False),
        ({"protection": {"scheme": "shared"}}, False),
    ],
)
def test_a_request_that_only_the_method_cannot_place_does_not_hold_up_the_buffer(
    settings, is_trapped
):
    scenario = Scenario(load=10, **settings)
    (outcome,) = simulate(channelled(TRAP, 60), [scenario], 400, replications=2)
    assert outcome.blocked == outcome.unservable < 50
    assert (outcome.unservable > 0) == is_trapped


def test_first_fit_still_tries_a_trapped_pair_and_places_it_when_the_trap_is_full():
    demands = ask("ST", bidirectional=False), ask("AB", bidirectional=False)
    network = sketch(TRAP, *demands, capacity=40, AB={"capacity": 1})
    scenario = Scenario(load=8, method="first-fit", weighted=True)
    (outcome,) = simulate(network, [scenario], 1000, replications=2)
    assert 0 < outcome.unservable <= outcome.blocked < 400


def test_pairs_are_drawn_in_proportion_to_the_demands():
    demands = ask("AB", bandwidth=3, bidirectional=False), ask("AC", bidirectional=False)
    scenario = Scenario(load=1, protection=BARE, weighted=True)
    (outcome,) = simulate(sketch("AB BC", *demands, capacity=20), [scenario], 20_000)
    assert outcome.mean_working_hops == pytest.approx(1.25, abs=0.01)


@pytest.mark.slow
def test_the_seed_alone_fixes_the_result(monkeypatch):
    def run(**options):
        return simulate(FIGURE_1, [Scenario(load=5)], 3001, **options)[0].to_data()

    here, steps = run(), []
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        assert run(executor=pool) == here != run(seed=1)
    monkeypatch.setattr(replication, "_LONGEST_BATCH", 7)
    assert run(progress=lambda *step: steps.append(step)) == here
    assert steps[-1] == (3001 + 8 * 50,) * 2


def test_no_blocking_still_leaves_an_interval():
    assert blocking_interval([0, 0], [500, 500], 0.95) == pytest.approx((0, 3.83e-3), abs=1e-5)


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ({"load": 0}, "load: must be greater"),
        ({"protection": {"scheme": "shared"}, "k1": 3}, "k1 is for scheme dir"),
        ({"pruning": "lb", "k2": 3}, "has no k2"),
        ({"annealing": {}}, "no cooling schedule"),
        ({"weighted": True}, "no demands"),
        ({}, "give --channels"),
    ],
)
def test_what_cannot_be_simulated_is_refused(settings, complaint):
    network = FIGURE_1 if settings else sketch("AB")
    with pytest.raises(InputError, match=complaint):
        simulate(network, [Scenario.parse({"load": 1} | settings)])
