"""Planning a whole network: route every demand, then cut the spare."""

from collections.abc import Iterable

import numpy as np

from sparemesh.errors import RefusalError
from sparemesh.ledger import Ledger
from sparemesh.model.demand import Demand, Protection
from sparemesh.model.network import Network
from sparemesh.model.plan import Connection, Plan
from sparemesh.schemes import SCHEMES, route
from sparemesh.schemes.ssr import improve_backups
from sparemesh.topology import Topology


def plan(network: Network, protection: Protection | None = None, *, seed: int = 0) -> Plan:
    """Route a network's demands. `protection` serves where a demand does not state its own.

    A demand that cannot be honoured is blocked with its reason, never weakened. The same seed
    gives the same plan.

    >>> from sparemesh_topologies import load_network
    >>> plan(load_network("ring/4").with_full_mesh()).totals.blocked
    0
    """
    default = protection or Protection()
    demands = [each.replace(protection=each.protection.over(default)) for each in network.demands]
    random = np.random.default_rng(seed)
    ledger = Ledger(Topology(network))
    blocked = _admit(ledger, demands)
    while True:
        moved = improve_backups(ledger, random)
        ledger.exchange([connection.id for connection in moved], moved)
        waiting = len(blocked)
        blocked = _admit(ledger, blocked)
        if len(blocked) == waiting:
            return ledger.to_plan((demand.id for demand in demands), blocked)


def warm_up() -> None:
    """Load or compile every kernel now, so that no request has to wait for one."""
    schemes = ({"scheme": scheme} for scheme in SCHEMES)
    tiny = {
        "nodes": [{"id": "a"}, {"id": "b"}],
        "links": [{"source": "a", "target": "b"}] * 2,
        "demands": [{"source": "a", "target": "b", "protection": each} for each in schemes],
    }
    plan(Network.parse(tiny))


def _admit(ledger: Ledger, demands: Iterable[Demand]) -> list[Connection]:
    """Add each demand that fits, and return the others with their reasons."""
    blocked = []
    for demand in demands:
        try:
            ledger.add(route(ledger, demand))
        except RefusalError as refusal:
            blocked.append(Connection.blocked(demand, refusal))
    return blocked
