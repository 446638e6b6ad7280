"""A million random steps of the real controller on modelled switches, with every check.

The steps and checks are those of tests/controller/simulation. Each seed is one run on a network of
its own. A run that fails is shortened and printed, and `--replay` takes those lines in a file.
"""

import argparse
import gc
import logging
import random
import sys
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

from benchmarks.figures import Figure
from tests.controller.simulation.checks import NAMES
from tests.controller.simulation.choices import choose_network, choose_step, choose_theme
from tests.controller.simulation.run import Run, ViolationError, parse, play, shorten, step

STEPS = 1_000_000
STEPS_IN_A_RUN = 50


class _Outcome(NamedTuple):
    steps: int
    messages: int
    failed_check: str | None


def run(
    steps: int = STEPS, first_seed: int = 0, checks: Sequence[str] = NAMES, shown: int = 1
) -> Iterator[Figure]:
    seeds = range(first_seed, first_seed - (-steps // STEPS_IN_A_RUN))
    began, taken, messages, failures = time.perf_counter(), 0, 0, Counter[str]()
    with ProcessPoolExecutor(initializer=_prepare_worker) as pool:
        outcomes = pool.map(partial(_outcome, checks), seeds, chunksize=10)
        for seed, outcome in zip(seeds, outcomes, strict=True):
            taken, messages = taken + outcome.steps, messages + outcome.messages
            if check := outcome.failed_check:
                failures[check] += 1
                if failures[check] <= shown:
                    print(f"Seed {seed}: {_explanation(checks, seed)}", flush=True)
    yield Figure("Steps", taken)
    yield Figure("Messages to switches, each followed by the checks", messages)
    yield Figure("Time", time.perf_counter() - began, "s")
    for check, count in failures.most_common():
        yield Figure(f"Runs that failed {check}", count)
    yield Figure(f"Runs that failed, of {len(seeds):,}", failures.total(), target=("<=", 0))


def _prepare_worker() -> None:
    logging.disable()
    gc.freeze()  # The collector would otherwise take a tenth of the time.
    gc.set_threshold(100_000)


def _simulate(simulation: Run, seed: int) -> ViolationError | None:
    pick = random.Random(seed).choice
    theme = choose_theme(pick)
    try:
        simulation.take(choose_network(pick, theme))
        for _ in range(STEPS_IN_A_RUN - 3):
            simulation.take(choose_step(pick, theme, simulation.world))
        simulation.take(step("rest"))
        simulation.take(step("mend_everything"))
    except ViolationError as violation:
        return violation
    return None


def _outcome(checks: Sequence[str], seed: int) -> _Outcome:
    simulation = Run(checks)
    violation = _simulate(simulation, seed)
    check = violation.check if violation else None
    return _Outcome(len(simulation.taken), simulation.world.messages, check)


def _explanation(checks: Sequence[str], seed: int) -> str:
    logging.disable()
    try:
        violation = _simulate(Run(checks), seed)
        return str(shorten(violation)) if violation else "it failed, but not when run again"
    finally:
        logging.disable(logging.NOTSET)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.simulation", description=__doc__)
    parser.add_argument("--steps", type=int, default=STEPS)
    parser.add_argument("--seed", type=int, default=0, help="that of the first run")
    parser.add_argument("--check", action="append", choices=NAMES, help="make only these checks")
    parser.add_argument("--show", type=int, default=1, help="failures to print for each check")
    parser.add_argument("--replay", type=Path, help="play these steps, with the controller's log")
    options = parser.parse_args()
    checks = options.check or NAMES
    if options.replay:
        logging.basicConfig(level=logging.INFO)
        play(parse(options.replay.read_text()), checks)
        return
    figures = list(run(options.steps, options.seed, checks, options.show))
    print(*figures, sep="\n")
    sys.exit(any(figure.is_missed for figure in figures))


if __name__ == "__main__":
    main()
