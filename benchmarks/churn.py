"""Whether the controller's memory grows over 100,000 creates and deletes on germany50.

The real controller and store run in this process, against switches that accept everything.
"""

import os
import tempfile
import time
from collections.abc import Collection, Iterator, Sequence
from contextlib import closing
from itertools import cycle, islice
from operator import methodcaller
from pathlib import Path

from benchmarks.figures import Figure, megabytes
from sparemesh_controller.core.controller import Controller
from sparemesh_controller.core.writer import Writer
from sparemesh_controller.rules.values import Edit, Rule
from sparemesh_controller.storage.sqlite import Sqlite
from sparemesh_controller.storage.store import Store
from sparemesh_controller.switches.probes import Probe
from sparemesh_topologies import load_network

REQUESTS = 100_000


def run() -> Iterator[Figure]:
    mesh = load_network("sndlib/germany50").with_full_mesh()
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(Store(Sqlite(Path(folder) / "store.db"))) as store,
    ):
        controller = Controller(
            mesh, store, _NullSwitches([node.id for node in mesh.nodes]), time.monotonic, 2
        )
        for node, site in controller.wiring.items():
            controller.upkeep.switch_connected(
                node, dict.fromkeys([site.host_port, *site.ports.values()], True)
            )
        writer, sizes = Writer(controller), []
        for number, demand in enumerate(islice(cycle(mesh.demands), REQUESTS // 2)):
            named = demand.replace(id=f"c{number}")
            writer.submit(methodcaller("create", named))
            writer.submit(methodcaller("delete", named.id)).result()
            if number % 5000 == 4999:
                sizes.append(megabytes(os.getpid(), "VmRSS"))
        writer.stop()
    yield Figure(
        "Growth from the 20,000th to the 100,000th create or delete",
        sizes[-1] - sizes[1],
        "MB",
        ("<", 5),
    )


class _NullSwitches:
    def __init__(self, names: list[str]) -> None:
        self._names = names

    def connected(self) -> Collection[str]:
        return self._names

    def send(self, edits: Sequence[Edit], *, hurry: bool = False) -> None:
        pass

    def forward(self, probe: Probe) -> Probe | None:
        return None

    def read(self, switches: Collection[str]) -> list[Rule]:
        return []
