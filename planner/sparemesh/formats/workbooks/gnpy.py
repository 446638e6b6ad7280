"""GNPy's own workbook: nodes, fibres with columns for east and for west, and services."""

from collections import Counter, defaultdict

from sparemesh.formats.files.source import Source
from sparemesh.formats.records.arcs import Entry
from sparemesh.formats.records.names import as_name, fold
from sparemesh.formats.records.quantities import Numbers
from sparemesh.formats.records.raw_network import RawNetwork
from sparemesh.formats.records.units import scale_of
from sparemesh.formats.tables.headings import MOST_TITLE_ROWS
from sparemesh.formats.tables.sheet import Cell, Sheet
from sparemesh.formats.tools.gnpy import site_of

_USUAL_KM = 80.0  # What GNPy takes for a fibre of no stated length.
_HEADINGS = {
    "links": ("nodea", "nodez", "distancekm", "cableid"),
    "nodes": ("city", "latitude", "longitude", "type"),
    "services": ("routeid", "source", "destination", "pathbandwidth"),
}
_Record = tuple[str, dict[str, list[Cell]]]


def is_gnpy_workbook(sheets: list[Sheet]) -> bool:
    return any(
        (words["nodea"] and words["nodez"] and words["distancekm"] == 2)
        or (words["routeid"] and words["trxtype"] and words["pathbandwidth"])
        for sheet in sheets
        for row in sheet.rows[:MOST_TITLE_ROWS]
        if (words := Counter(fold(str(cell)) for cell in row.cells[:100]))
    )


def read_gnpy_workbook(sheets: list[Sheet], source: Source) -> RawNetwork:
    raw, numbers = RawNetwork(source), Numbers(source)
    raw.site_of, raw.multigraph = site_of, True
    records = _records(sheets, source)
    passed = set()
    for place, cells in records["nodes"]:
        name = _name(cells, "city", place, source)
        axes = {"lat": cells["latitude"], "lon": cells["longitude"]}
        raw.add_node(place, name, **{x: numbers.read(y[0], place, x) for x, y in axes.items() if y})
        if any(fold(str(kind)) in ("ila", "fused") for kind in cells["type"]):
            passed.add(name)
    _add_fibres(raw, records["links"], numbers)
    if not raw.nodes:
        raw.imply_nodes()
    raw.forget_blank_positions()
    for place, cells in records["services"]:
        start, end = (_name(cells, key, place, source) for key in ("source", "destination"))
        size = next(iter(cells["pathbandwidth"]), 0)
        rate = numbers.read(size, place, "path bandwidth", "rate", scale_of("Gbit/s", "rate"))
        name = as_name(next(iter(cells["routeid"]), ""))
        raw.add_demand(place, id=name, source=start, target=end, bandwidth=rate)
    _join_spans(raw, passed - {end for demand in raw.demands for end in demand.ends})
    return raw


def _records(sheets: list[Sheet], source: Source) -> dict[str, list[_Record]]:
    """The rows of each part. A heading has a list of cells, since east and west share it."""
    records: dict[str, list[_Record]] = defaultdict(list)
    for sheet in sheets:
        found = (
            (part, top, names)
            for top, row in enumerate(sheet.rows[:MOST_TITLE_ROWS])
            if (names := [fold(str(cell)) for cell in row.cells])
            for part, known in _HEADINGS.items()
            if set(known[: 1 if part == "nodes" else 3]) <= set(names) and not records[part]
        )
        part, top, names = next(found, ("", 0, []))
        if not part or sheet.hidden:
            source.unread("sheets", [sheet.title] if sheet.rows else [])
            continue
        source.found("sheet", sheet.title)
        for row in sheet.rows[top + 1 :]:
            cells = defaultdict(list)
            for column, name in enumerate(names[: len(row.cells)]):
                value = (row.merged or {}).get(column, row[column])
                if value != "" and name in _HEADINGS[part]:
                    cells[name].append(value)
                elif value != "":
                    source.unread("columns", [sheet.rows[top][column]])
            if row.mark:
                source.note("skipped rows that are commented out with #", row.place)
            else:
                records[part].append((row.place, cells))
    return records


def _name(cells: dict[str, list[Cell]], key: str, place: str, source: Source) -> str:
    if not cells[key]:
        heading = {"nodea": "Node A", "nodez": "Node Z"}.get(key, key)
        raise source.error(place, f"the {heading} is empty")
    return as_name(cells[key][0])


def _add_fibres(raw: RawNetwork, records: list[_Record], numbers: Numbers) -> None:
    source = raw.source
    uses = Counter(name for _, cells in records for name in set(map(as_name, cells["cableid"])))
    for place, cells in records:
        start, end = (_name(cells, key, place, source) for key in ("nodea", "nodez"))
        lengths = {numbers.read(each, place, "distance", "length") for each in cells["distancekm"]}
        if len(lengths) > 1:
            source.note("took the larger length where the two directions differ", place)
        elif not lengths:
            source.note(f"a fibre with no distance is {_USUAL_KM:g} km, as in GNPy", place)
        shared = [name for name in dict.fromkeys(map(as_name, cells["cableid"])) if uses[name] > 1]
        if cells["cableid"]:
            source.note(
                "a cable id that several fibres share is a risk group, and no other is kept"
            )
        length = max(lengths, default=_USUAL_KM)
        raw.add_link(place, source=start, target=end, length=length, srlgs=shared)


def _join_spans(raw: RawNetwork, passed: set[str]) -> None:
    """As in GNPy's JSON, a link runs from ROADM to ROADM, through amplifiers and splices."""
    spans: dict[str, list[Entry]] = defaultdict(list)
    for link in raw.links:
        for end in link.ends:
            spans[end].append(link)
    sites = [name for name in raw.nodes if name in passed and len(spans[name]) == 2]
    remark = "joined the fibres that meet at an ILA or FUSED site into one link"
    if not sites or raw.source.assume("nodes", "switches", remark, "all") == "all":
        return
    gone = set()
    for site in sites:
        kept, other = spans[site]
        if kept is other:
            continue
        far = other.ends[other.ends[0] == site]
        kept.fields["source" if kept.ends[0] == site else "target"] = far
        kept.fields["length"] = round(kept.fields["length"] + other.fields["length"], 9)
        kept.fields["srlgs"] += other.fields["srlgs"]
        spans[far] = [kept if each is other else each for each in spans[far]]
        gone.add(id(other))
        del raw.nodes[site]
    raw.links = [link for link in raw.links if id(link) not in gone]
