"""One independent run, which can stop after any request, travel to another process and go on."""

import time

import numpy as np

from sparemesh.kernels.dir_simulation import EXCESS
from sparemesh.model.network import Network
from sparemesh.simulation.engines import CompiledEngine, LedgerEngine
from sparemesh.simulation.scenario import Scenario
from sparemesh.simulation.workload import workload_for

_SLICE_SECONDS = 0.25  # After Ctrl-C, a pool finishes the slices that it has queued.
_LONGEST_BATCH = 2**15


class Replication:
    """Its result depends on its seed alone, and not on how the work is cut up."""

    def __init__(
        self, network: Network, scenario: Scenario, warm_up: int, requests: int, seed: list[int]
    ) -> None:
        self._network, self._scenario, self._warm_up = network, scenario, warm_up
        self._pairs, self._random = np.random.default_rng(seed).spawn(2)
        self._engine: CompiledEngine | LedgerEngine | None = None
        self._batch = 16
        self.length = warm_up + requests
        self.offered = self.hopeless = 0
        self.tally = np.zeros(EXCESS + 1)
        self.seconds = 0.0

    @property
    def counted(self) -> int:
        return max(self.offered - self._warm_up, 0)

    @property
    def is_done(self) -> bool:
        return self.offered == self.length

    def advance(self) -> "Replication":
        """Go on for a slice of time."""
        workload = workload_for(self._network, self._scenario.weighted)
        kind = CompiledEngine if self._scenario.protection.scheme == "dir" else LedgerEngine
        engine = self._engine or kind(workload, self._scenario, self._random)
        stop = time.perf_counter() + _SLICE_SECONDS
        while not self.is_done and (began := time.perf_counter()) < stop:
            is_counted = self.offered >= self._warm_up
            left = (self.length if is_counted else self._warm_up) - self.offered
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
