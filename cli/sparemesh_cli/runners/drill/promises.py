"""Which failures a drill makes, and what each connection is owed during one."""

import random
from collections.abc import Collection, Sequence
from typing import NamedTuple

from sparemesh.capacity.failures import failures_of
from sparemesh.errors import InputError
from sparemesh.model.demand import FailureKind, FailureName
from sparemesh.model.network import Network, NetworkIndex
from sparemesh.model.plan import Connection
from sparemesh.studies.what_if import Outage
from sparemesh_cli.runners.drill.results import Failure


class Choice(NamedTuple):
    """The failures that are `named`, and all of `kinds`. With neither, all that are covered."""

    named: Outage = Outage()
    kinds: Collection[FailureKind] = ()
    sample: int | None = None
    seed: int = 0

    def among(self, network: Network, connections: Sequence[Connection]) -> list[Failure]:
        names = {"link": self.named.links, "node": self.named.nodes, "srlg": self.named.srlgs}
        kinds = self.kinds
        if any(names.values()):
            self.named.dead_links(NetworkIndex(network))  # It explains a name that is not there.
        elif not kinds:
            kinds = {kind for each in connections for kind in each.protection.failures}
        chosen = [
            Failure(
                kind=each.kind, id=each.id, links=tuple(network.links[n].id for n in each.links)
            )
            for each in failures_of(network)
            if each.links and (each.kind in kinds or each.id in names[each.kind])
        ]
        if not chosen:
            wanted = " or ".join(sorted(kinds)) or "such"
            raise InputError(f"this network has no {wanted} failure to make; see --failures")
        if self.sample is None or self.sample >= len(chosen):
            return chosen
        drawn = random.Random(self.seed).sample(range(len(chosen)), self.sample)
        return [chosen[number] for number in sorted(drawn)]


def is_hit(connection: Connection, failure: Failure | None) -> bool:
    dead = set(failure.links if failure else ())
    return any(not dead.isdisjoint(route.links) for route in connection.working)


def promised_mbits(connection: Connection, failure: Failure | None) -> float:
    """From the connection's terms alone. What its backup could carry is what is being tested."""
    if failure is None or not is_hit(connection, failure):
        return connection.bandwidth
    is_covered = (
        failure.kind in connection.protection.failures
        and not (failure.kind == "node" and failure.id in (connection.source, connection.target))
        and FailureName(kind=failure.kind, id=failure.id) not in (connection.uncovered or ())
        and set(failure.links).isdisjoint(connection.unprotected or ())
    )
    return connection.promised_bandwidth if is_covered else 0.0
