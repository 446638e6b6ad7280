"""Liu and Tipper's SR as a router: the shortest path, and the backup that adds least spare.

sparemesh plan sndlib/polska --full-mesh --router examples/survivable_routing.py:route
"""

from sparemesh import Connection, Demand, RefusalError, Route, RouterState


def route(state: RouterState, demand: Demand) -> Connection:
    working = state.shortest_path(demand)
    if working is None:
        raise RefusalError("no path has room")
    routes = [Route(links=working, bandwidth=demand.bandwidth)]
    if not state.failures_hitting(demand, working):
        return Connection.planned(demand, routes)
    backup = state.shortest_backup(demand, working, state.backup_costs(demand, working))
    if backup is None:
        return state.route(demand)  # The shortest path is a trap, or nothing fits.
    spare = [Route(links=backup, bandwidth=demand.promised_bandwidth)]
    return Connection.planned(demand, routes, spare)
