"""REPETITA's .graph and .demands files. Both name nodes by position, and count in kbit/s."""

import re
from collections.abc import Iterator

from sparemesh.formats.files.source import Source
from sparemesh.formats.records.names import as_name
from sparemesh.formats.records.quantities import Numbers
from sparemesh.formats.records.raw_network import RawNetwork
from sparemesh.formats.records.units import scale_of

SIGNATURE = re.compile(
    r"^(?:NODES|DEMANDS)[ \t]+\d+[ \t]*\n(?!(?:EDGES|LINKS)\W+\d+\s+\S+\s+\S+(?:[ \t]+\S+)?[ \t]*$)"
    r"|^(?i:(?:nodes|demands)[ \t,;\d]*\nlabel[ \t,;]+(?:x|src)\b)",
    re.M,
)
_SECTION = re.compile(r"(NODES|EDGES|DEMANDS)(?:\s+(\d{1,12}))?", re.I)
_SEPARATOR = re.compile(r"^label ?([,;])", re.M | re.I)
_COLUMNS = {
    "NODES": ["label", "x", "y"],
    "EDGES": ["label", "src", "dest", "weight", "bw", "delay"],
    "DEMANDS": ["label", "src", "dest", "bw"],
}


def read_repetita(text: str, source: Source) -> RawNetwork:
    raw = RawNetwork(source)
    raw.by_position = True
    numbers = Numbers(source)
    kbits = scale_of("kbit/s", "rate")
    for section, place, row in _rows(text, source):
        name = as_name(row["label"])
        if section == "NODES":
            lon, lat = (numbers.read(row[axis], place, axis) for axis in "xy")
            raw.add_node(place, str(len(raw.nodes)), id=name, lon=lon, lat=lat)
            continue
        names = {"id": name, "source": row["src"], "target": row["dest"]}
        rate = numbers.read(
            row["bw"], place, "capacity" if section == "EDGES" else "bw", "rate", kbits
        )
        if section == "EDGES":
            cost = numbers.read(row["weight"], place, "weight")
            raw.add_arc(place, **names, capacity=rate, cost=cost)
            source.note("ignored the delays")
        else:
            raw.add_demand(place, **names, bandwidth=rate)
    raw.forget_blank_positions()
    return raw


def _rows(text: str, source: Source) -> Iterator[tuple[str, str, dict[str, str]]]:
    """Each row with its section and place. A section's first line may say how many rows follow."""
    section, start, promised, found = "", "", "", 0

    def check_count() -> None:
        if promised and found != int(promised):
            raise source.error(start, f"{section} promises {promised} rows, but {found} follow")

    if separator := _SEPARATOR.search(text):
        text = text.replace(separator[1], " ")
    for number, line in enumerate(text.split("\n"), 1):
        words, place = line.split(), f"line {number}"
        if heading := _SECTION.fullmatch(line.strip()):
            check_count()
            section, start, promised, found = heading[1].upper(), place, heading[2], 0
        elif not words:
            continue
        elif words[0].startswith("#") or not section:
            source.note("skipped remarks, and lines outside the sections", place)
        elif [word.lower() for word in words[:2]] != _COLUMNS[section][:2]:
            columns = _COLUMNS[section]
            if len(words) < len(columns) - (section == "EDGES"):
                raise source.error(place, f"expected: {' '.join(columns)}")
            if section == "NODES":
                words = [" ".join(words[:-2]), *words[-2:]]
            source.unread("columns", (f"column {n + 1}" for n in range(len(columns), len(words))))
            found += 1
            yield section, place, dict(zip(columns, words, strict=False))
    check_count()
