"""A running lab, seen from outside: run commands in it, cut and shape links, kill switches."""

import json
import os
import re
import signal
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, suppress
from typing import Any

from sparemesh.formats.reading import read_network
from sparemesh.model.network import NetworkIndex
from sparemesh.model.wiring import standard_wiring
from sparemesh_topologies.lab import openvswitch, system
from sparemesh_topologies.lab.folder import MARK, LabFolder, Record
from sparemesh_topologies.lab.openvswitch import Daemon
from sparemesh_topologies.lab.shaper import Shaper
from sparemesh_topologies.lab.system import LabError
from sparemesh_topologies.mininet_topo import interface_name, switch_name

# One direction of a link: the link, and the node that sends on it.
Arc = tuple[str, str]


class Lab:
    def __init__(self, folder: LabFolder) -> None:
        """Attach to the lab that is up in this folder."""
        if not folder.is_alive() or folder.record() is None:
            message = "no lab is up; start one with `sparemesh lab up NETWORK`"
            raise LabError(message, code="no_lab")
        self.folder = folder
        self.spec = folder.spec()
        self.network = read_network(folder.network_file)
        self.index = NetworkIndex(self.network)
        self.wiring = standard_wiring(self.network)
        record = self.record
        pids = record.namespace_pids or dict.fromkeys(self.wiring, record.supervisor_pid)
        self.daemons = openvswitch.daemons_of(folder.path, self.wiring, pids)
        self._daemon_of = {node: each for each in self.daemons for node in each.nodes}
        self.shapers: dict[Arc, Shaper] = {
            (link.id, node): Shaper.of_capacity(link.capacity)
            for link in self.network.links
            for node in (link.source, link.target)
            if self.spec.is_shaped and link.capacity is not None
        }

    @property
    def record(self) -> Record:
        if (record := self.folder.record()) is None:
            raise LabError("the lab has stopped", code="no_lab")
        return record

    @property
    def hosts(self) -> dict[str, str]:
        return {node: site.host_address for node, site in self.wiring.items()}

    @property
    def killed(self) -> list[str]:
        """The nodes whose switches have no daemon."""
        return [node for node, pid in self.record.switch_pids.items() if pid is None]

    def environment_for(self, command: Sequence[str], node: str) -> dict[str, str]:
        """For a command run at a node: Open vSwitch's tools reach the lab, and `stop` ends it."""
        folder = self._daemon_for(command, node).folder
        return openvswitch.environment(folder) | {MARK: self.spec.id}

    def at_host(self, node: str) -> AbstractContextManager[None]:
        """Inside this context, new sockets and processes belong to the node's host."""
        self.index.check_nodes(node)
        return self._inside(self.record.host_pids[node])

    def at_switches(self) -> AbstractContextManager[None]:
        """The same for the switches, in a lab where they share a daemon."""
        (daemon,) = self.daemons
        return self._inside(daemon.namespace_pid)

    def run(self, command: Sequence[str], stdin: str = "") -> str:
        """Run a tool beside the switch that it names, or else the first. Returns its output."""
        daemon = self._daemon_for(command, next(iter(self.wiring)))
        return self._run_together([daemon.job(command, stdin)])[0]

    def switch(self, node: str) -> str:
        return switch_name(self.wiring[node])

    def ofctl(self, verb: str, node: str, *words: str) -> str:
        """Run ovs-ofctl on the node's switch, and return its output."""
        return self.run(["ovs-ofctl", "-O", "OpenFlow13", verb, self.switch(node), *words])

    def interfaces(self, links: Iterable[str]) -> list[str]:
        """Both ends of each link."""
        return [self._end(arc) for arc in self._arcs(links)]

    def cut(
        self, links: Iterable[str], *, silent: bool = False, kill: Collection[str] = ()
    ) -> None:
        """Take the carrier from these links, or with `silent` leave it and drop every frame.

        The nodes to `kill` lose their daemons, and so their rules. Their links are cut too, since
        the kernel's datapath would go on forwarding the flows that it knows.
        """
        if kill:
            self.require_daemon_per_switch()
        arcs = self._arcs(dict.fromkeys([*links, *self.links_at(kill)]))
        if silent:
            self._batch("tc", ((arc, "qdisc replace dev {} root pfifo limit 0") for arc in arcs))
        else:
            # One end is enough: its peer loses the carrier, as with a pulled cable.
            self._batch("ip", ((arc, "link set {} down") for arc in arcs[::2]))
        for pid in filter(None, (self.record.switch_pids[node] for node in kill)):
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
        system.wait_until(lambda: set(kill) <= set(self.killed), "the switches to die")

    def mend(self, links: Iterable[str], *, restart: Collection[str] = ()) -> list[str]:
        """Undo either kind of cut, and wait until the switches see the links as live.

        Those of the nodes to `restart` that were killed start first, with no rules. A link of any
        other killed switch stays as it is. Returns the links that are mended.
        """
        self._restart([node for node in self.killed if node in restart])
        dead = self.links_at(self.killed)
        links = [link for link in links if link not in dead]
        arcs = self._arcs(links)
        devices = self._devices(arcs)
        silenced = [arc for arc in arcs if _is_silenced(devices[arc])]
        self._batch("tc", ((arc, "qdisc delete dev {} root") for arc in silenced))
        # A silent cut took the place of the link's queue.
        self.shape({arc: self.shapers[arc] for arc in silenced if arc in self.shapers})
        self._batch("ip", ((arc, "link set {} up") for arc in arcs))
        system.wait_until(
            lambda: self._live_ends(links) == set(self.interfaces(links)),
            "the mended links to come up",
        )
        return links

    def require_daemon_per_switch(self) -> None:
        if not self.spec.daemon_per_switch:
            raise LabError(
                "this lab's switches share one daemon, so none can be killed alone; "
                "start it with `sparemesh lab up NETWORK --daemon-per-switch`",
                code="one_daemon",
            )

    def links_at(self, nodes: Iterable[str]) -> list[str]:
        return [link.id for node in nodes for link in self.index.links_at(node)]

    def shape(self, shapers: Mapping[Arc, Shaper]) -> None:
        """Hold these directions to new rates. One that is cut silently gets its own when mended."""
        self.shapers.update(shapers)
        devices = self._devices(shapers)
        lines = (
            (arc, line)
            for arc, shaper in shapers.items()
            if not _is_silenced(devices[arc])
            for line in shaper.commands("{}", is_new=devices[arc].get("qdisc") != "htb")
        )
        self._batch("tc", lines)

    def overruns(self) -> int:
        """How many frames Open vSwitch has lost because it came too late to read them."""
        sockets = self._run_together(e.job(["ss", "--packet", "--memory"]) for e in self.daemons)
        return sum(map(int, re.findall(r",d(\d+)\)", "".join(sockets))))

    def bfd_flaps(self, links: Iterable[str]) -> int:
        """How often BFD has changed its mind about these links."""
        return sum(int(each.get("flap_count", 0)) for each in self._bfd_states(links))

    def has_all_bfd_sessions(self) -> bool:
        return all(each.get("state") == "up" for each in self._bfd_states(self.index.links))

    def wait_until_seen_dead(self, links: Iterable[str]) -> None:
        links = list(links)
        system.wait_until(lambda: not self._live_ends(links), "the switches to notice the cut")

    def cuts(self, among: Iterable[str] | None = None) -> dict[str, str]:
        """For each link that is cut, whether by `carrier` loss or `silent`."""
        cuts = {}
        sources = self._arcs(self.index.links if among is None else among)[::2]
        for (link, _), device in self._devices(sources).items():
            if device and "UP" not in device["flags"]:
                cuts[link] = "carrier"
            elif _is_silenced(device):
                cuts[link] = "silent"
        return cuts

    def _bfd_states(self, links: Iterable[str]) -> list[dict[str, str]]:
        """Of both ends of each link."""
        daemons = self._by_daemon(arcs := self._arcs(links))
        states = {end: state for each in daemons for end, state in each.bfd_states().items()}
        return [states.get(self._end(arc), {}) for arc in arcs]

    def _restart(self, nodes: Sequence[str]) -> None:
        def is_serving(node: str) -> bool:
            with suppress(LabError):
                return bool(self.ofctl("dump-ports-desc", node)) and node not in self.killed
            return False

        if nodes:
            system.require_prerequisites()
            self.folder.restart_pipe.write_text("".join(f"{self.switch(n)}\n" for n in nodes))
            system.wait_until(lambda: all(map(is_serving, nodes)), "the switches to start", 120)

    def _live_ends(self, links: Sequence[str]) -> set[str]:
        """Those ends of these links that their switches would send packets to."""
        nodes = {node for _, node in self._arcs(links)}.difference(self.killed)
        # Each port is printed as "2(s1-eth2): addr:...", with its state on a line below.
        ports = (port for node in nodes for port in self.ofctl("dump-ports-desc", node).split("("))
        live = {port.partition(")")[0] for port in ports if "LIVE" in port}
        return live.intersection(self.interfaces(links))

    def _arcs(self, links: Iterable[str]) -> list[Arc]:
        return [(e.id, node) for e in map(self.index.link, links) for node in (e.source, e.target)]

    def _end(self, arc: Arc) -> str:
        link, node = arc
        return interface_name(self.wiring[node], link)

    def _daemon_for(self, command: Sequence[str], node: str) -> Daemon:
        """That of the first switch or port which a command names, or else the node's."""
        node_of = {self.switch(each): each for each in self.wiring}
        names = re.findall(r"(?<![\w-])s\d+\b", " ".join(command))
        return self._daemon_of[next((node_of[name] for name in names if name in node_of), node)]

    def _by_daemon(self, arcs: Iterable[Arc]) -> dict[Daemon, list[Arc]]:
        grouped = defaultdict(list)
        for arc in arcs:
            grouped[self._daemon_of[arc[1]]].append(arc)
        return grouped

    def _devices(self, arcs: Collection[Arc]) -> dict[Arc, dict[str, Any]]:
        show = ["ip", "-json", "link", "show"]
        lists = self._run_together(daemon.job(show) for daemon in self._by_daemon(arcs))
        devices = {device["ifname"]: device for each in lists for device in json.loads(each)}
        return {arc: devices.get(self._end(arc), {}) for arc in arcs}

    def _batch(self, tool: str, lines: Iterable[tuple[Arc, str]]) -> None:
        """Each line is about the device that sends on its arc, whose name takes the place of {}."""
        scripts: dict[Daemon, str] = defaultdict(str)
        for arc, line in lines:
            scripts[self._daemon_of[arc[1]]] += f"{line.format(self._end(arc))}\n"
        self._run_together(e.job([tool, "-batch", "-"], script) for e, script in scripts.items())

    def _run_together(self, jobs: Iterable[system.Job]) -> list[str]:
        system.require_prerequisites()
        try:
            return system.run_together(jobs)
        except FileNotFoundError:
            if self.folder.is_alive():
                raise
            raise LabError("the lab has stopped", code="no_lab") from None

    def _inside(self, pid: int) -> AbstractContextManager[None]:
        system.require_prerequisites()
        return system.inside(system.namespace_of(pid))


def _is_silenced(device: Mapping[str, Any]) -> bool:
    return device.get("qdisc") == "pfifo"
