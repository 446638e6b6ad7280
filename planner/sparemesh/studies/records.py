"""A plan as flat rows, which a spreadsheet or `pandas.DataFrame` takes as they are."""

from sparemesh.model.network import NetworkIndex
from sparemesh.model.plan import Connection, Plan
from sparemesh.studies.traffic import ledger_of

Record = dict[str, str | float | None]

CONNECTION_KEYS = (
    *("id", "source", "target", "bandwidth", "bidirectional", "scheme", "fraction", "priority"),
    *(
        "status",
        "reason",
        "working",
        "backup",
        "hops",
        "delay_ms",
        "backup_hops",
        "backup_delay_ms",
    ),
)
LOAD_KEYS = "link", "source", "target", "working", "spare", "capacity"


def connection_records(plan: Plan) -> list[Record]:
    """One for each connection. Where it has several routes, hops and delay are the longest's.

    >>> from sparemesh import plan
    >>> from sparemesh_topologies import load_network
    >>> first = connection_records(plan(load_network("ring/4").with_full_mesh()))[0]
    >>> first["working"], first["backup"], first["backup_hops"]
    ('L0', 'L3;L2;L1', 3)
    """
    index = NetworkIndex(plan.network)
    return [_record_of(each.measured(index)) for each in plan.connections]


def load_records(plan: Plan) -> list[Record]:
    """One for each direction of each link, counted from the routes."""
    capacities = {link.id: link.capacity for link in plan.network.links}
    return [vars(load) | {"capacity": capacities[load.link]} for load in ledger_of(plan).loads()]


def _record_of(each: Connection) -> Record:
    asked = each.id, each.source, each.target, each.bandwidth, each.bidirectional
    terms = each.protection.scheme, each.protection.surviving_fraction, each.priority
    outcome = each.status, each.reason.code if each.reason else None, *each.spelled_routes()
    longest = (
        max((value for route in routes if (value := getattr(route, key)) is not None), default=None)
        for routes in (each.working, each.backup)
        for key in ("hops", "delay_ms")
    )
    return dict(zip(CONNECTION_KEYS, (*asked, *terms, *outcome, *longest), strict=True))
