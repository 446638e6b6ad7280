"""A network as another tool's file has it, and the tidying that all such files need."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from itertools import count
from typing import Any

from sparemesh.errors import InputError
from sparemesh.formats.files import limits
from sparemesh.formats.files.source import Source
from sparemesh.formats.records.arcs import Entry, paired
from sparemesh.formats.records.directions import lists_each_direction
from sparemesh.formats.records.names import as_name, naturally, whole
from sparemesh.formats.records.numbering import counted_from, first_number, in_order
from sparemesh.formats.records.risk_groups import tell_groups_apart
from sparemesh.model.base import suggest
from sparemesh.model.demand import SMALLEST_BANDWIDTH, Demand
from sparemesh.model.network import Link, Network, Node


def unique_ids(names: dict[str, str]) -> dict[str, str]:
    """Each node's name, with its key in the file added where the name is missing or repeated.

    >>> unique_ids({"0": "Oslo", "1": "hub", "2": "hub"})
    {'0': 'Oslo', '1': 'hub#1', '2': 'hub#2'}
    """
    uses = Counter(names.values())
    return {
        key: name if name and uses[name] == 1 else f"{name}#{key}" for key, name in names.items()
    }


class RawNetwork:
    """What a reader has found. Links and demands name their ends by the keys of nodes."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.nodes: dict[str, Entry] = {}
        self.links: list[Entry] = []
        self.arcs: list[Entry] = []
        self.demands: list[Entry] = []
        # For files of demands alone: whether keys are positions in the network's list of nodes,
        # and what is left of a name when only the site that it stands for matters.
        self.by_position = False
        self.site_of: Callable[[str], str] = as_name
        # The number of rows, if the demands are a matrix with no names.
        self.matrix_size: int | None = None
        # Whether the file says that it may have parallel links, or that it may not.
        self.multigraph: bool | None = None

    def add_node(self, place: str, key: str, /, **fields: object) -> None:
        """The node's id is its key, unless `fields` gives one."""
        if key in self.nodes:
            raise self.source.error(place, f"node {key!r} is also at {self.nodes[key].place}")
        self.nodes[key] = self._entry(place, {"id": key} | fields)

    def imply_nodes(self) -> None:
        """For formats in which a link's ends need no entries of their own."""
        for link in (*self.links, *self.arcs):
            for end in link.ends:
                if end not in self.nodes:
                    self.add_node(link.place, end)

    def forget_blank_positions(self) -> None:
        """For formats that demand coordinates, and so get zeros from those who have none."""
        nodes = [entry.fields for entry in self.nodes.values()]
        if not any(fields.get(axis) for fields in nodes for axis in ("lon", "lat")):
            for fields in nodes:
                fields.pop("lon", None)
                fields.pop("lat", None)

    def add_link(self, place: str, /, **fields: object) -> None:
        self.links.append(self._entry(place, fields))

    def add_arc(self, place: str, circuit: Hashable = None, /, **fields: object) -> None:
        self.arcs.append(self._entry(place, fields, circuit))

    def add_demand(self, place: str, /, **fields: object) -> None:
        self.demands.append(self._entry(place, {"bidirectional": False} | fields))

    def drop_hosts(self, hosts: Iterable[str]) -> None:
        """Each of our nodes is a switch with its own host, so a host needs no node."""
        dropped = set(hosts) & self.nodes.keys()
        if not 0 < len(dropped) < len(self.nodes):
            return
        remark = "left out the hosts and their links, since each node has a host of its own"
        if self.source.assume("nodes", "switches", remark, "all") == "switches":
            self.nodes = {key: node for key, node in self.nodes.items() if key not in dropped}
            self.links = [link for link in self.links if dropped.isdisjoint(link.ends)]
            self.arcs = [arc for arc in self.arcs if dropped.isdisjoint(arc.ends)]

    def network(self) -> Network:
        if not self.nodes:
            cause = "has demands but no network; give it with --demands"
            raise InputError(f"{self.source.name} {cause if self.demands else 'has no nodes'}")
        ids = self._node_ids()
        self._check_degrees()
        nodes = [self._node(entry, ids[key]) for key, entry in self.nodes.items()]
        found = self._links(ids)
        links = [Link.parse(each.fields, self.source.at(each.place)) for each in self._named(found)]
        if any(link.capacity is not None for link in links):
            for entry, link in zip(found, links, strict=True):
                if link.capacity is None:
                    self.source.note("links with no capacity are unlimited", entry.place)
        if self.by_position:
            self.source.numbered_nodes = list(ids.values())
        elif list(ids) != list(ids.values()) and first_number(ids) is not None:
            self.source.numbered_nodes = [ids[key] for key in sorted(ids, key=naturally)]
        parts: dict[str, object] = {"nodes": nodes, "links": links}
        if self.matrix_size:
            ids = self._by_number(Network.parse(parts, self.source.name), ())
        return Network.parse(parts | {"demands": self._demands(ids)}, self.source.name)

    def demands_for(self, network: Network | None, order: Sequence[str] = ()) -> tuple[Demand, ...]:
        """The demands alone, between the nodes of `network` that their ends stand for.

        `order` has those nodes by their numbers in the network's own file, if it has such.
        """
        if not self.demands:
            raise InputError(f"{self.source.name} has no demands")
        ends = {end: end for demand in self.demands for end in demand.ends}
        names = self._node_ids() if self.nodes else ends
        if network is None:
            return self._demands(names)
        ids = [node.id for node in network.nodes]
        are_numbers = not self.nodes and all(whole(end) is not None for end in ends)
        is_said = not self.source.hints.keys().isdisjoint(("numbering", "order"))
        if self.matrix_size or (are_numbers and (self.by_position or is_said)):
            return self._demands(self._by_number(network, order))
        known = set(ids)
        if self.by_position and len(names) == len(ids) and known.isdisjoint(names.values()):
            self.source.note("its nodes have other names than the network's, so went by position")
            ordered = in_order(network, order, self.source)
            return self._demands(dict(zip(names, ordered, strict=True)))
        sites = self._sites(network)
        matched = {
            key: name if name in known else sites.get(self.site_of(name), name)
            for key, name in names.items()
        }
        for demand in self.demands:
            for name in (matched.get(end, end) for end in demand.ends):
                if name not in known:
                    advice = self._numbering_advice(ends, len(ids)) if are_numbers else ""
                    raise self._unknown(demand.place, name, ids, advice)
        return self._demands(matched)

    def _by_number(self, network: Network, order: Sequence[str]) -> dict[str, str]:
        """The node that each of the demands' ends stands for."""
        size = len(network.nodes)
        if self.matrix_size not in (None, size):
            complaint = f"a matrix with no names needs a row for each of the network's {size} nodes"
            raise self.source.error("", f"{complaint}, but this has {self.matrix_size}")
        nodes = in_order(network, order, self.source)
        used = {end: whole(end) or 0 for demand in self.demands for end in demand.ends}
        # A format that counts from 0 may have been typed for nodes that are named 1, 2, 3...
        may_be_ids = not order and set(nodes) == {str(number + 1) for number in range(size)}
        usual = "0" if self.by_position and not may_be_ids else ""
        first = 0 if self.matrix_size else counted_from(used.values(), size, self.source, usual)
        ids = {end: nodes[n - first] for end, n in used.items() if 0 <= n - first < size}
        for demand in self.demands:
            for end in set(demand.ends) - ids.keys():
                advice = f"; the network's {size} nodes are numbered from {first}"
                raise self._unknown(demand.place, end, (), advice)
        return ids

    def _numbering_advice(self, ends: Iterable[str], size: int) -> str:
        used = {whole(end) or 0 for end in ends}
        firsts = [first for first in (0, 1) if first <= min(used) and max(used) < first + size]
        flags = [self.source.flag({"numbering": str(first)}) for first in firsts]
        return f"; if the numbers count the nodes, give {' or '.join(flags)}" if flags else ""

    def _links(self, ids: dict[str, str]) -> list[Entry]:
        tell_groups_apart(self.links + self.arcs, self.source)
        links, arcs = (self._between(each, ids, "link") for each in (self.links, self.arcs))
        if arcs and self.source.settle("directed", {"yes": ""}) == "no":
            return links + arcs
        if lists_each_direction(links, self.source, multigraph=self.multigraph):
            return paired(links + arcs, self.source)
        return links + paired(arcs, self.source)

    def _entry(self, place: str, fields: dict[str, Any], circuit: Hashable = None) -> Entry:
        if sum(map(len, (self.nodes, self.links, self.arcs, self.demands))) >= limits.MAX_ITEMS:
            complaint = f"more than the limit of {limits.MAX_ITEMS:,} nodes, links and demands"
            raise self.source.error(place, complaint)
        given = {key: value for key, value in fields.items() if value is not None}
        return Entry(place, given, circuit)

    def _sites(self, network: Network) -> dict[str, str]:
        """The nodes that a name or a label picks out alone."""
        pairs = {
            (self.site_of(name), node.id)
            for node in network.nodes
            for name in (node.id, node.label)
            if name
        }
        uses = Counter(site for site, _ in pairs)
        return {site: node for site, node in pairs if uses[site] == 1}

    def _node_ids(self) -> dict[str, str]:
        return unique_ids({key: entry.fields["id"] for key, entry in self.nodes.items()})

    def _node(self, entry: Entry, node_id: str) -> Node:
        fields = entry.fields | {"id": node_id}
        if node_id != entry.fields["id"]:
            fields["label"] = entry.fields["id"] or None
            remark = "nodes with the same name or none were kept apart, as NAME#NUMBER"
            self.source.note(remark, entry.place)
        return Node.parse(fields, self.source.at(entry.place))

    def _check_degrees(self) -> None:
        """Many files put positions on a drawing where their format asks for degrees."""
        nodes = [entry.fields for entry in self.nodes.values()]
        if any(abs(each.get("lon", 0)) > 180 or abs(each.get("lat", 0)) > 90 for each in nodes):
            self.source.note("the coordinates cannot be degrees, so were kept as x and y")
            for fields in nodes:
                for degrees, axis in (("lon", "x"), ("lat", "y")):
                    if degrees in fields:
                        fields[axis] = fields.pop(degrees)

    def _between(self, entries: list[Entry], ids: dict[str, str], kind: str) -> list[Entry]:
        """The entries with node ids for ends, less those that go nowhere."""
        kept = []
        for entry in entries:
            for end in entry.ends:
                if end not in ids:
                    raise self._unknown(entry.place, end, ids)
            source, target = (ids[end] for end in entry.ends)
            if source == target and not (entry.fields.get("match") or entry.fields.get("ethernet")):
                self.source.note(f"dropped {kind}s from a node to itself", entry.place)
            else:
                fields = entry.fields | {"source": source, "target": target}
                kept.append(Entry(entry.place, fields, entry.circuit))
        return kept

    def _demands(self, ids: dict[str, str]) -> tuple[Demand, ...]:
        kept = []
        for entry in self._between(self.demands, ids, "demand"):
            if 0 <= entry.fields.get("bandwidth", 1) < SMALLEST_BANDWIDTH:
                self.source.note("dropped demands of zero bandwidth", entry.place)
            else:
                kept.append(entry)
        named = self._named(kept)
        return tuple(Demand.parse(each.fields, self.source.at(each.place)) for each in named)

    def _named(self, entries: list[Entry]) -> list[Entry]:
        """The entries, with a number added to each repeat of an id."""
        taken = {entry.fields.get("id") for entry in entries}
        numbers: dict[str, count[int]] = {}
        for entry in entries:
            name = entry.fields.get("id")
            if name in numbers:
                renamed = (f"{name}#{number}" for number in numbers[name])
                entry.fields["id"] = next(each for each in renamed if each not in taken)
                self.source.note("repeated ids were kept apart, as ID#2, ID#3...", entry.place)
            elif name:
                numbers[name] = count(2)
        return entries

    def _unknown(self, place: str, name: str, known: Iterable[str], advice: str = "") -> InputError:
        complaint = f"unknown node {name!r}{advice or suggest(name, known)}"
        return InputError(f"{self.source.at(place)}: {complaint}", code="unknown_node")
