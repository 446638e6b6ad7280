"""A map and a table as plain HTML, for a notebook. Every name is escaped, and nothing is run."""

import math
from collections.abc import Iterable, Mapping, Sequence
from html import escape

MOST_ROWS = 20
# From 500 nodes on, networkx's layout would need SciPy.
_MOST_DRAWN, _MOST_NAMED = 499, 60
_WIDTH, _HEIGHT, _MARGIN = 640, 400, 40

Place = tuple[float, float]


def figure(caption: str, *parts: str) -> str:
    return f"<div><p>{escape(caption.strip('<>'))}</p>{''.join(parts)}</div>"


def table(headings: Sequence[str], rows: Sequence[Sequence[object]], total: int) -> str:
    def line(tag: str, cells: Iterable[object]) -> str:
        texts = ("" if c is None else f"{c:g}" if isinstance(c, float) else str(c) for c in cells)
        return "<tr>" + "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts) + "</tr>"

    more = f"<p>and {total - len(rows):,} more</p>" if total > len(rows) else ""
    return f"<table>{line('th', headings)}{''.join(line('td', row) for row in rows)}</table>{more}"


def drawing(
    places: Mapping[str, Place | None], links: Sequence[tuple[str, str, str, float]]
) -> str:
    """Each link is its id, its ends and its weight. Nodes are laid out unless all have a place."""
    if len(places) > _MOST_DRAWN:
        return ""
    known = {node: place for node, place in places.items() if place}
    at = _fitted(known if len(set(known.values())) == len(places) else _laid_out(places, links))
    heaviest = max((weight for *_, weight in links), default=0) or 1
    shapes = [
        f'<path d="M{at[one]} L{at[other]}" stroke="#888"'
        f' stroke-width="{1 + 5 * weight / heaviest:.1f}">'
        f"<title>{escape(name)}</title></path>"
        for name, one, other, weight in links
    ]
    for node, place in at.items():
        name = escape(node)
        label = f'<text x="6" y="-6" fill="currentColor">{name}</text>' * (len(at) <= _MOST_NAMED)
        dot = f'<circle r="4" fill="#0072b2"><title>{name}</title></circle>'
        shapes.append(f'<g transform="translate({place})">{dot}{label}</g>')
    box = f'viewBox="0 0 {_WIDTH} {_HEIGHT}" width="{_WIDTH}" font-size="11" role="img"'
    return f'<svg xmlns="http://www.w3.org/2000/svg" {box}>{"".join(shapes)}</svg>'


def _laid_out(
    nodes: Iterable[str], links: Sequence[tuple[str, str, str, float]]
) -> dict[str, Place]:
    import networkx as nx

    graph: nx.Graph[str] = nx.Graph([(one, other) for _, one, other, _ in links])
    graph.add_nodes_from(nodes)
    return {node: (x, y) for node, (x, y) in nx.spring_layout(graph, seed=0).items()}


def _fitted(places: Mapping[str, Place]) -> dict[str, str]:
    xs, ys = zip(*places.values(), strict=True)
    spans = ((_WIDTH - 3 * _MARGIN, max(xs) - min(xs)), (_HEIGHT - 2 * _MARGIN, max(ys) - min(ys)))
    scale = min((room / span for room, span in spans if 0 < span < math.inf), default=0)
    return {
        node: f"{_MARGIN + scale * (x - min(xs)):.1f} {_MARGIN + scale * (max(ys) - y):.1f}"
        for node, (x, y) in places.items()
    }
