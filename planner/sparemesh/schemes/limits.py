"""Which of a demand's limits is in its way, and what value would do.

That is found by asking the scheme again with the limits lifted, so it holds for every scheme.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

from sparemesh.capacity.ledger import Ledger
from sparemesh.errors import RefusalError
from sparemesh.model.demand import Demand
from sparemesh.model.limits import Avoid, Limits
from sparemesh.model.plan import Connection
from sparemesh.paths.diversity import limits_in, partners_of, shared_risk
from sparemesh.paths.limits import PathLimits

_Find = Callable[[Demand], Connection]
_FULL = ("no_capacity", "no_channel", "channel_too_small")
_DIGITS = 6
_MOST_HALVINGS = 24


def breach(ledger: Ledger, connection: Connection) -> RefusalError | None:
    """The refusal of routes that break their connection's limits, or another's diversity."""
    limits = limits_in(ledger, connection)
    if limits.allows(connection):
        return None
    name = f"connection {connection.id}"
    taken = (link for route in connection.working + connection.backup for link in route.links)
    if link := min(ledger.topology.index.avoided(connection.avoid) & set(taken), default=None):
        return RefusalError(
            f"{name} takes link {link}, which it must avoid", code="avoided", link=link
        )
    if excess := next(limits.excesses(connection), None):
        details: dict[str, str | float] = {
            "limit": excess.key,
            "nearest": _rounded_up(excess.value),
        }
        return RefusalError(f"{name}: {excess}", code="beyond_limit", **details)
    if risk := shared_risk(ledger, connection):
        return RefusalError(f"{name} is not diverse: {risk}", code="not_diverse")
    return RefusalError(f"{name} does not keep to its pinned backup_path", code="pinned_backup")


def explained(refusal: RefusalError, demand: Demand, ledger: Ledger, find: _Find) -> RefusalError:
    """A scheme's refusal, or one that names the limit if lifting that would help."""
    partners = partners_of(ledger, demand)
    if not (demand.is_limited or partners):
        return refusal
    blame = _Blame(ledger, find).of(demand, partners)
    if refusal.code not in _FULL:
        return blame
    if "limit" not in blame.details:
        return refusal
    # More capacity would help too, and the planner may yet find some.
    limit = {key: blame.details[key] for key in ("limit", "nearest")}
    message = f"{refusal.message}; as the links are, {blame.message}"
    return RefusalError(message, code=refusal.code, **refusal.details | limit)


@dataclass
class _Blame:
    ledger: Ledger
    find: _Find

    def of(self, demand: Demand, partners: list[Connection]) -> RefusalError:
        """Lift more and more, and blame what was lifted last."""
        between = f"between {demand.source} and {demand.target}"
        free = demand.replace(limits=None)
        if demand.limits and self._try(free):
            return self._of_limits(demand, between)
        if demand.backup_path and self._try(free := free.replace(backup_path=None)):
            why = "shares a covered risk with the working path, or has a link that cannot be used"
            return RefusalError(f"the pinned backup_path {why}", code="pinned_backup")
        # No real id has a control character, so no connection names this one.
        if partners and self._try(free := free.replace(id="\0", diverse_from=None)):
            names = ", ".join(each.id for each in partners)
            message = f"no working path {between} was found that is diverse from {names}"
            return RefusalError(message, code="not_diverse")
        try:
            self.find(free.replace(avoid=None))
        except RefusalError as refusal:
            return refusal
        return self._of_avoid(free, between)

    def _of_avoid(self, demand: Demand, between: str) -> RefusalError:
        needed = demand.avoid or Avoid()
        parts = [(key, name) for key, names in needed for name in names]
        kept, culprits = Avoid(), []
        for key, name in parts:
            further = kept | Avoid.parse({key: [name]})
            if self._try(demand.replace(avoid=further)):
                kept = further
            else:
                culprits.append((key.removesuffix("s"), name))
        listed = " and ".join(f"{kind} {name}" for kind, name in culprits)
        message = f"avoid leaves no routes {between}; there are some with {listed}"
        return RefusalError(message, code="avoided", **dict(culprits[:1]))

    def _of_limits(self, demand: Demand, between: str) -> RefusalError:
        asked: dict[str, float] = (demand.limits or Limits()).to_data()
        kept: dict[str, float] = {}
        for key, value in asked.items():
            if self._try(_with(demand, kept | {key: value})):
                kept[key] = value
        culprits = [key for key in asked if key not in kept]
        met = [f"limits.{key} of {value:g}" for key, value in kept.items()]
        for key in culprits:
            kept[key] = self._nearest(demand, kept, key, asked[key])
        missed = " and ".join(f"limits.{key} of {asked[key]:g}" for key in culprits)
        beside = f", beside {' and '.join(met)}" if met else ""
        would_do = " and ".join(f"{kept[key]:g}" for key in culprits)
        return RefusalError(
            f"no routes {between} were found within {missed}{beside}; {would_do} would do",
            code="beyond_limit",
            limit=culprits[0],
            nearest=kept[culprits[0]],
        )

    def _nearest(self, demand: Demand, others: dict[str, float], key: str, low: float) -> float:
        """Every other try asks for just less than the best so far, which soon proves that least."""
        limits, step = PathLimits(self.ledger.topology, demand), float(key.endswith("hops"))

        def least_within(value: float | None) -> float | None:
            found = self._try(_with(demand, others | ({} if value is None else {key: value})))
            return _rounded_up(limits.measure(found)[key]) if found else None

        best = least_within(None) or low
        for halving in range(_MOST_HALVINGS):
            under = best - (step or 2 * 10.0 ** (1 - _DIGITS) * best)
            value = under if step or halving % 2 else (low + under) / 2
            if value <= low:
                break
            if (found := least_within(value)) is not None:
                best = found
            elif value == under:
                break
            else:
                low = value
        return best

    def _try(self, demand: Demand) -> Connection | None:
        try:
            return self.find(demand)
        except RefusalError:
            return None


def _with(demand: Demand, limits: dict[str, float]) -> Demand:
    return demand.replace(limits=Limits().replace(**limits))


def _rounded_up(value: float) -> float:
    """To the digits that a message shows."""
    if not value or isinstance(value, int):
        return value
    scale = 10.0 ** (_DIGITS - 1 - math.floor(math.log10(value)))
    return float(f"{math.ceil(value * scale * (1 - 1e-12)) / scale:.{_DIGITS}g}")
