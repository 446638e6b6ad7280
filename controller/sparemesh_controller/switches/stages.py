"""Which stage of a move each edit belongs to, and its place there."""

from collections.abc import Iterable, Sequence

from sparemesh_controller.rules.values import (
    INGRESS_TABLE,
    Action,
    Edit,
    Flow,
    Group,
    Meter,
    Rule,
    admits_traffic,
)

# What a rule refers to is made before it, and deleted after it.
_RANK = {Meter: 0, Group: 1, Flow: 2}
_LEARN = Action("learn")


def steers(rule: Rule, held: Rule | None) -> bool:
    """Whether putting this rule in place of the `held` one changes what an ingress sends where."""
    if held is None:
        return admits_traffic(rule)
    if isinstance(rule, Flow):
        return rule.table == INGRESS_TABLE or admits_traffic(rule) or _LEARN in rule.actions
    return isinstance(rule, Meter)


def installations(pairs: Sequence[tuple[Rule, Rule | None]]) -> list[Edit]:
    """The edits that put each rule in place of the held one, if any."""
    changed = [rule for rule, held in pairs if held and type(rule) is Meter]
    flows = (rule for rule, _ in pairs if isinstance(rule, Flow)) if changed else ()
    admitting = {(flow.switch, flow.meter) for flow in flows if admits_traffic(flow)}

    def rank(pair: tuple[Rule, Rule | None]) -> int:
        rule, held = pair
        if isinstance(held, Meter) and isinstance(rule, Meter):
            # A meter is turned down only after the flows have taken traffic away from it, and
            # more traffic is admitted only once its backup is the new one.
            if rule.rate < held.rate:
                return len(_RANK)
            return (len(_RANK) + 1) * ((rule.switch, rule.id) in admitting)
        return _RANK[type(rule)]

    return [Edit("modify" if held else "add", rule) for rule, held in sorted(pairs, key=rank)]


def deletions(rules: Iterable[Rule]) -> list[Edit]:
    return [Edit("delete", rule) for rule in sorted(rules, key=lambda rule: -_RANK[type(rule)])]
