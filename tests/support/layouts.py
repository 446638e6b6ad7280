"""A random network and its demands, written as people write them, with what each should read as."""

import csv
import io
from dataclasses import dataclass, field
from itertools import combinations, permutations

from tests.support.workbooks import WRITERS, Shown

TOWNS = ["Ås", "Bergen", "Mo i Rana", "NO", "Oslo", "Voss", "Łódź", "St. Olav", "d'Or"]
SOURCES = ["source", "From", "SRC", "Node A", "origin"]
TARGETS = ["target", "To", "DST", "Node Z", "destination"]
TITLES = [
    "Backbone 2026",
    'The "long" ring, rev. 3',
    "Links from north to south",
    "Draft; unchecked",
]
REMARKS = ["# checked", '# see "notes, p. 4', "# Source", "// by phone", "#"]
UNITS = {"Mbit/s": 1, "Gbps": 1000, "kbit/s": 0.001}


@dataclass
class Truth:
    """Rates are in the `unit`, and have at most one decimal."""

    nodes: list
    links: dict
    demands: dict
    unit: str
    groups: dict = field(default_factory=dict)


def truth(chance):
    size, first = chance.randint(3, 7), chance.choice([0, 1])
    numbers = [str(n + first) for n in range(size)]
    nodes = chance.choice(
        [numbers, numbers, [f"s{n}" for n in numbers], chance.sample(TOWNS, size)]
    )
    order = chance.sample(nodes, size)
    pairs = [(order[n], chance.choice(order[:n])) for n in range(1, size)]
    spare = [pair for pair in combinations(order, 2) if pair[::-1] not in pairs]
    pairs += chance.sample(spare, chance.randint(0, len(spare) // 2))
    chance.shuffle(pairs)

    def figure():
        return chance.choice([chance.randint(2, 900), chance.randint(21, 999) / 10])

    wanted = chance.sample(list(permutations(nodes, 2)), chance.randint(1, 6))
    groups = {pair: chance.sample(["11", "12", "13"], chance.randint(0, 2)) for pair in pairs}
    links, demands = ({pair: figure() for pair in each} for each in (pairs, wanted))
    return Truth(nodes, links, demands, chance.choice(list(UNITS)), groups)


def _with_unit(chance, unit, heading, rows, column):
    """Titles, and the heading, with the unit in one of the places where people put it."""
    place = chance.choice(["title", "cell", "heading"] if heading else ["title", "cell"])
    if place == "cell":
        for row in rows:
            row[column] = Shown(row[column], unit)
    elif place == "heading":
        heading[column] += f" ({unit})"
    return [[chance.choice(["All in {}", "# unit: {}", "Rates [{}]"]).format(unit)]] * (
        place == "title"
    )


def _headed(chance, unit, third, entries):
    style = chance.randrange(len(SOURCES))
    heading, rows = [SOURCES[style], TARGETS[style], third], [[*p, x] for p, x in entries.items()]
    return _with_unit(chance, unit, heading, rows, 2), heading, rows


def link_list(chance, known):
    titles, heading, rows = _headed(
        chance, known.unit, chance.choice(["Capacity", "bw"]), known.links
    )
    nothing, between = chance.choice(["", "-", "N/A"]), chance.choice(" ;")
    for row, groups in zip(rows, known.groups.values(), strict=True):
        row.append(between.join(groups) or nothing)
    if chance.random() < 0.3:
        rows += [[b, a, *rest] for a, b, *rest in rows]
    return [*titles, [*heading, "SRLG"], *rows], "capacity"


def counted_list(chance, known):
    counts = [len(known.nodes), len(known.links)]
    top = chance.choice([[counts], [[count] for count in counts]])
    if chance.random() < 0.5:
        return [*top, *map(list, known.links)], None
    return [*top, *([*pair, x] for pair, x in known.links.items())], "length"


def _grid(nodes, entries, gap=0):
    return [[entries.get((a, b), gap if a != b else 0) for b in nodes] for a in nodes]


def _named(nodes, grid, corner):
    return [[corner, *nodes], *([name, *row] for name, row in zip(nodes, grid, strict=True))]


def link_matrix(chance, known):
    figure = chance.choice([None, "length"])
    entries = {p: x if figure else 1 for pair, x in known.links.items() for p in (pair, pair[::-1])}
    grid = _grid(known.nodes, entries, chance.choice([0, "-", "inf"]) if figure else 0)
    if known.nodes[0] == "0" and chance.random() < 0.7:
        return grid, figure
    return _named(known.nodes, grid, chance.choice(["node", "km" if figure else ""])), figure


def demand_list(chance, known):
    third = chance.choice(["demand", "Traffic", "weight"])
    titles, heading, rows = _headed(chance, known.unit, third, known.demands)
    return [*titles, heading, *rows]


def bare_demand_list(chance, known):
    rows = [[*pair, x] for pair, x in known.demands.items()]
    return [*_with_unit(chance, known.unit, None, rows, 2), *rows]


def demand_matrix(chance, known):
    grid, title = _grid(known.nodes, known.demands), [f"# in {known.unit}"]
    if known.nodes[0] in TOWNS or chance.random() < 0.3:
        return [title, *_named(known.nodes, grid, chance.choice(["", "from/to"]))]
    return [title, *chance.choice([grid, [[x for row in grid for x in row]]])]


NETWORK_LAYOUTS = (link_list, counted_list, link_matrix)
DEMAND_LAYOUTS = (demand_list, bare_demand_list, demand_matrix)


def saved_as(chance, rows):
    """The bytes of a file, with a title, remarks and blank lines thrown in."""
    rows = [[chance.choice(TITLES)], []] * (chance.random() < 0.4) + list(rows)
    for _ in range(chance.randint(0, 2)):
        rows.insert(chance.randint(0, len(rows)), chance.choice([[], [chance.choice(REMARKS)]]))
    if chance.random() < 0.1:
        kept = [[x if x != "" else None for x in row] for row in rows if row != [REMARKS[3]]]
        return chance.choice(WRITERS)(Sheet1=kept)
    sign = chance.choice(",;\t| ")
    mark = chance.choice(".,") if sign in ";\t" else "."

    def text(cell):
        if isinstance(cell, Shown):
            return (
                f"{text(cell.value)}{chance.choice([' ', ''] if sign != ' ' else [''])}{cell.unit}"
            )
        return str(cell).replace(".", mark) if isinstance(cell, float) else str(cell)

    out, end = io.StringIO(), chance.choice(["\n", "\r\n"])
    for row in rows:
        cells = [text(cell) for cell in row if cell != "" or sign != " "]
        if len(row) == 1:
            out.write(cells[0] + end)
        else:
            csv.writer(out, delimiter=sign, lineterminator=end).writerow(cells)
    return out.getvalue().encode(chance.choice(["utf-8", "utf-8-sig", "utf-16"]))
