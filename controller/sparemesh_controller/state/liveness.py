"""What the switches have said about their ports, and what follows for links. No I/O, no clock."""

from collections.abc import Mapping, Set
from dataclasses import dataclass, field, replace

from sparemesh.model.network import NetworkIndex
from sparemesh.model.plan import Reason
from sparemesh.model.wiring import Wiring

_MOST_DOUBLINGS = 5


@dataclass(frozen=True)
class Conditions:
    """The network at one moment.

    `unsettled` links are up again but still within their hold-off. `unreachable` switches have no
    control channel or have not confirmed their rules, though they may well be forwarding.
    `unavailable` links are those that no new route may use: the dead ones, those at unreachable
    switches, and the `drained`. `unconfirmed` are the connections whose rules are not all in place,
    and the `stalled` ones among them cannot be carried as intended, for want of some switch.
    `live_ports` are as each switch last reported them, and `shut_out` is the table's.
    """

    dead: frozenset[str] = frozenset()
    unsettled: frozenset[str] = frozenset()
    unavailable: frozenset[str] = frozenset()
    unreachable: frozenset[str] = frozenset()
    drained: frozenset[str] = frozenset()
    unconfirmed: frozenset[str] = frozenset()
    stalled: frozenset[str] = frozenset()
    wiring: Wiring = field(default_factory=dict)
    live_ports: Mapping[str, frozenset[int]] = field(default_factory=dict)
    shut_out: Mapping[str, Reason] = field(default_factory=dict)

    def draining(self, links: frozenset[str]) -> "Conditions":
        return replace(self, drained=links, unavailable=self.unavailable | links) if links else self


class Liveness:
    """A link is dead when either end says so, or when it is `silent` to probes.

    A switch that loses its control channel leaves the word to the other end.
    """

    def __init__(self, index: NetworkIndex, wiring: Wiring, hold_off: float) -> None:
        self._index = index
        self._wiring = wiring
        self._hold_off = hold_off
        self._ports: dict[str, dict[int, bool]] = {}
        self._dead: set[str] = set()
        self._silent: Set[str] = frozenset()
        self._live_ports: dict[str, frozenset[int]] = {}
        self._settles_at: dict[str, float] = {}
        self._flaps: dict[str, int] = {}

    def rewire(self, index: NetworkIndex, wiring: Wiring, now: float) -> None:
        """Carry on with other nodes and links, or with the same ones on other ports."""
        self._ports = {switch: ports for switch, ports in self._ports.items() if switch in wiring}
        self._dead &= index.links.keys()
        self._live_ports = {s: ports for s, ports in self._live_ports.items() if s in wiring}
        self._settles_at = {k: when for k, when in self._settles_at.items() if k in index.links}
        self._index, self._wiring = index, wiring
        for link in index.links:
            self._judge(link, now)

    def set_silent(self, links: Set[str], now: float) -> bool:
        """Returns whether that is news."""
        changed, self._silent = links ^ self._silent, links
        for link in self._index.links.keys() & changed:
            self._judge(link, now)
        return bool(changed)

    def report(self, switch: str, ports: Mapping[int, bool], now: float) -> None:
        """Take a switch's word on some of its ports. One that it has never named is dead."""
        known = self._ports.setdefault(switch, {})
        known.update(ports)
        live = frozenset(port for port, is_live in known.items() if is_live)
        self._live_ports = self._live_ports | {switch: live}  # Earlier conditions keep theirs.
        for link in self._wiring[switch].ports:
            self._judge(link, now)

    def meet(self, switch: str, ports: Mapping[int, bool], now: float) -> None:
        """Take a switch's word on all of its ports."""
        self._ports.pop(switch, None)
        self.report(switch, ports, now)

    def lose(self, switch: str, now: float) -> None:
        if self._ports.pop(switch, None) is not None:
            for link in self._wiring[switch].ports:
                self._judge(link, now)

    @property
    def dead(self) -> frozenset[str]:
        return frozenset(self._dead)

    def conditions(self, now: float, unreachable: Set[str]) -> Conditions:
        cut_off = {link for switch in unreachable for link in self._wiring[switch].ports}
        return Conditions(
            dead=self.dead,
            unsettled=frozenset(link for link, when in self._settles_at.items() if when > now),
            unavailable=frozenset(self._dead | cut_off),
            unreachable=frozenset(unreachable),
            wiring=self._wiring,
            live_ports=self._live_ports,
        )

    def next_settling(self, now: float) -> float | None:
        return min((when for when in self._settles_at.values() if when > now), default=None)

    def _judge(self, name: str, now: float) -> None:
        link = self._index.links[name]
        ends = [end for end in (link.source, link.target) if end in self._ports]
        if not ends:
            return
        alive = all(self._ports[end].get(self._wiring[end].ports[name]) for end in ends)
        alive &= name not in self._silent
        if alive and name in self._dead:
            self._dead.remove(name)
            self._settles_at[name] = now + self._hold_off * 2 ** self._flaps[name]
        elif not alive and name not in self._dead:
            self._dead.add(name)
            # A link that fails again within its hold-off is flapping: it waits twice as long.
            flapped = self._settles_at.pop(name, now) > now
            self._flaps[name] = min(self._flaps[name] + 1, _MOST_DOUBLINGS) if flapped else 0
