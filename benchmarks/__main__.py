"""Runs the named benchmarks, or all of them. Exits with 1 if a target is missed."""

import argparse
import sys
from importlib import import_module
from pathlib import Path

BENCHMARKS = [
    file.stem
    for file in sorted(Path(__file__).parent.glob("*.py"))
    if "\ndef run(" in file.read_text()
]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(BENCHMARKS))
    names = parser.parse_args().names or BENCHMARKS
    if unknown := set(names) - set(BENCHMARKS):
        parser.error(f"no benchmark is called {', '.join(sorted(unknown))}")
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
