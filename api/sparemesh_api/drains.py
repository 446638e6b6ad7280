"""Links and nodes that are out of service for maintenance."""

from typing import Literal, Self

from sparemesh.model.base import Model
from sparemesh.model.wiring import Wiring

Part = Literal["links", "nodes"]


class Drains(Model):
    links: tuple[str, ...] = ()
    nodes: tuple[str, ...] = ()

    def closed_links(self, wiring: Wiring) -> frozenset[str]:
        at_nodes = (wiring[node].ports for node in self.nodes if node in wiring)
        return frozenset(self.links).union(*at_nodes)

    def setting(self, part: Part, name: str, *, drained: bool) -> Self:
        others = set(getattr(self, part)) - {name}
        return self.replace(**{part: tuple(sorted(others | {name} if drained else others))})


class DrainReport(Drains):
    """What is drained after a change, and the ids of the connections concerned."""

    moved: tuple[str, ...]
    degraded: tuple[str, ...]
