"""GNPy networks and service requests, in the legacy form or wrapped as YANG data."""

import re
from collections import defaultdict
from typing import Any

from sparemesh.formats.files.json_text import objects_in
from sparemesh.formats.files.source import Source
from sparemesh.formats.records.names import as_name, fold
from sparemesh.formats.records.quantities import Numbers
from sparemesh.formats.records.raw_network import RawNetwork
from sparemesh.formats.records.units import scale_of

_ROLE = re.compile(r"^(?:roadm|trx|transceiver)|(?:roadm|trx|transceiver)$")
_LISTS = ("elements", "connections", "path-request")
_READ = (
    "uid",
    "type",
    "params",
    "length",
    "length_units",
    "metadata",
    "location",
    "latitude",
    "longitude",
)
_Object = dict[str, Any]


def gnpy_parts(data: _Object) -> _Object:
    """The lists that GNPy defines, out of any wrappers. Empty if the data is not GNPy's."""
    parts: _Object = {key: data[key] for key in _LISTS if key in data}
    for key, inner in data.items():
        if isinstance(inner, dict) and (key.startswith("gnpy-") or key in ("topology", "service")):
            parts |= gnpy_parts(inner)
    return parts if "path-request" in parts or {"elements", "connections"} <= set(parts) else {}


def read_gnpy(data: _Object, source: Source) -> RawNetwork:
    """Nodes are ROADMs, and a link is the chain of fibres and amplifiers between two of them."""
    raw, parts = RawNetwork(source), gnpy_parts(data)
    source.unread(
        "keys", (key for key in data if key not in _LISTS and not gnpy_parts({key: data[key]}))
    )
    raw.site_of = site_of
    homes = _Plant(parts, source).read_into(raw) if "elements" in parts else {}
    requests = objects_in(parts, "path-request", source) if "path-request" in parts else []
    for place, request in requests:
        start, end = (_text(request, key, place, source) for key in ("source", "destination"))
        bits = _within(request, "path-constraints", "te-bandwidth").get("path_bandwidth")
        in_bits = scale_of("bit/s", "rate")
        raw.add_demand(
            place,
            id=as_name(request.get("request-id", "")),
            source=homes.get(start, start),
            target=homes.get(end, end),
            bandwidth=Numbers(source).read(bits, place, "path_bandwidth", "rate", in_bits),
            bidirectional=request.get("bidirectional", False),
        )
    if requests:
        source.note("kept the ends and bandwidth of each request, but not its other constraints")
    return raw


def site_of(name: str) -> str:
    """GNPy calls the ROADM and the transceiver of Brest "roadm Brest" and "trx Brest"."""
    return _ROLE.sub("", fold(name))


def _within(data: _Object, *keys: str) -> _Object:
    for key in keys:
        inner = data.get(key)
        data = inner if isinstance(inner, dict) else {}
    return data


def _text(data: _Object, key: str, place: str, source: Source) -> str:
    if data.get(key) in (None, ""):
        raise source.error(place, f"{key} is required")
    return as_name(data[key])


class _Plant:
    """The elements of a network, and which feeds which."""

    def __init__(self, parts: _Object, source: Source) -> None:
        self._source = source
        self._numbers = Numbers(source)
        self._elements: dict[str, _Object] = {}
        self._places: dict[str, str] = {}
        self._types: dict[str, str] = {}
        self._next: dict[str, list[str]] = defaultdict(list)
        for place, element in objects_in(parts, "elements", source):
            uid = _text(element, "uid", place, source)
            if uid in self._elements:
                raise source.error(place, f"uid {uid!r} is also at {self._places[uid]}")
            self._elements[uid], self._places[uid] = element, place
            keys = [*element, *_within(element, "params"), *_within(element, "metadata")]
            source.unread("attributes of elements", (key for key in keys if key not in _READ))
            self._types[uid] = _text(element, "type", place, source).lower()
        for place, connection in objects_in(parts, "connections", source):
            start, end = (_text(connection, key, place, source) for key in ("from_node", "to_node"))
            for uid in (start, end):
                if uid not in self._elements:
                    raise source.error(place, f"unknown element {uid!r}")
            if end not in self._next[start]:
                self._next[start].append(end)

    def read_into(self, raw: RawNetwork) -> dict[str, str]:
        """Add the nodes and links, and return the ROADM of each transceiver that has one."""
        homes = {}
        for start, ends in self._next.items():
            for one, other in (pair for end in ends for pair in ((start, end), (end, start))):
                if (self._types[one], self._types[other]) == ("transceiver", "roadm"):
                    homes[one] = other
        # A transceiver that is not named after its ROADM labels it, so that requests can find it.
        labels = {roadm: uid for uid, roadm in homes.items() if site_of(uid) != site_of(roadm)}
        sites = [uid for uid, kind in self._types.items() if kind in ("roadm", "transceiver")]
        for uid in sites:
            if uid not in homes:
                raw.add_node(self._places[uid], uid, label=labels.get(uid), **self._position(uid))
        raw.forget_blank_positions()
        used: set[str] = set()
        for uid in sites:
            for first in self._next[uid]:
                if homes.get(uid) != first and homes.get(first) != uid:
                    self._add_chain(raw, homes.get(uid, uid), first, homes, used)
        if self._elements.keys() - used - set(sites):
            self._source.note("dropped elements that no ROADM or transceiver feeds")
        return homes

    def _add_chain(
        self, raw: RawNetwork, start: str, uid: str, homes: dict[str, str], used: set[str]
    ) -> None:
        place, lengths = self._places[uid], []
        while uid not in raw.nodes and uid not in homes:
            if uid in used or len(self._next[uid]) > 1:
                raise self._source.error(self._places[uid], f"the line branches at {uid!r}")
            used.add(uid)
            if not self._next[uid]:
                self._source.note("dropped lines that lead nowhere", self._places[uid])
                return
            if self._types[uid].endswith("fiber"):
                lengths.append(self._length(uid))
            uid = self._next[uid][0]
        length = round(sum(lengths), 9) if lengths else None
        raw.add_arc(place, source=start, target=homes.get(uid, uid), length=length)

    def _length(self, uid: str) -> float:
        params = _within(self._elements[uid], "params")
        unit = params.get("length_units", "km")
        scale = scale_of(str(unit), "length")
        if scale is None:
            raise self._source.error(self._places[uid], f"unknown length_units {unit!r}")
        length = params.get("length")
        return self._numbers.read(length, self._places[uid], "length", "length", scale)

    def _position(self, uid: str) -> dict[str, float]:
        metadata = _within(self._elements[uid], "metadata")
        location = _within(metadata, "location") or metadata
        return {
            axis: self._numbers.read(location[key], self._places[uid], key)
            for axis, key in (("lat", "latitude"), ("lon", "longitude"))
            if location.get(key) not in (None, "")
        }
