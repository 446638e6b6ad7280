"""A running lab, seen from outside: start it, look at it, cut and mend it, stop it."""

import json
import os
import secrets
import signal
import subprocess
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, suppress
from functools import partial
from pathlib import Path

from sparemesh.formats.files.text import write_text
from sparemesh.formats.reading import read_network
from sparemesh.model.network import Network, NetworkIndex
from sparemesh.model.wiring import standard_wiring
from sparemesh_topologies.lab import openvswitch, system
from sparemesh_topologies.lab.folder import MARK, LabFolder, Record, Spec, clear_crashed_labs
from sparemesh_topologies.lab.system import LabError
from sparemesh_topologies.mininet_topo import interface_name, switch_name

# A first start compiles the planner, which takes minutes on a busy machine.
START_SECONDS = 600.0
_LABEL_ALLOWANCE = 1526 / 1514


def default_bfd_ms(network: Network) -> int:
    """As short as one ovs-vswitchd can keep up: its loop slows with each port that it serves."""
    ports = 2 * len(network.links) + len(network.nodes)
    return max(12, min(1000, round(12 * (ports / 50) ** 2)))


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
        ends = self.interfaces(links := list(links))
        faults = self._faults()
        muted = [end for end in ends if "silent" in faults.get(end, ())]
        self._batch("tc", (f"qdisc delete dev {end} root" for end in muted))
        self.shape(
            link
            for link in links
            if self.spec.is_shaped and set(self.interfaces([link])) & set(muted)
        )
        self._batch("ip", (f"link set {end} up" for end in ends))
        system.wait_until(lambda: self._are_live(ends), "the mended links to come up")

    def shape(self, links: Iterable[str]) -> None:
        """Hold these links to their capacities, with room for labels. BFD goes past the queue."""
        lines = []
        for link in map(self.index.link, links):
            for end in self.interfaces([link.id]) if link.capacity is not None else ():
                bits = max(1000, round((link.capacity or 0) * 1e6 * _LABEL_ALLOWANCE))
                burst = max(3200, bits // 400)
                bucket = f"rate {bits} burst {burst} cburst {burst} quantum 1600"
                lines += [
                    f"qdisc replace dev {end} root handle 1: htb default 1",
                    f"class add dev {end} parent 1: classid 1:1 htb {bucket}",
                    f"qdisc add dev {end} parent 1:1 bfifo limit {2 * burst}",
                    f"filter add dev {end} parent 1: protocol ip u32 match u32 0 0 flowid 1:0",
                ]
        self._batch("tc", lines)

    def wait_until_seen_dead(self, links: Iterable[str]) -> None:
        ends = self.interfaces(links)
        system.wait_until(lambda: not self._live(ends), "the switches to notice the cut")

    def cuts(self) -> dict[str, str]:
        """For each link that is cut, whether by `carrier` loss or `silent`."""
        faults = self._faults()
        found = ((link, faults.get(self.interfaces([link])[0])) for link in self.index.links)
        return {link: kinds[0] for link, kinds in found if kinds}

    def _are_live(self, ends: list[str]) -> bool:
        return self._live(ends) == set(ends)

    def _live(self, ends: list[str]) -> set[str]:
        live = set()
        for switch in {end.partition("-")[0] for end in ends}:
            text = self.run(["ovs-ofctl", "-O", "OpenFlow13", "dump-ports-desc", switch])
            for port in text.split("(")[2:]:
                if "LIVE" in port:
                    live.add(port.partition(")")[0])
        return live.intersection(ends)

    def _faults(self) -> dict[str, list[str]]:
        return {
            each["ifname"]: ["carrier"] * ("UP" not in each["flags"])
            + ["silent"] * (each.get("qdisc") == "pfifo")
            for each in json.loads(self.run(["ip", "-json", "link", "show"]))
        }

    def interfaces(self, links: Iterable[str]) -> list[str]:
        """Both ends of each link."""
        return [
            interface_name(self.wiring[node], link.id)
            for link in map(self.index.link, links)
            for node in (link.source, link.target)
        ]

    def _batch(self, tool: str, lines: Iterable[str]) -> None:
        if script := "".join(f"{line}\n" for line in lines):
            self.run([tool, "-batch", "-"], script)

    def _inside(self, pid: int) -> AbstractContextManager[None]:
        system.require_prerequisites()
        return system.inside(system.namespace_of(pid))


def start_lab(
    folder: LabFolder,
    network: Network,
    *,
    api: str,
    grpc: str,
    services: Mapping[str, Sequence[str]],
    is_ready: Callable[[], bool],
    bfd_ms: int | None = None,
    shaped: bool = False,
    tethered: bool = False,
) -> Lab:
    """Start a lab, and return once `is_ready`. A `tethered` lab ends when this process does."""
    system.require_prerequisites()
    clear_crashed_labs()
    lock = folder.claim()
    supervisor = None
    try:
        commands = {name: tuple(command) for name, command in services.items()}
        if bfd_ms is None:
            bfd_ms = default_bfd_ms(network)
            commands["bfd-guard"] = (*_module("bfd_guard"), str(folder.path))
        folder.write(
            Spec(
                id=secrets.token_hex(16),
                api=api,
                grpc=grpc,
                bfd_ms=bfd_ms,
                is_shaped=shaped,
                services=commands,
            )
        )
        write_text(folder.network_file, network.replace(demands=()).model_dump_json())
        supervisor = _start_supervisor(folder, lock, tethered)
        system.wait_until(
            lambda: _has_started(folder, supervisor) and is_ready(), "the lab", START_SECONDS
        )
        lab = Lab(folder)
        lab.shape(lab.index.links if shaped else ())
        return lab
    except BaseException as error:
        if supervisor:
            supervisor.kill()
            supervisor.wait()
        last_words = folder.last_words("controller")
        folder.clear()
        if isinstance(error, LabError) and error.code == "timeout":
            raise LabError(f"{error}; the controller last said: {last_words}") from None
        raise
    finally:
        os.close(lock)


def stop_lab(folder: LabFolder) -> bool:
    """Stop the lab and remove all that it made. Returns whether there was anything to remove."""
    if not folder.path.exists():
        return clear_crashed_labs()
    if os.geteuid() != 0:
        raise LabError("stopping the lab needs root (run it with sudo)", code="lab_unavailable")
    if folder.is_alive():
        system.wait_until(
            lambda: folder.record() or not folder.is_alive(), "the lab", START_SECONDS
        )
    if (record := folder.record()) and folder.is_alive():
        supervisor = record.supervisor_pid
        os.kill(supervisor, signal.SIGTERM)
        system.wait_until(
            lambda: not Path(f"/proc/{supervisor}/ns/net").exists(), "the lab to stop"
        )
        with suppress(ChildProcessError):
            os.waitpid(supervisor, 0)
    folder.clear()
    clear_crashed_labs()
    return True


def _module(name: str) -> tuple[str, ...]:
    return sys.executable, "-m", f"{__package__}.{name}"


def _start_supervisor(folder: LabFolder, lock: int, tethered: bool) -> subprocess.Popen[bytes]:
    with folder.log_file("supervisor").open("ab") as log:
        return subprocess.Popen(
            [*_module("supervisor"), str(folder.path)],
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            cwd=folder.path,
            pass_fds=[lock],
            start_new_session=True,
            preexec_fn=partial(system.die_with_parent, signal.SIGTERM) if tethered else None,
        )


def _has_started(folder: LabFolder, supervisor: subprocess.Popen[bytes]) -> bool:
    if supervisor.poll() is not None:
        raise LabError(f"the lab could not start: {folder.last_words('supervisor')}")
    record = folder.record()
    for name, restarts in record.restarts.items() if record else ():
        if restarts:
            raise LabError(f"the lab's {name} could not start: {folder.last_words(name)}")
    return record is not None
