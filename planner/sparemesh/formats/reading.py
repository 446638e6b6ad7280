"""Networks and demands in: from Sparemesh's own JSON or YAML, or from any other known format."""

from collections.abc import Mapping, Sequence
from os import PathLike, fspath
from pathlib import Path

from sparemesh.formats.detection import parse_any
from sparemesh.formats.files.source import Source
from sparemesh.formats.files.text import read_bytes
from sparemesh.formats.hints import all_checked, does_not_apply, unused
from sparemesh.formats.plans import parse_plan
from sparemesh.formats.records.raw_network import RawNetwork
from sparemesh.formats.tables.spreadsheets import Wanted
from sparemesh.model.base import Model
from sparemesh.model.demand import Demand
from sparemesh.model.network import Network


class _DemandFile(Model):
    demands: tuple[Demand, ...]


def read_network(path: str | PathLike[str], *, hints: Mapping[str, str] | None = None) -> Network:
    """Read a network in any known format, which is told from the file's content.

    A plan file serves too: its connections become the demands. Whatever had to be dropped or
    assumed is logged as a warning. `hints` are the keys and values of the commands' `--read`.
    """
    source = Source(fspath(path), all_checked(hints))
    network = network_in(source)
    _refuse_unused(source)
    return network


def read_demands(
    path: str | PathLike[str],
    network: Network | None = None,
    *,
    hints: Mapping[str, str] | None = None,
) -> tuple[Demand, ...]:
    """Read a list of demands, a traffic matrix or a network file's demands, in any known format.

    Some formats name nodes by position or by transceiver. Those need the `network`.
    """
    source = Source(fspath(path), all_checked(hints))
    demands = demands_in(source, network)
    _refuse_unused(source)
    return demands


def network_in(source: Source) -> Network:
    data = _load(source, Wanted("link"))
    network = data.network() if isinstance(data, RawNetwork) else _parse_network(data, source.name)
    source.report()
    return network


def demands_in(
    source: Source, network: Network | None, order: Sequence[str] = ()
) -> tuple[Demand, ...]:
    """`order` is the `numbered_nodes` of the network's own source."""
    data = _load(source, Wanted("demand", [node.id for node in network.nodes] if network else None))
    if isinstance(data, RawNetwork):
        demands = data.demands_for(network, order)
    elif isinstance(data, dict) and ("nodes" in data or "format" in data):
        demands = _parse_network(data, source.name).demands
    else:
        wrapped = {"demands": data} if isinstance(data, list) else data
        demands = _DemandFile.parse(wrapped, source.name).demands
    source.report()
    return demands


def _load(source: Source, wanted: Wanted) -> object:
    return parse_any(read_bytes(Path(source.name)), source, wanted)


def _refuse_unused(source: Source) -> None:
    if left := unused(source):
        raise does_not_apply(min(left))


def _parse_network(data: object, origin: str) -> Network:
    if isinstance(data, dict) and "format" in data:
        plan = parse_plan(data, origin)
        ids = {connection.id for connection in plan.connections}
        demands = (_naming_only(each.as_demand(), ids) for each in plan.connections)
        return plan.network.with_demands(demands, origin)
    return Network.parse(data, origin)


def _naming_only(demand: Demand, ids: set[str]) -> Demand:
    """A live connection may have outlasted one that it was to be diverse from."""
    kept = tuple(name for name in demand.diverse_from or () if name in ids)
    return demand.replace(diverse_from=kept or None) if demand.diverse_from else demand
