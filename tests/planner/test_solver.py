"""The solver when HiGHS fails, and when the user presses Ctrl-C."""

import signal
import threading

import highspy
import numpy as np
import pytest

from sparemesh import SparemeshError
from sparemesh.interruption import keeping_best_on_ctrl_c
from sparemesh.solver import Program, StoppedError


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
