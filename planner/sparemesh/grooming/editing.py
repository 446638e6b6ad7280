"""Changing a groomed plan one connection at a time. The others stay in their pipes."""

from collections import Counter
from collections.abc import Iterable

from sparemesh.grooming.chains import ChainIndex
from sparemesh.grooming.measures import cost_of, pipes_for
from sparemesh.model.pipes import Pipe
from sparemesh.model.plan import Connection, Plan


def ungroom(plan: Plan, ids: Iterable[str] | None = None) -> Plan:
    """Take these connections out of their pipes, or with no `ids` drop the grooming altogether.

    Those that the plan has are listed as ungroomed; the others are forgotten. Pipes keep their
    ids, their counts shrink in every layer, and the empty ones go.
    """
    if plan.grooming is None:
        return plan
    if ids is None:
        totals = plan.totals.replace(pipe_cost=None)
        return plan.replace(grooming=None, pipes=None, proof=None, totals=totals)
    leaving = {*ids, *plan.grooming.ungroomed}
    chains = ChainIndex(plan.pipes)
    kept: list[Pipe] = []
    surplus: Counter[tuple[str, str]] = Counter()
    for number, layer in enumerate(plan.grooming.layers, start=1):
        for pipe in (pipe for pipe in plan.pipes or () if pipe.layer == number):
            carries = tuple(
                cargo.replace(units=units) if units < cargo.units else cargo
                for cargo in pipe.carries
                if number > 1 or cargo.id not in leaving
                if (units := cargo.units - surplus[pipe.id, cargo.id]) > 0
            )
            count = pipes_for(sum(cargo.units for cargo in carries), layer.size)
            if count < pipe.count:
                surplus += _given_up(chains, pipe, pipe.count - count)
            if count:
                kept.append(pipe.replace(count=count, carries=carries))
    planned = (each.id for each in plan.connections if each.status == "planned")
    ungroomed = tuple(name for name in planned if name in leaving)
    return plan.replace(
        grooming=plan.grooming.replace(ungroomed=ungroomed, summary=None),
        pipes=tuple(kept),
        proof=None,
        totals=plan.totals.replace(pipe_cost=cost_of(kept, plan.grooming.layers)),
    )


def keep_pipes(groomed: Plan, changed: Plan) -> Plan:
    """`changed`, with the pipes of `groomed` under each connection whose working routes held.

    Connections that are gone leave their pipes. New, moved and resized ones are ungroomed.
    """
    before = {each.id: _carriage(each) for each in groomed.connections}
    after = {each.id: _carriage(each) for each in changed.connections}
    differing = (name for name in before | after if before.get(name) != after.get(name))
    return ungroom(changed.replace(grooming=groomed.grooming, pipes=groomed.pipes), differing)


def _carriage(connection: Connection) -> object:
    return connection.source, connection.bidirectional, connection.working


def _given_up(chains: ChainIndex, pipe: Pipe, count: int) -> Counter[tuple[str, str]]:
    """The places that `count` of these pipes free in the next layer, from the smallest chains."""
    freed: Counter[tuple[str, str]] = Counter()
    for chain in reversed(chains.of_pipe(pipe)):
        taken = min(count, chain.units)
        count -= taken
        freed.update({(outer.id, pipe.id): taken for outer in chain.pipes})
    return freed
