"""One independent run, which can stop after any request, travel to another process and go on."""

import time

import numpy as np

from sparemesh.kernels.events import EXCESS
from sparemesh.model.network import Network
from sparemesh.plugins.loading import Plugin
from sparemesh.simulation.engines import DirEngine, Engine, LedgerEngine, SharedEngine
from sparemesh.simulation.scenario import Scenario
from sparemesh.simulation.workload import Workload, workload_for

_SLICE_SECONDS = 0.25  # After Ctrl-C, a pool finishes the slices that it has queued.
_LONGEST_BATCH = 2**15


class Replication:
    """Its result depends on its seed alone, and not on how the work is cut up."""

    def __init__(
        self,
        network: Network,
        scenario: Scenario,
        warm_up: int,
        requests: int,
        seed: list[int],
        router: Plugin | None = None,
    ) -> None:
        self._network, self._scenario, self.warm_up = network, scenario, warm_up
        self._router = router
        self._pairs, self._random = np.random.default_rng(seed).spawn(2)
        self._engine: Engine | None = None
        self._batch = 16
        self.length = warm_up + requests
        self.offered = self.hopeless = 0
        self.tally = np.zeros(EXCESS + 1)
        self.seconds = 0.0

    @property
    def counted(self) -> int:
        return max(self.offered - self.warm_up, 0)

    @property
    def is_done(self) -> bool:
        return self.offered == self.length

    def result(self) -> list[float]:
        """All that is left of it once it is done."""
        return [self.hopeless, self.seconds, *self.tally.tolist()]

    def restore(self, result: list[float]) -> None:
        if isinstance(result, list) and len(result) == len(self.result()):
            self.offered, self.hopeless, self.seconds = self.length, int(result[0]), result[1]
            self.tally[:] = result[2:]

    def _new_engine(self, workload: Workload) -> Engine:
        protection = self._scenario.protection
        if protection.scheme == "dir" and not self._router:
            return DirEngine(workload, self._scenario, self._random)
        if protection.scheme == "shared" and not (self._router or protection.best_effort):
            return SharedEngine(workload, self._scenario, self._random)
        return LedgerEngine(workload, self._scenario, self._random, self._router)

    def advance(self) -> "Replication":
        """Go on for a slice of time."""
        workload = workload_for(self._network, self._scenario.weighted)
        engine = self._engine or self._new_engine(workload)
        stop = time.perf_counter() + _SLICE_SECONDS
        while not self.is_done and (began := time.perf_counter()) < stop:
            is_counted = self.offered >= self.warm_up
            left = (self.length if is_counted else self.warm_up) - self.offered
            pairs = workload.draw_pairs(self._pairs, min(self._batch, left))
            hopeless = engine.prepare(workload, pairs)
            ready = time.perf_counter()
            tally = self.tally if is_counted else np.zeros_like(self.tally)
            lucky = engine.offer(workload, pairs, tally)
            ended = time.perf_counter()
            self.offered += len(pairs)
            if is_counted:
                self.hopeless += len(hopeless) - lucky
                self.seconds += ended - ready
            if ended - began < _SLICE_SECONDS / 8:
                self._batch = min(2 * self._batch, _LONGEST_BATCH)
        self._engine = None if self.is_done else engine
        return self
