"""Shared-risk groups as people list them. A group that is misread loses a risk, or invents one."""

import re
from collections import Counter

from sparemesh.errors import InputError
from sparemesh.formats.files.json_text import parse_json
from sparemesh.formats.files.source import Source
from sparemesh.formats.records.arcs import Entry
from sparemesh.formats.records.names import as_name, lookalikes, members

_NOTHING = re.compile(
    r"[-\u2010-\u2015\u2212_.?/ ]+|[(<\[]?(?:#?n[/.]?a\.?|n\.?/?d\.?|nan|nil|null|(?-i:[Nn]o)"
    r"|none|nothing|tb[acd]|unknown|empty|blank|false|undefined|unassigned"
    r"|not (?:applicable|set|known|assigned)|no (?:srlg|risk|group)s?|keine?|aucun)[)>\]]?",
    re.I,
)
_JOINTS = re.compile(r"\s*(?:[/+&]|\band\b)\s*|\s+")


class _Typed(str):
    """A group from free text, which may yet turn out to be several."""


def is_blank(text: str, source: Source) -> bool:
    """Whether a word stands for nothing, as a dash and N/A do."""
    if source.hint("blanks") is None:
        return bool(_NOTHING.fullmatch(text))
    return text.casefold() in map(str.casefold, source.listed("blanks"))


def is_plain_group(name: str) -> bool:
    """Whether the name reads back as itself from free text."""
    return not (_NOTHING.fullmatch(name) or _JOINTS.search(name))


def groups_in(value: object, place: str, source: Source) -> object:
    """A list is taken at its word. Text may hold several groups, or a word for none."""
    if isinstance(value, str) and value.startswith(("[", "{")):
        try:
            return parse_json(value, f"{source.at(place)}: srlgs")
        except InputError:
            if not value.endswith(("]", "}")):
                raise
            value = re.sub("['\"]", "", value[1:-1])  # As Python prints a list or a set.
    if isinstance(value, list | tuple | set | frozenset):
        return [name for name in map(as_name, members(value)) if name]
    groups = []
    for name in filter(None, map(as_name, members(str(value).replace("\n", ";")))):
        if is_blank(name, source):
            source.assume("blanks", name, f"took {name!r} to mean no risk group", "", place)
        else:
            groups.append(_Typed(name))
    return groups


def tell_groups_apart(links: list[Entry], source: Source) -> None:
    """Split "101 102", but not "North duct". It takes all the links to tell which is which."""
    lists = [(link, each) for link in links if isinstance(each := link.fields.get("srlgs"), list)]
    typed = {
        name: link.place for link, each in lists[::-1] for name in each if type(name) is _Typed
    }
    words = {name: [word for word in _JOINTS.split(name) if word] for name in typed}
    alone = {name for name in typed if len(words[name]) == 1}
    uses = Counter(word for each in words.values() for word in set(each))
    parts = {}
    for name, place in reversed(typed.items()):
        if len(words[name]) > 1 and _is_several(name, words[name], alone, uses, place, source):
            parts[name] = words[name]
    for link, names in lists:
        if all(isinstance(name, str) for name in names):
            groups = (str(part) for name in names for part in _parts_of(name, parts))
            link.fields["srlgs"] = list(dict.fromkeys(groups))
    for first, other in lookalikes(reversed(typed)):
        source.note(f"{first!r} and {other!r} were kept as two risk groups", typed[_Typed(other)])
    for name in [x for x in typed if x in ("0", "NO") and source.hint("blanks") is None]:
        remedy = source.flag({"blanks": name})
        source.note(f"took {name} for a risk group; if it means none, give {remedy}", typed[name])


def _parts_of(name: str, parts: dict[_Typed, list[str]]) -> list[str]:
    return parts.get(name, [name]) if isinstance(name, _Typed) else [name]


def _is_several(
    name: str, words: list[str], alone: set[_Typed], uses: Counter[str], place: str, source: Source
) -> bool:
    shapes = {re.sub(r"\d+", "0", word) for word in words}
    are_serial = len(shapes) == 1 and "0" in min(shapes) and not re.search(r"\d/\d", name)
    if are_serial or alone.issuperset(words):
        remark = "took words such as {!r} for several risk groups"
        guess, other = "split", "whole"
    elif not alone.isdisjoint(words) or all(uses[word] > 1 for word in words):
        remark = "took words such as {!r} for one risk group"
        guess, other = "whole", "split"
    else:
        return source.settle("groups", {"whole": ""}) == "split"
    return source.assume("groups", guess, remark.format(name), other, place) == "split"
