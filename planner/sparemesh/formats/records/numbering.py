"""Which node a number stands for, in demands that name their ends by row or by position."""

import re
from collections.abc import Collection, Sequence

from sparemesh.formats.files.source import Source, some
from sparemesh.formats.records.names import naturally
from sparemesh.model.network import Network

_SERIAL = re.compile(r"(\D*)([0-9]{1,9})")


def in_order(network: Network, own_order: Sequence[str], source: Source) -> list[str]:
    """The nodes from first to last. `own_order` is by the numbers in the network's file, if any.

    A list of links has no order of nodes: the one in which it mentions them is an accident.
    """
    listed = list(own_order) or [node.id for node in network.nodes]
    by_name = sorted(listed, key=naturally)
    mentioned = list(dict.fromkeys(end for x in network.links for end in (x.source, x.target)))
    is_accident = listed == mentioned or listed == sorted(listed)
    stem = _common_stem(listed)
    orders = {"listed": listed, "sorted": by_name}
    if own_order or listed == by_name:
        plausible = ["listed"]
    elif first_number(listed) is not None and (is_accident or not stem):
        plausible = ["sorted"]
    elif is_accident and (stem is not None or all(len(name) == 1 for name in listed)):
        plausible = ["listed", "sorted"]
    else:
        plausible = ["listed"]
    readings = {each: some(orders[each], 6) for each in plausible}
    order = source.settle("order", readings, "its nodes have no names, and could be in the order")
    remark = f"its nodes have no names, so were taken in the order {some(orders[order], 6)}"
    if listed == by_name or own_order or "order" in source.hints:
        source.note(remark, quiet=True)
    else:
        source.assume("order", order, remark, "listed" if order == "sorted" else "sorted")
    return orders[order]


def first_number(names: Collection[str]) -> int | None:
    """0 or 1, if the names count up from that, as 0, 1, 2 and s1, s2, s3 do."""
    if _common_stem(names) is None:
        return None
    numbers = sorted(int(re.sub(r"^\D*", "", name)) for name in names)
    return next((n for n in (0, 1) if numbers == list(range(n, n + len(numbers)))), None)


def _common_stem(names: Collection[str]) -> str | None:
    found = [_SERIAL.fullmatch(name) for name in names]
    stems = {each[1] if each else None for each in found}
    return stems.pop() if len(stems) == 1 else None


def counted_from(used: Collection[int], count: int, source: Source, usual: str = "") -> int:
    """Whether numbers for `count` nodes start at 0 or at 1."""
    plausible = {
        str(first): f"{first} to {first + count - 1}"
        for first in (0, 1)
        if all(first <= number < first + count for number in used)
    }
    if usual in plausible or not plausible:
        plausible = {usual or "0": ""}
    return int(source.settle("numbering", plausible, "its nodes could be numbered"))
