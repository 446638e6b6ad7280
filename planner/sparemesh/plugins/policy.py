"""A user's rule for the backups that an agent proposes."""

from collections.abc import Callable, Iterator, Sequence

from sparemesh.capacity.ledger import Ledger
from sparemesh.errors import InputError
from sparemesh.model.plan import Connection
from sparemesh.plugins.loading import Plugin, PluginError
from sparemesh.plugins.state import RouterState

Policy = Callable[[RouterState, Connection], Sequence[str] | None]


def builtin(state: RouterState, connection: Connection) -> Sequence[str] | None:
    """Liu and Tipper's update, to set beside a user's policy."""
    working = connection.working[0].links
    return state.shortest_backup(connection, working, state.backup_costs(connection, working))


def proposals(
    policy: Plugin, ledger: Ledger, on_error: Callable[[PluginError], None]
) -> Iterator[Connection]:
    """Ask about each of the ledger's connections in turn, and make each move there."""
    for connection in list(ledger.connections.values()):
        ledger.remove(connection.id)
        moved = connection
        try:
            moved = _proposed(policy, ledger, connection)
        except PluginError as error:
            on_error(error)
        ledger.add(moved, overbook=True)
        if moved != connection:
            yield moved


def _proposed(policy: Plugin, ledger: Ledger, connection: Connection) -> Connection:
    """Room, limits and gain are for the controller to judge, on what it knows."""
    subject, topology = f"connection {connection.id}", ledger.topology
    try:
        links = policy.ask(RouterState(ledger), connection)
    except (Exception, SystemExit) as error:
        raise policy.failed(subject, error) from error
    if links is None:
        return connection
    if not isinstance(links, list | tuple) or not all(isinstance(link, str) for link in links):
        raise policy.failed(subject, "it must return a list of link ids, or None")
    try:
        topology.index.walk(connection.source, connection.target, links)
    except InputError as error:
        raise policy.failed(subject, error.message) from None
    working = topology.arcs(connection.source, connection.working[0].links)
    if (topology.tabu(topology.failures_hitting(connection, working)) & topology.mask(links)).any():
        raise policy.failed(subject, "its backup can fail together with the working path")
    return connection.replace(backup=(connection.backup[0].replace(links=tuple(links)),))
