"""The edits that turn one set of rules into another, in an order that loses no packet."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from sparemesh_controller.rules.values import Edit, Flow, Group, Key, Meter, Rule, admits_traffic

# What a rule refers to is made before it, and deleted after it.
_RANK = {Meter: 0, Group: 1, Flow: 2}


class Difference(NamedTuple):
    """Three stages, each to be confirmed before the next.

    `prepare` adds rules that no packet reaches yet. `switch_over` changes what packets do at
    their ingress. `retire` deletes what then lies idle, once the last packets have left it.
    """

    prepare: list[Edit]
    switch_over: list[Edit]
    retire: list[Edit]


def difference(actual: Mapping[Key, Rule], desired: Mapping[Key, Rule]) -> Difference:
    prepare: list[Edit] = []
    switch_over: list[Edit] = []
    closed: list[Rule] = []
    retire: list[Rule] = []
    for key, rule in desired.items():
        found = actual.get(key)
        if found is None:
            (switch_over if admits_traffic(rule) else prepare).append(Edit("add", rule))
        elif found != rule:
            switch_over.append(Edit("modify", rule))
    for key, rule in actual.items():
        if key not in desired:
            (closed if admits_traffic(rule) else retire).append(rule)
    return Difference(_ranked(prepare), _ranked(switch_over) + deletions(closed), deletions(retire))


def deletions(rules: Iterable[Rule]) -> list[Edit]:
    return _ranked([Edit("delete", rule) for rule in rules])[::-1]


def _ranked(edits: list[Edit]) -> list[Edit]:
    return sorted(edits, key=lambda edit: _RANK[type(edit.rule)])
