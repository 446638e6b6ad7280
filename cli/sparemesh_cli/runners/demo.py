"""The demo: protect every pair, cut the busiest link with the controller frozen, and measure."""

import logging
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress

from sparemesh.errors import RefusalError, SparemeshError
from sparemesh.model.base import Model
from sparemesh.model.demand import Demand
from sparemesh.model.network import Network
from sparemesh.model.plan import Connection, Plan, Totals
from sparemesh.schemes.refusals import without_advice
from sparemesh_cli.client import Client
from sparemesh_cli.runners.drill.pacing import lightly
from sparemesh_cli.runners.drill.results import Failure, Settings
from sparemesh_cli.runners.drill.session import Session
from sparemesh_cli.runners.testbed import temporary_testbed, wait_out_false_alarm
from sparemesh_topologies.lab.handle import Lab
from sparemesh_topologies.lab.system import wait_until
from sparemesh_topologies.lab.traffic import Pair, reachable

_log = logging.getLogger(__name__)


class DemoResult(Model):
    """`dedicated` is what the same connections would need with a backup each."""

    connections: int
    cut_link: str
    affected: int
    recovered: int
    outage_ms: float
    packets_lost: int
    totals: Totals
    dedicated: Totals


def run_demo(network: Network, *, silent: bool, bfd_ms: int | None) -> DemoResult:
    """BFD is off unless it is needed or asked for, since it would only take the machine's time."""
    bfd_ms = 0 if bfd_ms is None and not silent else bfd_ms
    with temporary_testbed(network, bfd_ms=bfd_ms) as lab, Client(lab.spec.api) as client:
        blocked = _connect(client, network)
        _log.info("Letting the node agents cut the spare...")
        wait_until(lambda: client.get("/v1/agents")["converged"], "the agents", 300, every=0.25)
        plan = Plan.parse(client.get("/v1/plan"))
        protected = [each for each in plan.connections if each.backup]
        if not protected:
            why = f": {blocked[0]}" if blocked else ""
            raise RefusalError(
                f"no demand of this network is protected{why}", code="nothing_to_show"
            )

        _log.info("Sending traffic over all %d connections...", len(plan.connections))
        if len(_delivering(lab, plan.connections)) < len(plan.connections):
            raise SparemeshError("some connections carried no traffic even before the cut")

        connections_on = Counter(link for each in protected for link in each.working[0].links)
        link = connections_on.most_common(1)[0][0]
        affected = [each for each in protected if link in each.working[0].links]
        watched = max(affected, key=lambda each: len(each.working[0].links))
        _log.info(
            "Freezing the controller, and cutting %s under %d of them...", link, len(affected)
        )
        session = Session(lab, client, Settings(silent=silent, seconds=0.3, patience=30))
        timed = next(each for each in session.directions if each.connection.id == watched.id)
        failure = Failure(kind="link", id=link, links=(link,))
        with session.during(failure, [lightly(timed)]) as sample:
            recovered = _delivering(lab, affected)
        (measured,) = sample.connections
        _log.info("Cleaning up...")
    return DemoResult(
        connections=len(plan.connections),
        cut_link=link,
        affected=len(affected),
        recovered=len(recovered),
        outage_ms=measured.outage_ms or 0.0,
        packets_lost=measured.packets_lost,
        totals=plan.totals.replace(blocked=len(blocked)),
        dedicated=_with_dedicated_backups(plan),
    )


def _connect(client: Client, network: Network) -> list[RefusalError]:
    """All at once as far as that goes. The rest are asked for singly, and so get their reasons."""
    from sparemesh.planning import first_fit

    _log.info("Asking %s for %d protected connections...", client.api, len(network.demands))
    with suppress(RefusalError):
        client.call("PUT", "/v1/plan", first_fit(network).to_data())
    connected = {each["id"] for each in client.connections()}
    refusals = []
    for demand in (each for each in network.demands if each.id not in connected):
        refusal = _refusal_of(client, demand)
        while refusal and wait_out_false_alarm(client):
            refusal = _refusal_of(client, demand)
        if refusal:
            refusals.append(refusal)
    if refusals:
        _log.warning("%d were refused, the first because %s", len(refusals), refusals[0])
    return refusals


def _refusal_of(client: Client, demand: Demand) -> RefusalError | None:
    try:
        client.call("POST", "/v1/connections", demand.to_data())
    except RefusalError as refusal:
        return RefusalError(without_advice(refusal.message), code=refusal.code)
    return None


def _delivering(lab: Lab, connections: Sequence[Connection]) -> list[Connection]:
    def directions(each: Connection) -> set[Pair]:
        forward = each.source, each.target
        return {forward, (each.target, each.source)} if each.bidirectional else {forward}

    reached = reachable(lab, {pair for each in connections for pair in directions(each)}, 30)
    return [each for each in connections if directions(each) <= reached]


def _with_dedicated_backups(live: Plan) -> Totals:
    """On unlimited links, since the question is how much it would need."""
    from sparemesh.planning import plan

    def dedicated(each: Connection) -> Demand:
        protection = each.protection.replace(scheme="dedicated", fraction=1.0)
        return each.as_demand().replace(protection=protection) if each.backup else each.as_demand()

    links = tuple(link.replace(capacity=None) for link in live.network.links)
    return plan(
        live.network.replace(links=links).with_demands(map(dedicated, live.connections))
    ).totals
