"""The hosts of a testbed: where each address is, and whether it still answers. No I/O.

Time is counted in each switch's ticks, so a switch that stalls or is away loses no host.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from sparemesh.model.attachment import prefix_of
from sparemesh.model.base import Model
from sparemesh.model.match import is_ipv6
from sparemesh.model.wiring import UNPLUGGED

# Since a host was last heard: it is asked after, given up, and forgotten unless it is needed.
_DOUBT_TICKS, _GONE_TICKS, _FORGET_TICKS = 8, 16, 56
# An address belongs where it sends from. Linux answers for it on its other interfaces too.
_SPOKE, _STORED, _ANSWERED = range(3)


class Place(NamedTuple):
    node: str
    port: int
    address: str
    vlan: int | None


class Host(Model):
    """One that is `mute` has never answered a probe, so its silence means nothing."""

    address: str
    mac: str
    node: str
    port: int
    vlan: int | None = None
    gone: bool = False
    mute: bool = False

    @property
    def place(self) -> Place:
        return Place(self.node, self.port, self.address, self.vlan)


@dataclass
class _Sighting:
    """It `is_fresh` once it has been heard since its port came up."""

    host: Host
    claim: int
    quiet: int = _DOUBT_TICKS - 1
    age: int = 0
    is_fresh: bool = False


class Hosts:
    """Each node has one host for its own. Of two places with one address, one counts as gone."""

    def __init__(self, stored: Iterable[Host], datapath_ids: Mapping[str, int]) -> None:
        self.revision = 0
        self._datapath_ids = datapath_ids
        self._at: defaultdict[str, dict[Place, _Sighting]] = defaultdict(dict)
        self._with: defaultdict[tuple[str, int | None], dict[Place, _Sighting]] = defaultdict(dict)
        self._own: dict[str, Place] = {}
        for host in stored:
            is_gone = host.gone or host.port >= UNPLUGGED
            self._add(_Sighting(host.replace(gone=is_gone), _ANSWERED if is_gone else _STORED))

    def see(self, place: Place, mac: str, *, is_answer: bool) -> bool:
        """Returns whether the address has had another MAC address, which others may have kept."""
        before = self._holder(place.address, place.vlan)
        rivals = self._with[place.address, place.vlan].values()
        known = before or next(iter(rivals), None)
        has_new_mac = bool(known and known.host.mac != mac)
        if (seen := self._at[place.node].get(place)) is None:
            seen = _Sighting(Host(**place._asdict(), mac=mac, mute=True), _ANSWERED)
            self._add(seen)
        if seen.age == 0 or seen.host.gone:
            self._suspect_others(seen)
        self._set(seen, mac=mac, gone=False, mute=seen.host.mute and not is_answer)
        seen.is_fresh, seen.quiet = True, seen.quiet if seen.host.mute else 0
        if not is_answer and seen.claim != _SPOKE:
            seen.claim = _SPOKE
            self.revision += len(rivals) > 1
        return has_new_mac and self._holder(place.address, place.vlan) is seen

    def tick(self, node: str, port_ages: Mapping[int, int]) -> tuple[list[Host], set[int]]:
        """Given the live ports: the hosts to ask after, and the ports that a host has just left."""
        asked, left = [], set()
        for seen in self._at[node].values():
            host, port_age = seen.host, port_ages.get(seen.host.port)
            seen.quiet, seen.age = seen.quiet + 1, seen.age + 1
            if port_age is None:
                seen.quiet = max(seen.quiet, _DOUBT_TICKS)
            elif port_age == 1:
                seen.quiet = _DOUBT_TICKS
                self._set(seen, gone=host.gone and not host.mute)
            elif host.mute and seen.quiet > _DOUBT_TICKS:
                seen.quiet = 0
            if seen.quiet >= _GONE_TICKS and not seen.host.gone:
                self._set(seen, gone=True)
                seen.claim = _ANSWERED
                left.add(host.port)
            pause = 2 if seen.quiet < _GONE_TICKS else _DOUBT_TICKS
            if port_age and seen.quiet >= _DOUBT_TICKS and seen.quiet % pause == 0:
                asked.append(host)
        return asked, left

    def settle(
        self, uses_own: Callable[[str], bool], is_needed: Callable[[str, str], bool]
    ) -> None:
        """Choose each node's own host, and forget those that are long gone and not needed."""
        for node, here in self._at.items():
            own = here.get(self._own[node]) if node in self._own else None
            present = sorted((each.host for each in here.values() if self._holds(each)), key=_rank)
            if present and not (own and own.host is present[0]):
                heir = self._heir(own, present) if own and uses_own(node) else present[0]
                self.revision += self._own.get(node) != heir.place
                self._own[node] = heir.place
            for place in [place for place, each in here.items() if each.quiet >= _FORGET_TICKS]:
                if not ((self.is_own(place) and uses_own(node)) or is_needed(node, place.address)):
                    self.forget(place)

    def doubt(self, node: str, port: int) -> None:
        """The port has gone down or come up, so another host may be there."""
        for place, seen in self._at[node].items():
            seen.is_fresh &= place.port != port

    def unplug(self, node: str, port: int) -> None:
        """The port has turned out to lead to another switch."""
        for place, seen in list(self._at[node].items()):
            if place.port == port:
                was_own = self.is_own(place)
                self.forget(place)
                if was_own:  # A connection may be waiting for it.
                    host = seen.host.replace(port=UNPLUGGED, gone=True, mute=False)
                    self._add(_Sighting(host, _ANSWERED))

    def forget(self, place: Place) -> None:
        del self._at[place.node][place], self._with[place.address, place.vlan][place]
        if not self._with[place.address, place.vlan]:
            del self._with[place.address, place.vlan]
        if self.is_own(place):
            del self._own[place.node]
        self.revision += 1

    def is_own(self, place: Place) -> bool:
        return self._own.get(place.node) == place

    def at(self, node: str) -> list[Host]:
        """With its own first, or else the one that would be."""
        hosts = (
            each.host if self._holds(each) else each.host.replace(gone=True)
            for each in self._at[node].values()
        )
        return sorted(hosts, key=lambda host: (not self.is_own(host.place), _rank(host)))

    def occupied_ports(self, node: str) -> set[int]:
        return {place.port for place, each in self._at[node].items() if not each.host.gone}

    def mac_of(self, address: str, vlan: int | None) -> str | None:
        """Only if it is beyond doubt: a port that has been down may have a new host."""
        holder = self._holder(address, vlan)
        return holder.host.mac if holder and (holder.is_fresh or holder.host.mute) else None

    def duplicates(self) -> Iterator[list[Host]]:
        """The holder comes first. After a move, the old place has had time to fall silent."""
        for rivals in self._with.values():
            old = [s for s in rivals.values() if not s.host.gone and s.age > _GONE_TICKS]
            if len(old) > 1:
                yield [each.host for each in sorted(old, key=self._precedence)]

    def _add(self, seen: _Sighting) -> None:
        place = seen.host.place
        self._at[place.node][place] = self._with[place.address, place.vlan][place] = seen
        self._own.setdefault(place.node, place)
        self.revision += 1

    def _set(self, seen: _Sighting, **changes: object) -> None:
        if any(getattr(seen.host, name) != value for name, value in changes.items()):
            seen.host = seen.host.replace(**changes)
            self.revision += 1

    def _suspect_others(self, seen: _Sighting) -> None:
        """What looks like a new host may be a known one that has moved, or has a new address."""
        host = seen.host
        for other in self._with[host.address, host.vlan].values():
            if other is not seen:
                other.quiet = max(other.quiet, _DOUBT_TICKS - 1)
                self._set(other, gone=other.host.gone or other.host.mute, mute=False)
        for other in self._at[host.node].values():
            if other is not seen and other.host.mac == host.mac:
                other.quiet = max(other.quiet, _DOUBT_TICKS - 1)

    def _holder(self, address: str, vlan: int | None) -> _Sighting | None:
        rivals = self._with.get((address, vlan), {}).values()
        return min((s for s in rivals if not s.host.gone), key=self._precedence, default=None)

    def _holds(self, seen: _Sighting) -> bool:
        return self._holder(seen.host.address, seen.host.vlan) is seen

    def _precedence(self, seen: _Sighting) -> tuple[int, int, int]:
        return seen.claim, self._datapath_ids.get(seen.host.node, 0), seen.host.port

    def _heir(self, own: _Sighting, present: list[Host]) -> Host:
        """A host that is in use stays the node's own, on another port or with another address."""
        was = own.host
        alike = [] if self._holds(own) else present
        heirs = (
            host
            for sign in ("address", "mac", "port")
            for host in alike
            if getattr(host, sign) == getattr(was, sign)
            and is_ipv6(host.address) == is_ipv6(was.address)
        )
        return next(heirs, was)


def _rank(host: Host) -> tuple[bool, bool, bool, int, int]:
    address = prefix_of(host.address)
    return host.gone, address.is_ipv6, host.vlan is not None, host.port, address.first
