"""Forgetting the switches, links and hosts that are gone for good. On the writer's thread."""

from collections.abc import Callable, Iterable, Set
from contextlib import suppress
from ipaddress import ip_address
from typing import Literal

from sparemesh.errors import InputError, RefusalError, SparemeshError
from sparemesh_controller.core.controller import Controller
from sparemesh_controller.core.event_log import NewEvent
from sparemesh_controller.services.discovery import needs
from sparemesh_controller.services.discovery.connect_all import ConnectAll
from sparemesh_controller.services.discovery.prober import Prober
from sparemesh_controller.state.circuit import Circuit

# Longer than the eight seconds that Open vSwitch may take to dial again.
_GONE_SECONDS = 10.0


Kind = Literal["node", "link", "host"]


def forget_in(
    controller: Controller, forgetting: "Forgetting | None", kind: Kind, name: str
) -> None:
    """There is no `forgetting` where the cabling is assumed."""
    if forgetting is None:
        _require_known(controller, kind, name)
        raise _not_discovered(kind, name)
    forgetting.forget(kind, name)


class Forgetting:
    """`take_in` gives the controller the cabling as it is now."""

    def __init__(
        self,
        controller: Controller,
        prober: Prober,
        connect_all: ConnectAll,
        take_in: Callable[[], None],
    ) -> None:
        self._controller, self._prober, self._cabling = controller, prober, prober.cabling
        self._connect_all, self._take_in = connect_all, take_in
        self._gone_since: dict[tuple[str, str], float] = {}
        self._done_unasked: set[tuple[str, str]] = set()

    def forget(self, kind: Kind, name: str) -> None:
        """One that has just been forgotten unasked is no error."""
        self._take_in()
        if kind == "host":
            self._forget_host(name)
            return
        was_done = (kind, name) in self._done_unasked
        self._done_unasked.discard((kind, name))
        if was_done and not self._is_known(kind, name):
            return
        _require_known(self._controller, kind, name)
        if self._cabling.follows_a_file:
            raise _not_discovered(kind, name)
        (self._forget_link if kind == "link" else self._forget_switch)(name)

    def run(self, now: float) -> None:
        """Forget what nothing needs, once it is long gone or a new switch wants its place."""
        prober = self._prober
        with prober.lock:
            in_the_way = [node for node, is_needed in prober.in_the_way.items() if not is_needed]
            gone = [] if self._cabling.follows_a_file else self._gone()
        for node in in_the_way:
            with suppress(SparemeshError):
                self._forget_unasked("node", node)
            with prober.lock:
                prober.in_the_way[node] = True
                if node not in self._cabling.switches or node in prober.connected:
                    del prober.in_the_way[node]
        self._gone_since = {each: self._gone_since.get(each, now) for each in gone}
        for each, since in self._gone_since.items():
            if now - since >= _GONE_SECONDS:
                self._gone_since[each] = now - _GONE_SECONDS + 1  # If it is needed, ask again soon.
                with suppress(SparemeshError):
                    self._forget_unasked(*each)

    def _gone(self) -> list[tuple[str, str]]:
        """A switch that live links lead to has lost only its control channel."""
        controller, cabling, connected = self._controller, self._cabling, self._prober.connected
        if not connected and controller.table.circuits:
            return []  # Nothing can be told, and all of them may be forwarding.
        reached, dead = set(connected), controller.conditions.dead
        live = [{a.node, b.node} for link, (a, b) in cabling.cables.items() if link not in dead]
        while further := set[str]().union(*(e for e in live if len(e & reached) == 1)):
            reached |= further
        silent = self._prober.observer.links.silent
        links = (
            name
            for name, link in cabling.links.items()
            if (name in silent or name not in cabling.cables)
            and connected.keys() >= {link.source, link.target}
        )
        nodes = (node for node in cabling.switches if node not in reached)
        return [*(("link", name) for name in links), *(("node", name) for name in nodes)]

    def _is_known(self, kind: str, name: str) -> bool:
        return name in (self._cabling.links if kind == "link" else self._cabling.switches)

    def _forget_unasked(self, kind: str, name: str) -> None:
        if self._is_known(kind, name):
            (self._forget_link if kind == "link" else self._forget_switch)(name)
            self._done_unasked.add((kind, name))

    def _forget_switch(self, node: str) -> None:
        self._require_away(node)
        self._clear("node", node, self._controller.wiring[node].ports.keys())
        with self._prober.lock:
            self._require_away(node)
            self._cabling.forget_switch(node)
        message = f"The switch of node {node} is forgotten"
        self._announce(NewEvent("switch.forgotten", message, node=node))

    def _forget_link(self, link: str) -> None:
        conditions = self._controller.conditions
        if link not in conditions.dead and link not in conditions.unavailable - conditions.drained:
            raise _refusal("link", link, "it is up; unplug it first", "link_up")
        self._clear("link", link, {link})
        with self._prober.lock:
            self._cabling.forget_link(link)
        self._announce(NewEvent("link.forgotten", f"Link {link} is forgotten", link=link))

    def _forget_host(self, text: str) -> None:
        try:
            address = str(ip_address(text))
        except ValueError:
            raise InputError(f"a host goes by its IP address (got {text!r})") from None
        hosts, wiring = self._cabling.hosts, self._controller.wiring
        with self._prober.lock:
            found = [h for node in wiring for h in hosts.at(node) if h.address == address]
            if not found:
                raise InputError(f"no host is known with the address {address}")
            leaving = [host for host in found if host.gone or host.mute]
            if not leaving:
                cause = f"it still answers at node {found[0].node}"
                raise _refusal("host", address, cause, "host_present")
            for host in leaving:
                users = needs.waiting_for(self._connect_all.others(), host.node, address, wiring)
                if hosts.is_own(host.place):
                    own = needs.of_own_host(self._connect_all.others(), host.node)
                    users = iter({each.id: each for each in (*users, *own)}.values())
                _require_none("host", address, users, "it is an end of {}; disconnect that first")
            for host in leaving:
                hosts.forget(host.place)
        self._take_in()

    def _require_away(self, node: str) -> None:
        if node in self._prober.connected:
            raise _refusal(
                "node", node, "its switch is connected; stop it first", "switch_connected"
            )

    def _clear(self, kind: str, name: str, links: Set[str]) -> None:
        node, drains = name if kind == "node" else None, self._controller.intent.drains
        cause = (
            f"{'its links are' if node else 'it is'} in the routes of {{}}; disconnect what uses"
            f" {'them' if node else 'it'}, or apply a plan that avoids {'them' if node else 'it'}"
        )
        _require_none(kind, name, needs.using(self._connect_all.others(), links, node), cause)
        if name in (drains.nodes if node else drains.links):
            raise _refusal(kind, name, "it is drained; undrain it first")
        if drained := links & set(drains.links):
            raise _refusal(kind, name, f"its link {min(drained)} is drained; undrain that first")
        self._connect_all.move_off(links, node)

    def _announce(self, event: NewEvent) -> None:
        self._take_in()
        self._controller.events.append([event])


def _require_known(controller: Controller, kind: Kind, name: str) -> None:
    if kind != "host":
        index = controller.topology.index
        (index.link if kind == "link" else index.check_nodes)(name)


def _not_discovered(kind: Kind, name: str) -> RefusalError:
    cause = (
        "it is in the network file; take it out of the file and start the controller on that, with"
        " a new --store if there are connections"
    )
    return _refusal(
        kind, name, "no host is discovered" if kind == "host" else cause, "not_discovered"
    )


def _require_none(kind: str, name: str, users: Iterable[Circuit], cause: str) -> None:
    if ordered := sorted(users, key=lambda circuit: circuit.position):
        more = f" and {len(ordered) - 1} more" if ordered[1:] else ""
        raise _refusal(kind, name, cause.format(f"connection {ordered[0].id}{more}"))


def _refusal(kind: str, name: str, cause: str, code: str | None = None) -> RefusalError:
    details = {} if kind == "host" else {kind: name}
    message = f"{kind} {name} cannot be forgotten: {cause}"
    return RefusalError(message, code=code or f"{kind}_in_use", **details)
