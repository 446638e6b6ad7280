"""One call of a command, a function or a route: what was asked for, and of which network."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

from sparemesh.model.base import Model
from sparemesh.model.demand import Demand, Protection
from sparemesh.model.network import Network
from sparemesh.model.plan import Connection

# What only the work itself can tell: links were too full, paths were searched, or Ctrl-C came.
Event = Literal["crowded", "searched", "interrupted"]
_LIMITING = ("backup_path", "limits", "avoid", "diverse_from")


@dataclass
class Call:
    """`options` are those that the caller gave, and `flags` their spelling on a command line.

    `demands` are to be routed, with `protection` for what they leave unsaid. `held` have their
    routes already. `result` is None until the work is done.
    """

    operation: str
    options: Mapping[str, Any] = field(default_factory=dict)
    network: Network | None = None
    demands: Sequence[Demand] = ()
    protection: Protection = field(default_factory=Protection)
    held: Sequence[Connection] = ()
    simulated: Sequence[Protection] = ()
    flags: Mapping[str, str] = field(default_factory=dict)
    events: set[Event] = field(default_factory=set)
    result: Any = None
    warned: set[str] = field(default_factory=set)

    @cached_property
    def stated(self) -> list[Protection]:
        """The distinct protections that the demands state themselves."""
        objects = {id(each.protection): each.protection for each in self.demands}.values()
        return list({(each, frozenset(each.model_fields_set)): each for each in objects}.values())

    @cached_property
    def protections(self) -> Sequence[Protection]:
        """Those that are to be given: one for each of `stated`, or those of a simulation."""
        return self.simulated or [each.over(self.protection) for each in self.stated]

    def has_scheme(self, *schemes: str) -> bool:
        return any(each.scheme in schemes for each in self.protections)

    @cached_property
    def keys(self) -> list[str]:
        """The options, and then the keys of the links and the demands that may be idle."""
        links = self.network.links if self.network and self.protections else ()
        in_files = {
            "channels": any(link.channels for link in links),
            "failure_probability": "failures_by_length" not in self.options
            and any(link.failure_probability for link in links),
            "protection": any(each.model_fields_set for each in self.stated),
            "working_path": any(each.working_path for each in self.demands),
            **{key: any(getattr(each, key) for each in self.demands) for key in _LIMITING},
            "priority": len({each.priority for each in self.demands}) > 1,
            "failures": any(each.failures != ("link",) for each in self.protections),
            "best_effort": any(each.best_effort for each in self.protections),
        }
        return list(dict.fromkeys([*self.options, *filter(in_files.get, in_files)]))


def options_in(settings: Model) -> dict[str, Any]:
    """Those that differ from their defaults."""
    fields = type(settings).model_fields
    return {
        key: value
        for key, value in settings
        if key in fields and value != fields[key].get_default(call_default_factory=True)
    }
