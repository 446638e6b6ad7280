"""What a connection would add to the network's totals."""

from sparemesh.capacity.ledger import Ledger
from sparemesh.model.plan import Connection
from sparemesh_api.connections import Quote


def quote_for(planned: Ledger, connection: Connection) -> Quote:
    ledger = planned.copy()
    if connection.id not in ledger.connections:
        ledger.add(connection, overbook=True)
    before, after = planned.totals(), ledger.totals()
    return Quote(
        connection=connection.measured(planned.topology.index),
        working=round(after.working - before.working, 6),
        spare=round(after.spare - before.spare, 6),
        cost=round(after.cost - before.cost, 6),
        moves_backups=bool((ledger.free < 0).any()),
    )
