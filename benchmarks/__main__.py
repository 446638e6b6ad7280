"""Runs the named benchmarks, or all of them. Exits with 1 if a target is missed."""

import argparse
import sys
from importlib import import_module

from benchmarks.figures import RESULTS

# Each is a module whose `run` yields figures.
BENCHMARKS = (
    "spare",
    "limits",
    "routers",
    "first_run",
    "scale",
    "agents",
    "partial",
    "differentiated_reliability",
    "robust_design",
    "grooming",
    "grooming_tradeoffs",
    "importing",
    "what_if",
    "outage",
    "quiet",
    "own_testbed",
    "full_load",
    "setup_time",
    "busy_controller",
    "operating",
    "pipe_rules",
    "restart",
    "churn",
    "chaos",
    "etcd_faults",
    "simulation",
)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(BENCHMARKS))
    names = parser.parse_args().names or BENCHMARKS
    if unknown := set(names) - set(BENCHMARKS):
        parser.error(f"no benchmark is called {', '.join(sorted(unknown))}")
    RESULTS.mkdir(exist_ok=True)
    missed = False
    for name in names:
        module = import_module(f"benchmarks.{name}")
        print(f"\n{name}: {str(module.__doc__).splitlines()[0]}", flush=True)
        for figure in module.run():
            print(f"  {figure}", flush=True)
            missed |= figure.is_missed
    sys.exit(missed)


if __name__ == "__main__":
    main()
