"""SNDlib networks and demand matrices, in the native format and in XML."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from sparemesh.formats.files.source import Source
from sparemesh.formats.files.xml_text import Element
from sparemesh.formats.records.names import as_name
from sparemesh.formats.records.quantities import Numbers
from sparemesh.formats.records.raw_network import RawNetwork
from sparemesh.formats.records.units import declared_rate

SIGNATURE = re.compile(r"^[ \t]*(?:\?SNDlib|(?:NODES|LINKS|DEMANDS)[ \t]*\([ \t]*$)", re.M | re.I)
_SECTION = re.compile(r"([A-Za-z_]+)\s*\((.*)")
_NODE = re.compile(r"([^\s()]+)\s*(?:\(\s*(?:([^\s(),]+)[\s,]+([^\s()]+)\s*)?\))?")
_BETWEEN = re.compile(r"([^\s()]+)\s*\(\s*([^\s()]+)\s+([^\s()]+)\s*\)([^()]*)(?:\(([^()]*)\))?")
_OUT_OF_USE = re.compile(r"\s*#\s*[\w.-]+ \( ?[\w.-]+ [\w.-]+ ?\)")
_UNIT = re.compile(r"^[ \t]*(?:META[ \t]*\([ \t]*)?unit[ \t]*=[ \t]*([\w/]+)", re.M | re.I)
_XML_READ = {
    **dict.fromkeys(
        ("meta", "unit", "networkStructure", "links", "demands", "source", "target"), ""
    ),
    **dict.fromkeys(
        ("preInstalledModule", "additionalModules", "addModule", "capacity", "cost"), ""
    ),
    **dict.fromkeys(("coordinates", "x", "y", "routingCost", "demandValue", "maxPathLength"), ""),
    **dict.fromkeys(("node", "link", "demand"), "id"),
    "network": "version",
    "nodes": "coordinatesType",
}


@dataclass(frozen=True)
class _Offer:
    """A link as SNDlib has it: capacity that is there, and modules of more that can be bought."""

    place: str
    names: dict[str, str]
    capacity: float
    routing_cost: float
    modules: list[tuple[float, float]]


class _Instance:
    """What the two notations share."""

    def __init__(self, source: Source, unit: str | None) -> None:
        self.raw = RawNetwork(source)
        self.raw.multigraph = (
            True  # Each link has an id, and only a model file gives it a direction.
        )
        self._source = source
        self._numbers = Numbers(source)
        self._scale = declared_rate(unit, source)
        self._offers: list[_Offer] = []

    def node(self, place: str, name: str, x: str | None, y: str | None, *, degrees: bool) -> None:
        axes = zip(("lon", "lat") if degrees else ("x", "y"), (x, y), strict=True)
        position = {axis: self._numbers.read(value, place, axis) for axis, value in axes if value}
        self.raw.add_node(place, as_name(name), **position)

    def link(
        self, place: str, names: list[str], capacity: str, cost: str, modules: list[str]
    ) -> None:
        sizes = [self._rate(size, place, "module capacity") for size in modules[::2]]
        prices = [self._numbers.read(price, place, "module cost") for price in modules[1::2]]
        if len(sizes) != len(prices):
            raise self._source.error(place, "each module needs a capacity and a cost")
        self._offers.append(
            _Offer(
                place,
                _named(names),
                self._rate(capacity, place, "capacity"),
                self._numbers.read(cost, place, "routing cost"),
                sorted(each for each in zip(sizes, prices, strict=True) if min(each) > 0),
            )
        )

    def demand(self, place: str, names: list[str], value: str | None, most_hops: str) -> None:
        self.raw.add_demand(place, **_named(names), bandwidth=self._rate(value, place, "demand"))
        if most_hops.upper() != "UNLIMITED":
            self._source.note("ignored limits on path length", place)

    def finished(self) -> RawNetwork:
        offers = self._offers
        costs: list[float | None] = [None] * len(offers)
        if any(offer.routing_cost for offer in offers):
            costs = [offer.routing_cost for offer in offers]
        elif offers and all(offer.modules for offer in offers):
            costs = [offer.modules[0][1] / offer.modules[0][0] for offer in offers]
            self._source.note("each link costs what its smallest module does for each Mbit/s")
        for offer, cost in zip(offers, costs, strict=True):
            capacity = offer.capacity or None
            self.raw.add_link(offer.place, **offer.names, capacity=capacity, cost=cost)
            if capacity and offer.modules:
                self._source.note("capacities are those installed, with no further modules")
        if offers and not any(offer.capacity for offer in offers):
            self._source.note("no capacity is installed, so the links are unlimited")
        return self.raw

    def _rate(self, value: str | None, place: str, what: str) -> float:
        return self._numbers.read(value, place, what, "rate", self._scale)


def _named(names: list[str]) -> dict[str, str]:
    return dict(zip(("id", "source", "target"), map(as_name, names), strict=True))


def read_sndlib_native(text: str, source: Source) -> RawNetwork:
    if other := re.match(r"\s*\?SNDlib[^\n]*type:\s*(model|solution)", text, re.I):
        raise source.error("", f"this is an SNDlib {other[1].lower()} file; give the network file")
    unit = _UNIT.search(text)
    instance = _Instance(source, unit[1] if unit else None)
    for section, place, line in _entries(text, source):
        if section == "NODES":
            if not (node := _NODE.fullmatch(line)):
                raise source.error(place, "a node must read: id ( longitude latitude )")
            instance.node(place, node[1], node[2], node[3], degrees=True)
        elif section in ("LINKS", "DEMANDS"):
            found = _BETWEEN.fullmatch(line)
            figures = found[4].split() if found else []
            if not found or len(figures) != (4 if section == "LINKS" else 3):
                tail = "4 figures ( modules )" if section == "LINKS" else "unit value path_length"
                raise source.error(place, f"expected: id ( source target ) {tail}")
            names = list(found.groups()[:3])
            if section == "LINKS":
                instance.link(place, names, figures[0], figures[2], (found[5] or "").split())
                fixed = {"cost of installed capacity": figures[1], "setup cost": figures[3]}
                source.unread("columns", (name for name in fixed if fixed[name].strip("0.")))
            else:
                instance.demand(place, names, figures[1], figures[2])
                source.unread("columns", ["routing unit"] if figures[0] != "1" else [])
        elif section == "ADMISSIBLE_PATHS":
            source.note("ignored the admissible paths")
        elif not _UNIT.match(line):
            source.unread("sections", [section])
    return instance.finished()


def _entries(text: str, source: Source) -> Iterator[tuple[str, str, str]]:
    """Each line inside a section, with the section's name and the line's place."""
    section, depth = "", 0
    for number, whole in enumerate(text.split("\n"), 1):
        line = re.split(r"(?:^|\s)#", whole, maxsplit=1)[0].strip()
        if not line and _OUT_OF_USE.match(whole):
            source.note("skipped rows that are commented out with #", f"line {number}")
        if not line or line.startswith("?"):
            continue
        if not depth:
            if not (start := _SECTION.fullmatch(line)):
                raise source.error(f"line {number}", "expected a section, such as NODES (")
            section, depth, line = start[1].upper(), 1, start[2].strip()
        depth += line.count("(") - line.count(")")
        if depth <= 0:
            depth, line = 0, line.removesuffix(")").strip()
        if line:
            yield section, f"line {number}", line
    if depth:
        raise source.error("", f"the {section} section is never closed; is the file cut short?")


def read_sndlib_xml(root: Element, source: Source) -> RawNetwork:
    instance = _Instance(source, root.text_at("meta", "unit"))

    def names(element: Element) -> list[str]:
        ends = [element.text_at(end) or "" for end in ("source", "target")]
        return [element.attributes.get("id", ""), *ends]

    for nodes in root.all("networkStructure", "nodes"):
        degrees = nodes.attributes.get("coordinatesType") != "pixel"
        for node in nodes.all("node"):
            x, y = (node.text_at("coordinates", axis) for axis in "xy")
            instance.node(node.place, node.required("id", source), x, y, degrees=degrees)
    for link in root.all("networkStructure", "links", "link"):
        modules = link.all("additionalModules", "addModule")
        instance.link(
            link.place,
            names(link),
            link.text_at("preInstalledModule", "capacity") or "0",
            link.text_at("routingCost") or "0",
            [module.text_at(part) or "" for module in modules for part in ("capacity", "cost")],
        )
    for demand in root.all("demands", "demand"):
        most_hops = demand.text_at("maxPathLength") or "UNLIMITED"
        instance.demand(demand.place, names(demand), demand.text_at("demandValue"), most_hops)
    root.note_unread(_XML_READ, source)
    return instance.finished()
