"""The solver when HiGHS fails, and when the user presses Ctrl-C."""

import signal
import subprocess
import sys
import threading
import time
from functools import partial
from itertools import chain, repeat

import highspy
import numpy as np
import pytest

from sparemesh import (
    DesignSettings,
    Layer,
    Plan,
    Protection,
    Search,
    SparemeshError,
    StressSettings,
    design_paths,
    groom,
    plan,
    stress_plan,
    verify,
)
from sparemesh.grooming.routing import route_for_grooming
from sparemesh.interruption import Deadline, is_interrupted, keeping_best_on_ctrl_c
from sparemesh.model.pipes import Grooming
from sparemesh.sharing.multistart import best_of
from sparemesh.solver import Program, StoppedError
from sparemesh.studies import comparison
from tests.support.networks import KITE, ask, sketch


def cover(name="", costs=(2, 3), integer=False):
    program = Program(name)
    program.add_row(program.add_columns(costs, integer=integer), lower=1)
    return program


def fail(monkeypatch, times):
    run, status, runs = highspy.Highs.run, highspy.Highs.getModelStatus, []
    unknown = highspy.HighsModelStatus.kUnknown
    monkeypatch.setattr(highspy.Highs, "run", lambda self: runs.append(run(self)))
    monkeypatch.setattr(
        highspy.Highs, "getModelStatus", lambda self: status(self) if runs[times:] else unknown
    )


def test_an_unknown_status_is_tried_again(monkeypatch):
    fail(monkeypatch, 2)
    assert cover().solve().objective == 2


def test_a_status_that_stays_unknown_is_explained(monkeypatch, caplog):
    fail(monkeypatch, 99)
    with pytest.raises(SparemeshError, match=r"Unknown.*orders of magnitude"):
        cover().solve()
    found = cover("A search").solve()
    assert (found.status, found.values, found.bound) == ("stopped", None, -np.inf)
    assert "The best answer so far stands, unproven" in caplog.text


@pytest.mark.parametrize("integer", [False, True])
@pytest.mark.parametrize("costs", [(3e-12, 2e-12), (1e30, 2, 3), (3e25, 2e25), (2e10, 1e10, 1e21)])
def test_costs_of_any_size_are_told_apart(costs, integer):
    found = cover(costs=costs, integer=integer).solve()
    assert found.values.argmax() == 1
    assert (found.objective, found.bound) == pytest.approx((costs[1],) * 2, rel=1e-9, abs=0)


def test_ctrl_c_stops_a_search_even_as_it_is_built_but_no_other_program():
    with keeping_best_on_ctrl_c():
        built = cover("A search")
        signal.raise_signal(signal.SIGINT)
        assert built.solve().status == "stopped"
        with pytest.raises(StoppedError):
            cover("A search")
        assert cover().solve().objective == 2


def test_a_solver_that_ignores_ctrl_c_is_left_behind_and_its_best_is_kept(monkeypatch):
    run, released = highspy.Highs.run, threading.Event()

    def deaf(self):
        run(self)
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        released.wait(60)

    monkeypatch.setattr(highspy.Highs, "run", deaf)
    with keeping_best_on_ctrl_c():
        found = cover("A search", integer=True).solve(presolve="off")
    released.set()
    assert (found.status, found.values.tolist()) == ("stopped", [1, 0])


def test_a_process_keeps_its_status_and_output_when_it_leaves_work_behind():
    script = """
import atexit, signal, time
from sparemesh import interruption
atexit.register(print, "the usual way")
with interruption.keeping_best_on_ctrl_c():
    signal.raise_signal(signal.SIGINT)
    print(interruption.run_or_abandon(lambda: time.sleep(60)))
interruption.exit_past_abandoned_work(3)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (3, "False\n")


def test_a_keyboard_interrupt_ends_the_threads_of_a_search_too():
    ended = []

    def endless(_):
        deadline = Deadline(60)
        started.set()
        while not deadline.has_passed:
            time.sleep(0.001)
        ended.append(is_interrupted())

    def interrupting(_):
        started.wait(5)
        raise KeyboardInterrupt

    started = threading.Event()
    with pytest.raises(KeyboardInterrupt):
        best_of([interrupting, endless], 0, None)
    assert ended == [True] * started.is_set()
    assert not is_interrupted()


def test_a_comparison_keeps_only_the_schemes_that_were_finished(monkeypatch):
    def interrupted(network, protection, **options):
        if protection.scheme == "shared":
            signal.raise_signal(signal.SIGINT)
        return plan(network, protection, **options)

    monkeypatch.setattr(comparison, "plan", interrupted)
    with keeping_best_on_ctrl_c():
        found = comparison.compare(sketch(KITE).with_full_mesh(), ("link",), 0.5, 0.1)
    assert [each.name for each in found] == ["none", "dedicated (1+1)"]


def groom_network(network):
    terms = Grooming(layers=[Layer(size=2, fixed=5, per_hop=1)] * 2)
    return groom(route_for_grooming(network, Protection(), terms, 0), terms.layers)


SEARCHES = {
    "plan": lambda network: plan(network, search=Search(stretch=2, exact=True)),
    "ssr": lambda network: plan(network, search=Search(method="ssr", bound=True)),
    "separate": lambda network: design_paths(network, DesignSettings(method="separate")),
    "weighted": design_paths,
    "groom": groom_network,
    "stress": lambda network: (
        stress_plan(Plan(network=network.with_demands(()), connections=()), extras(network))
        .trials[0]
        .plan
    ),
}


def extras(network):
    return StressSettings(demands=network.demands)


@pytest.mark.parametrize("search", SEARCHES)
@pytest.mark.parametrize("looks", [1, 4, 9, 14, 1000])
def test_ctrl_c_cuts_even_the_first_routing_short_and_the_plan_says_so(
    search, looks, monkeypatch, caplog
):
    """The grace ends after so many looks at the clock."""
    clock = chain([0.0] * (1 + looks), repeat(9.0))
    monkeypatch.setattr(time, "thread_time", partial(next, clock))
    others = [ask("BD", scheme="partial", fraction=0.5), ask("AC", scheme="dir")]
    network = sketch(KITE, capacity=40).with_full_mesh()
    network = network.with_demands([*network.demands, *others])
    with keeping_best_on_ctrl_c():
        signal.raise_signal(signal.SIGINT)
        made = SEARCHES[search](network)
    reasons = [each.reason.code for each in made.connections if each.reason]
    assert verify(Plan.parse(made.to_data())).violations == ()
    assert set(reasons) <= {"interrupted"}
    assert (looks == 1000) <= (len(reasons) == 0)
    assert len(reasons) >= len(network.demands) - looks
    assert not (reasons and made.proof and made.proof.scope.given)
    assert "no effect" not in caplog.text
