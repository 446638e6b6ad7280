"""A running lab, seen from outside: run commands in it, and cut, mend and shape its links."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Any

from sparemesh.formats.reading import read_network
from sparemesh.model.network import NetworkIndex
from sparemesh.model.wiring import standard_wiring
from sparemesh_topologies.lab import openvswitch, system
from sparemesh_topologies.lab.folder import MARK, LabFolder, Record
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
    def environment(self) -> dict[str, str]:
        """For commands run in the lab: Open vSwitch's tools reach it, and `stop` ends them."""
        return openvswitch.environment(self.folder.path) | {MARK: self.spec.id}

    def at_host(self, node: str) -> AbstractContextManager[None]:
        """Inside this context, new sockets and processes belong to the node's host."""
        self.index.check_nodes(node)
        return self._inside(self.record.host_pids[node])

    def at_switches(self) -> AbstractContextManager[None]:
        return self._inside(self.record.supervisor_pid)

    def run(self, command: Sequence[str], stdin: str = "") -> str:
        """Run a tool beside the switches, and return its output."""
        with self.at_switches():
            return system.run(command, stdin, self.environment)

    def switch(self, node: str) -> str:
        return switch_name(self.wiring[node])

    def ofctl(self, verb: str, node: str, *words: str) -> str:
        """Run ovs-ofctl on the node's switch, and return its output."""
        return self.run(["ovs-ofctl", "-O", "OpenFlow13", verb, self.switch(node), *words])

    def interfaces(self, links: Iterable[str]) -> list[str]:
        """Both ends of each link."""
        return [
            interface_name(self.wiring[node], link.id)
            for link in map(self.index.link, links)
            for node in (link.source, link.target)
        ]

    def cut(self, links: Iterable[str], *, silent: bool = False) -> None:
        """Take the carrier from these links, or with `silent` leave it and drop every frame."""
        ends = self.interfaces(links)
        if silent:
            self._batch("tc", (f"qdisc replace dev {end} root pfifo limit 0" for end in ends))
        else:
            # One end is enough: its peer loses the carrier, as with a pulled cable.
            self._batch("ip", (f"link set {end} down" for end in ends[::2]))

    def mend(self, links: Iterable[str]) -> None:
        """Undo either kind of cut, and wait until the switches see the links as live."""
        links = list(links)
        ends = self.interfaces(links)
        devices = self._devices()
        silenced = {end for end in ends if _is_silenced(devices.get(end, {}))}
        self._batch("tc", (f"qdisc delete dev {end} root" for end in silenced))
        # A silent cut took the place of the link's queue.
        self.shape({arc: each for arc, each in self.shapers.items() if self._end(arc) in silenced})
        self._batch("ip", (f"link set {end} up" for end in ends))
        system.wait_until(
            lambda: self._live_ends(links) == set(ends), "the mended links to come up"
        )

    def shape(self, shapers: Mapping[Arc, Shaper]) -> None:
        """Hold these directions to new rates. One that is cut silently gets its own when mended."""
        if not shapers:
            return
        self.shapers.update(shapers)
        devices, lines = self._devices(), []
        for arc, shaper in shapers.items():
            device = devices[end := self._end(arc)]
            if not _is_silenced(device):
                lines += shaper.commands(end, is_new=device.get("qdisc") != "htb")
        self._batch("tc", lines)

    def overruns(self) -> int:
        """How many frames Open vSwitch has lost because it came too late to read them."""
        sockets = self.run(["ss", "--packet", "--memory"])
        return sum(map(int, re.findall(r",d(\d+)\)", sockets)))

    def bfd_flaps(self, links: Iterable[str]) -> int:
        """How often BFD has changed its mind about these links."""
        ends = self.interfaces(links)
        if not (self.spec.bfd_ms and ends):
            return 0
        states = self.run(["ovs-vsctl", "--columns=bfd_status", "list", "Interface", *ends])
        return sum(map(int, re.findall(r'flap_count="?(\d+)', states)))

    def wait_until_seen_dead(self, links: Iterable[str]) -> None:
        links = list(links)
        system.wait_until(lambda: not self._live_ends(links), "the switches to notice the cut")

    def cuts(self) -> dict[str, str]:
        """For each link that is cut, whether by `carrier` loss or `silent`."""
        devices, cuts = self._devices(), {}
        for link in self.index.links:
            device = devices.get(self.interfaces([link])[0])
            if device and "UP" not in device["flags"]:
                cuts[link] = "carrier"
            elif device and _is_silenced(device):
                cuts[link] = "silent"
        return cuts

    def _live_ends(self, links: Sequence[str]) -> set[str]:
        """Those ends of these links that their switches would send packets to."""
        nodes = {
            node for link in map(self.index.link, links) for node in (link.source, link.target)
        }
        # Each port is printed as "2(s1-eth2): addr:...", with its state on a line below.
        ports = (port for node in nodes for port in self.ofctl("dump-ports-desc", node).split("("))
        live = {port.partition(")")[0] for port in ports if "LIVE" in port}
        return live.intersection(self.interfaces(links))

    def _end(self, arc: Arc) -> str:
        link, node = arc
        return interface_name(self.wiring[node], link)

    def _devices(self) -> dict[str, dict[str, Any]]:
        listed = json.loads(self.run(["ip", "-json", "link", "show"]))
        return {device["ifname"]: device for device in listed}

    def _batch(self, tool: str, lines: Iterable[str]) -> None:
        if script := "".join(f"{line}\n" for line in lines):
            self.run([tool, "-batch", "-"], script)

    def _inside(self, pid: int) -> AbstractContextManager[None]:
        system.require_prerequisites()
        return system.inside(system.namespace_of(pid))


def _is_silenced(device: Mapping[str, Any]) -> bool:
    return device.get("qdisc") == "pfifo"
