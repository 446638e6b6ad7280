"""Whether A-B and B-A are two links or the two directions of one, where a format does not say."""

from collections import defaultdict

from sparemesh.formats.files.source import Source
from sparemesh.formats.records.arcs import Entry

_MERGED = "the two directions of one link"
_PARALLEL = "parallel links"
_Pairs = dict[tuple[str, str], list[Entry]]


def lists_each_direction(links: list[Entry], source: Source, *, multigraph: bool | None) -> bool:
    """`multigraph` is whether the file says that each entry is a link of its own."""
    pairs: _Pairs = defaultdict(list)
    for link in links:
        if link.ends[0] != link.ends[1]:
            pairs[link.ends].append(link)
    both = [(each, pairs[b, a]) for (a, b), each in pairs.items() if a < b and (b, a) in pairs]
    if not multigraph:
        _note_copies(pairs, source)
    if not both:
        return bool(links) and source.hint("directed") == "yes"
    place = both[0][1][0].place
    share = len(both) / (len(pairs) - len(both))
    if multigraph is False:
        return source.settle("directed", {"yes": _MERGED}) == "yes"
    if multigraph or share <= 1 / 2 or _most_differ(both, "srlgs"):
        remark = "links that are also listed in reverse were kept as parallel links"
        return source.assume("directed", "no", remark, "yes", place) == "yes"
    if share < 2 / 3 or len(both) == 1 or _most_differ(both, "capacity", "length"):
        doubt = "links are also listed in reverse, which could be"
        return source.settle("directed", {"yes": _MERGED, "no": _PARALLEL}, doubt, place) == "yes"
    remark = f"took each link and its reverse for {_MERGED}"
    return source.assume("directed", "yes", remark, "no", place) == "yes"


def _most_differ(both: list[tuple[list[Entry], list[Entry]]], *fields: str) -> bool:
    def figures(entries: list[Entry]) -> set[str]:
        return {repr([entry.fields.get(field) or None for field in fields]) for entry in entries}

    return 2 * sum(figures(one) != figures(other) for one, other in both) > len(both)


def _note_copies(pairs: _Pairs, source: Source) -> None:
    for entries in pairs.values():
        seen = set()
        for entry in entries if len(entries) > 1 else ():
            if (fields := repr(entry.fields)) in seen:
                source.note("links that repeat another were kept as parallel links", entry.place)
            seen.add(fields)
