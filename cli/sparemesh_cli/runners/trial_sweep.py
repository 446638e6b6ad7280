"""Many trials, on all cores or a cluster, and their means over the seeds."""

import logging
import os
import pickle
import signal
import subprocess
import sys
from collections import defaultdict
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, wait
from statistics import fmean
from typing import NamedTuple

from pydantic import Field

from sparemesh.errors import SparemeshError
from sparemesh.formats.journal import Journal
from sparemesh.interruption import is_interrupted
from sparemesh.model.base import Model
from sparemesh.model.plan import Plan
from sparemesh.model.provenance import hash_of
from sparemesh.model.trial import Trial, TrialSettings
from sparemesh.plugins.loading import Plugin
from sparemesh.simulation.confidence import mean_interval
from sparemesh_cli.runners.trial import provenance_of, run_trial
from sparemesh_controller.net.security import Security

_log = logging.getLogger(__name__)
FIGURES = "spare", "rounds", "seconds", "messages", "bytes"


class Job(NamedTuple):
    start: Plan
    settings: TrialSettings
    policy: Plugin | None

    @property
    def key(self) -> str:
        return hash_of(provenance_of(*self), self.settings)


class Mean(Model):
    mean: float
    confidence_interval: tuple[float, float] | None = Field(description="With two seeds or more")


class Point(Model):
    """The trials that differ only in their seeds. They are given without their timelines."""

    confidence: float
    figures: dict[str, Mean]
    trials: tuple[Trial, ...]


def sweep(
    jobs: Sequence[Job], executor: Executor | None, journal: Journal, confidence: float
) -> list[Point]:
    """Ctrl-C leaves those that were finished."""
    done = {
        job.key: Trial.parse(journal.finished[job.key])
        for job in jobs
        if job.key in journal.finished
    }
    for job, trial in _finishing([job for job in jobs if job.key not in done], executor):
        done[job.key] = trial
        journal.keep(job.key, trial.to_data())
        _log.info("Trial %d of %d: spare %g", len(done), len(jobs), trial.spare)
    alike = defaultdict(list)
    for job in (job for job in jobs if job.key in done):
        alike[job.settings.replace(seed=0)].append(done[job.key])
    return [_point(trials, confidence) for trials in alike.values()]


def _point(trials: list[Trial], confidence: float) -> Point:
    def mean(values: list[float]) -> Mean:
        ends = mean_interval(values, confidence)
        return Mean(mean=fmean(values), confidence_interval=ends and (max(0.0, ends[0]), ends[1]))

    figures = {name: mean([getattr(each, name) for each in trials]) for name in FIGURES}
    return Point(confidence=confidence, figures=figures, trials=tuple(trials))


def _finishing(jobs: list[Job], executor: Executor | None) -> Iterator[tuple[Job, Trial]]:
    if executor is None:
        results = ((job, _in_own_process(job)) for job in jobs if not is_interrupted())
        yield from ((job, trial) for job, trial in results if trial)
        return
    away = {executor.submit(_in_own_process, job): job for job in jobs}
    try:
        while away and not is_interrupted():
            for future in wait(away, timeout=0.2, return_when=FIRST_COMPLETED).done:
                job = away.pop(future)
                if trial := future.result():
                    yield job, trial
    finally:
        for future in away:
            future.cancel()


def _in_own_process(job: Job) -> Trial | None:
    """A Dask worker may start no fleet of its own, and gRPC does not survive a pool's fork."""
    command = [sys.executable, "-m", __name__]
    ended = subprocess.run(command, input=pickle.dumps(tuple(job)), stdout=subprocess.PIPE)
    if ended.returncode == -signal.SIGINT:
        return None
    if ended.returncode:
        raise SparemeshError(f"a trial's process ended with status {ended.returncode}")
    outcome = pickle.loads(ended.stdout)
    if isinstance(outcome, SparemeshError):
        raise outcome
    return Trial.parse(outcome)


def _serve_one() -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    # What a policy prints, here or in an agent, must not get into the answer.
    answer = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    start, settings, policy = pickle.load(sys.stdin.buffer)
    outcome: object
    try:
        trial = run_trial(start, settings, "0", Security(), policy).trial
        outcome = trial and trial.replace(timeline=()).to_data()
    except SparemeshError as error:
        outcome = error
    with answer:
        pickle.dump(outcome, answer)


if __name__ == "__main__":
    _serve_one()
