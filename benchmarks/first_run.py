"""The first plan and the first lab after `pip install`, and a plan by one who can write nowhere."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import median

from benchmarks.figures import Figure, timed
from sparemesh_topologies.lab.system import missing_prerequisites

CHECKOUT = Path(__file__).parents[1]
NOBODY = 65534


def run() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        folder.chmod(0o755)
        subprocess.run([CHECKOUT / "scripts/make-venv", folder], check=True)
        install = ["install", "-q", "--constraint", f"{CHECKOUT}/constraints.txt", str(CHECKOUT)]
        seconds, _ = timed(lambda: subprocess.run([folder / "bin/pip", *install], check=True))
        yield Figure("pip install, with its compilation", seconds, "s")
        yield from runs_of(folder)


def runs_of(environment: Path) -> Iterator[Figure]:
    """A stranger goes first, so that the owner's runs cannot have prepared anything."""
    stranger = None
    if os.geteuid() == 0:
        try:
            stranger = _plan(environment, NOBODY)
        except PermissionError:
            print("  no other user may run this Python, so that run is skipped", file=sys.stderr)
    first, warm = _plan(environment), median(_plan(environment) for _ in range(3))
    note = f"The first plan of polska ({first:.2f} s) over a warm one ({warm:.2f} s)"
    yield Figure(note, first / warm, "x", ("<", 3))
    if stranger:
        yield Figure("The same for a user who can write nowhere", stranger / warm, "x", ("<", 3))
    if not missing_prerequisites():
        first, warm = _lab_up(environment), median(_lab_up(environment) for _ in range(3))
        note = f"The first lab of polska ({first:.1f} s) over a warm one ({warm:.1f} s)"
        yield Figure(note, first / warm, "x", ("<", 2))


def _lab_up(environment: Path) -> float:
    """In a folder of its own, which leaves a user's lab alone."""
    settings = os.environ | {"SPAREMESH_RUN_DIR": str(environment / "run")}
    run = partial(subprocess.run, check=True, capture_output=True, cwd="/", env=settings)
    lab = [environment / "bin/sparemesh", "lab"]
    try:
        return timed(lambda: run([*lab, "up", "sndlib/polska"]))[0]
    finally:
        run([*lab, "down"], check=False)


def _plan(environment: Path, user: int | None = None) -> float:
    command = [environment / "bin/sparemesh", "plan", "sndlib/polska", "--full-mesh"]
    settings = {"HOME": "/nonexistent"} if user else None
    run = partial(subprocess.run, check=True, capture_output=True, cwd="/", user=user, env=settings)
    return timed(lambda: run(command))[0]
