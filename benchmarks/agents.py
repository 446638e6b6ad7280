"""Trials of real agent processes: how near the optimum they get, how fast, and in what memory."""

from collections.abc import Iterator
from functools import partial
from statistics import mean

from benchmarks.figures import Figure, timed
from benchmarks.instances import spare_instances
from sparemesh import Network, Protection, Search, plan, verify
from sparemesh.model.trial import Trial, TrialSettings
from sparemesh.planning import first_fit
from sparemesh_cli.runners.trial import run_trial
from sparemesh_controller.net.security import Security
from sparemesh_topologies import load_network


def run() -> Iterator[Figure]:
    excesses, worse = [], 0
    for instance in spare_instances():
        name, network, protection = instance.name, instance.network, instance.protection
        seconds, trial = timed(partial(_trial, network, protection))
        central = plan(network, protection, search=Search(method="ssr")).totals.spare
        excesses.append(instance.excess(trial.spare))
        worse += trial.spare > central
        note = f"{trial.spare:.0f} in {trial.rounds} rounds, {seconds:.0f} s (SSR {central:.0f})"
        yield Figure(f"{name}: {note}", excesses[-1], "%")
        if name == "germany50, link":
            yield Figure("germany50: to convergence, start-up included", seconds, "s", ("<", 30))
            yield Figure(
                "germany50: memory of an agent", trial.agent_memory_mb or 0, "MB", ("<", 100)
            )
    yield Figure("Above the optimum, mean", mean(excesses), "%", ("<=", 2))
    yield Figure("Instances worse than the best of 64 central SSR orders", worse, "", ("<=", 0))
    polska = load_network("sndlib/polska").with_full_mesh()
    rough = _trial(
        polska, Protection(), TrialSettings(delay_ms=200, kill=1 / 3, verify_rounds=True)
    )
    note = f"A third killed, 200 ms late: unsound of {rough.rounds} rounds in {rough.seconds:.0f} s"
    yield Figure(note, rough.unsound_rounds or 0, "", ("<=", 0))


def _trial(
    network: Network, protection: Protection, settings: TrialSettings | None = None
) -> Trial:
    made = run_trial(first_fit(network, protection), settings or TrialSettings(), "0", Security())
    if not (made.trial and made.trial.converged and verify(made).ok):
        raise RuntimeError("a trial did not end in a sound, converged plan")
    return made.trial
