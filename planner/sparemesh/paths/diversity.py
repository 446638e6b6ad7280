"""`diverse_from`: no failure that a connection covers may cut its working path and another's."""

from collections.abc import Iterator

import numpy as np

from sparemesh.capacity.ledger import Ledger
from sparemesh.kernels.arrays import Flags, Ints, ints
from sparemesh.model.demand import Demand
from sparemesh.model.plan import Connection
from sparemesh.paths.limits import PathLimits


def partners_of(ledger: Ledger, demand: Demand) -> list[Connection]:
    """The connections that it names, and those that name it."""
    names = dict.fromkeys(
        (*(demand.diverse_from or ()), *sorted(ledger.named_by.get(demand.id, ())))
    )
    return [ledger.connections[name] for name in names if name in ledger.connections]


def limits_in(ledger: Ledger, demand: Demand) -> PathLimits:
    """The demand's own limits, and those that the working paths of its partners set."""
    if not (demand.diverse_from or demand.id in ledger.named_by):
        return PathLimits(ledger.topology, demand)
    risks = ints(risk for _, shunned in _shunned(ledger, demand) for risk in shunned.tolist())
    return PathLimits(ledger.topology, demand, ledger.topology.tabu(risks))


def shared_risk(ledger: Ledger, connection: Connection) -> str | None:
    """In words, a risk that its working path shares with a partner's, if there is one."""
    topology = ledger.topology
    for partner, risks in _shunned(ledger, connection):
        taken: Flags = topology.mask(link for route in connection.working for link in route.links)
        for risk in risks.tolist():
            if (topology.tabu([risk]) & taken).any():
                return f"it shares {topology.failures[risk]} with connection {partner.id}"
    return None


def _shunned(ledger: Ledger, demand: Demand) -> Iterator[tuple[Connection, Ints]]:
    """What counts is the cover of whichever has asked to be diverse."""
    topology = ledger.topology
    for partner in partners_of(ledger, demand):
        paths = [topology.arcs(partner.source, route.links) for route in partner.working]
        for asker, named in ((demand, partner), (partner, demand)) if paths else ():
            if named.id in (asker.diverse_from or ()):
                yield partner, topology.risks_of(asker, np.concatenate(paths))
