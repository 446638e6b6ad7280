"""An agent's rule that is SSR's, but also shuns links on which it would come near the peak.

sparemesh trial sndlib/polska --full-mesh --policy examples/cautious_policy.py:propose
"""

from sparemesh import Connection, RouterState


def propose(state: RouterState, connection: Connection) -> tuple[str, ...] | None:
    working = connection.working[0].links
    failures = [state.failures.index(each) for each in state.failures_hitting(connection, working)]
    nearness = state.provision[:, failures].max(axis=1) / (state.spare + connection.bandwidth)
    costs = state.backup_costs(connection, working) + 0.1 * connection.bandwidth * nearness
    return state.shortest_backup(connection, working, costs)
