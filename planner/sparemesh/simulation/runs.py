"""Running replications, here or on an executor, and summing them up."""

import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from itertools import product
from os import PathLike
from typing import Annotated

from pydantic import Field

from sparemesh.errors import SparemeshError
from sparemesh.formats.journal import Journal
from sparemesh.interruption import is_interrupted
from sparemesh.kernels import events
from sparemesh.model.base import NUMERIC, Model, Seed
from sparemesh.model.network import Network
from sparemesh.model.provenance import Provenance, hash_of
from sparemesh.plugins.loading import Plugin
from sparemesh.plugins.router import Router
from sparemesh.simulation.confidence import blocking_interval
from sparemesh.simulation.replication import Replication
from sparemesh.simulation.scenario import Scenario
from sparemesh.simulation.workload import workload_for
from sparemesh.watching import watched

Progress = Callable[[int, int], None]
_WARM_UP_HOLDING_TIMES = 10
_USUAL_WORKERS = 64


class Outcome(Model):
    """Backup and shared hops are means over the connections that have a backup."""

    scenario: Scenario
    router: str | None = None
    requests: int = Field(description="Those counted, after the warm-up")
    blocked: int
    unservable: int = Field(description="Of the blocked, those that an empty network would refuse")
    blocking: float
    confidence: float
    confidence_interval: tuple[float, float]
    replications: int
    mean_working_hops: float
    mean_backup_hops: float
    mean_shared_hops: float
    excess_reliability: float = Field(description="The mean of the MCFP less the risk taken")
    warm_up: int | None = Field(default=None, description="Uncounted requests in each replication")
    provenance: Provenance | None = None
    seconds: float = Field(exclude=True, description="Spent on the counted requests, on all cores")


class Sampling(Model):
    """The arguments of `simulate` that say how much to run."""

    requests: Annotated[int, Field(ge=2, le=10**15), NUMERIC]
    replications: Annotated[int, Field(ge=2, le=10_000), NUMERIC]
    warm_up: Annotated[int, Field(ge=0, le=10**15), NUMERIC] | None
    confidence: Annotated[float, Field(gt=0, le=0.999999), NUMERIC]
    seed: Seed


@watched("simulate")
def simulate(
    network: Network,
    scenarios: Sequence[Scenario],
    requests: int = 100_000,
    *,
    replications: int = 8,
    warm_up: int | None = None,
    confidence: float = 0.95,
    seed: int = 0,
    executor: Executor | None = None,
    progress: Progress | None = None,
    router: str | Router | Sequence[str | Router | Plugin] | None = None,
    resume: str | PathLike[str] | None = None,
) -> list[Outcome]:
    """Offer each scenario this many requests, shared among independent replications.

    Each replication first offers `warm_up` requests that are not counted: by default, those of ten
    mean holding times. The same seed gives the same result on any executor, or on none.

    With a `router` of your own, or several, each in turn is offered the same requests in every
    scenario. Finished replications are kept in the file `resume`, and are not run again.

    >>> from sparemesh_topologies import load_network
    >>> ring = load_network("ring/5").with_channels(4)
    >>> light, heavy = simulate(ring, [Scenario(load=1), Scenario(load=20)], 2000)
    >>> light.blocking < 0.01 < heavy.blocking
    True
    """
    sampling = Sampling.parse(
        {
            "requests": requests,
            "replications": replications,
            "warm_up": warm_up,
            "confidence": confidence,
            "seed": seed,
        }
    )
    count = min(sampling.replications, sampling.requests)
    named = [router] if isinstance(router, str) or callable(router) else list(router or ())
    plugins: list[Plugin | None] = [Plugin.of("router", each) for each in named]
    cases = list(product(plugins or [None], scenarios))
    runs, keys, journal = [], [], Journal(resume)
    origins = {p: Provenance.of(network, sampling.seed, p.digest if p else None) for p, _ in cases}
    code = {p: (p.name, p.fingerprint() if resume else None) for p in plugins if p}
    for plugin, scenario in cases:
        workload_for(network, scenario.weighted)  # So that bad input is refused before any work.
        usual = math.ceil(_WARM_UP_HOLDING_TIMES * scenario.load)
        skipped = usual if sampling.warm_up is None else sampling.warm_up
        for number in range(count):
            share = (sampling.requests + number) // count
            runs.append(
                Replication(network, scenario, skipped, share, [sampling.seed, number], plugin)
            )
            keys.append(
                hash_of(origins[plugin], scenario, plugin and code[plugin], skipped, share, number)
            )
            if keys[-1] in journal.finished:
                runs[-1].restore(journal.finished[keys[-1]])
    total, done = sum(run.length for run in runs), [run.offered for run in runs]
    for index in (
        _advancing(runs, executor, in_turn=bool(resume))
        if executor
        else _advancing_here(runs, in_turn=bool(resume))
    ):
        done[index] = runs[index].offered
        if runs[index].is_done:
            journal.keep(keys[index], runs[index].result())
        if progress:
            progress(sum(done), total)
    outcomes = [
        _outcome(scenario, counting, sampling.confidence).replace(
            router=plugin and plugin.name, warm_up=counting[0].warm_up, provenance=origins[plugin]
        )
        for index, (plugin, scenario) in enumerate(cases)
        if (counting := [run for run in runs[index * count : (index + 1) * count] if run.counted])
    ]
    if scenarios and not outcomes:
        raise SparemeshError("stopped during the warm-up, so no request was counted")
    return outcomes


def warm_up_kernels(network: Network, scenario: Scenario) -> None:
    """Compile here and now, so that the workers do not each do so."""
    Replication(network, scenario, 0, 1, [0]).advance()


def _advancing_here(runs: list[Replication], *, in_turn: bool) -> Iterator[int]:
    """Side by side, so that Ctrl-C leaves a little of each; or `in_turn`, to leave whole ones."""
    while unfinished := [index for index, run in enumerate(runs) if not run.is_done]:
        for index in unfinished[: 1 if in_turn else None]:
            if is_interrupted():
                return
            runs[index].advance()
            yield index


def _advancing(runs: list[Replication], executor: Executor, *, in_turn: bool) -> Iterator[int]:
    """Send each replication out for one slice at a time, and put what comes back in its place.

    `in_turn`, only about as many are begun as there are workers.
    """
    waiting = deque(index for index, run in enumerate(runs) if not run.is_done)
    away: dict[Future[Replication], int] = {}
    most = getattr(executor, "_max_workers", _USUAL_WORKERS) if in_turn else len(runs)
    try:
        while (away or waiting) and not is_interrupted():
            while waiting and len(away) < most:
                index = waiting.popleft()
                away[executor.submit(Replication.advance, runs[index])] = index
            for future in wait(away, timeout=0.2, return_when=FIRST_COMPLETED).done:
                index = away.pop(future)
                runs[index] = future.result()
                if not runs[index].is_done:
                    waiting.appendleft(index)
                yield index
    finally:
        for future in away:
            future.cancel()


def _outcome(scenario: Scenario, runs: Sequence[Replication], confidence: float) -> Outcome:
    blocked = [float(run.tally[events.BLOCKED]) for run in runs]
    requests = [run.counted for run in runs]

    def mean(place: int, over: int) -> float:
        count = sum(run.tally[over] for run in runs)
        return round(float(sum(run.tally[place] for run in runs) / max(count, 1)), 9)

    return Outcome(
        scenario=scenario,
        requests=sum(requests),
        blocked=int(sum(blocked)),
        unservable=sum(run.hopeless for run in runs),
        blocking=min(sum(blocked) / sum(requests), 1.0),
        confidence=confidence,
        confidence_interval=blocking_interval(blocked, requests, confidence),
        replications=len(runs),
        mean_working_hops=mean(events.WORKING_HOPS, events.SERVED),
        mean_backup_hops=mean(events.BACKUP_HOPS, events.BACKUPS),
        mean_shared_hops=mean(events.SHARED_HOPS, events.BACKUPS),
        excess_reliability=max(mean(events.EXCESS, events.SERVED), 0.0),
        seconds=sum(run.seconds for run in runs),
    )
