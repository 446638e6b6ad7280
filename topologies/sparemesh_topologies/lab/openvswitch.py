"""The lab's own Open vSwitch daemons: one for all switches, or one for each.

A daemon here is an ovs-vswitchd with its ovsdb-server, in a folder and a network namespace that
no other has. Datapaths go by fixed names, so in either kind a namespace has room for only one.
"""

import json
import os
import shutil
import socket
import subprocess
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from sparemesh.model.wiring import Site, Wiring
from sparemesh_topologies.lab import system
from sparemesh_topologies.lab.system import Job, LabError
from sparemesh_topologies.mininet_topo import interface_name, switch_name

# A full-size frame with three labels and a VLAN tag must pass between switches.
_TRUNK_MTU = 1600
_VSCTL = ("ovs-vsctl", "--timeout=300")


def environment(folder: Path) -> dict[str, str]:
    """The variables that point Open vSwitch's tools at the lab's daemons, not the machine's."""
    return dict.fromkeys(("OVS_RUNDIR", "OVS_DBDIR", "OVS_LOGDIR", "OVS_SYSCONFDIR"), str(folder))


class Daemon(NamedTuple):
    """It serves the switches of `nodes`, in the namespace of the process `namespace_pid`."""

    lab_folder: Path
    folder: Path
    namespace_pid: int
    nodes: tuple[str, ...]

    @property
    def database_socket(self) -> Path:
        return self.folder / "db.sock"

    def job(self, command: Sequence[str], stdin: str = "") -> Job:
        namespace = system.namespace_of(self.namespace_pid)
        return Job(command, stdin, environment(self.folder), namespace)

    def run(self, *command: str) -> str:
        return system.run_together([self.job(command)])[0]

    def bfd_states(self) -> dict[str, dict[str, str]]:
        """By interface. The database is asked directly: 50 runs of a tool would load the lab."""
        columns = ["name", "bfd_status"]
        select = {"op": "select", "table": "Interface", "where": [], "columns": columns}
        request = {"id": 0, "method": "transact", "params": ["Open_vSwitch", select]}
        with socket.socket(socket.AF_UNIX) as database:
            database.connect(str(self.database_socket))
            database.sendall(json.dumps(request).encode())
            answer = b""
            while part := database.recv(2**20):
                answer += part
                with suppress(ValueError):  # Until it is whole.
                    rows = json.loads(answer)["result"][0]["rows"]
                    return {row["name"]: dict(row["bfd_status"][1]) for row in rows}
        raise LabError("the lab has stopped", code="no_lab")


def daemons_of(folder: Path, wiring: Wiring, namespace_pids: Mapping[str, int]) -> list[Daemon]:
    """A daemon for each namespace that has switches. An only one has the lab's own folder."""
    nodes_in: dict[int, list[str]] = {}
    for node, pid in namespace_pids.items():
        nodes_in.setdefault(pid, []).append(node)
    if len(nodes_in) == 1:
        return [Daemon(folder, folder, pid, tuple(nodes)) for pid, nodes in nodes_in.items()]
    return [
        Daemon(folder, folder / switch_name(wiring[nodes[0]]), pid, tuple(nodes))
        for pid, nodes in nodes_in.items()
    ]


def start_databases(daemons: Sequence[Daemon], wiring: Wiring) -> list[subprocess.Popen[bytes]]:
    for daemon in daemons:
        daemon.folder.mkdir(exist_ok=True)
        # With these, ovs-ofctl reaches every switch, whichever daemon it is pointed at.
        for site in wiring.values():
            _link_socket(daemon, f"{switch_name(site)}.mgmt")
    first, *others = daemons
    first.run("ovsdb-tool", "create")
    for daemon in others:
        shutil.copy(first.folder / "conf.db", daemon.folder)
    servers = [_spawn(e, "ovsdb-server", f"--remote=punix:{e.database_socket}") for e in daemons]
    for daemon in daemons:
        system.wait_until(daemon.database_socket.exists, "ovsdb-server", 120)
    # Statistics are gathered in the loop that forwards packets, so they are asked for rarely.
    settings = ["other_config:stats-update-interval=3600000"]
    if others:  # Each would otherwise start threads for all the cores.
        settings += ["other_config:n-handler-threads=1", "other_config:n-revalidator-threads=1"]
    init = (*_VSCTL, "--retry", "--no-wait", "init", "--", "set", "Open_vSwitch", ".", *settings)
    system.run_together(daemon.job(init) for daemon in daemons)
    return servers


def start_switch(daemon: Daemon) -> subprocess.Popen[bytes]:
    """Its bridges are those in the database, with no flows."""
    switch = _spawn(daemon, "ovs-vswitchd", f"unix:{daemon.database_socket}")
    # It stands in for hardware: when it waits for a core, BFD takes the silence for a cut.
    with suppress(PermissionError):
        os.setpriority(os.PRIO_PROCESS, switch.pid, -20)
    return switch


def has_kernel_datapath(daemon: Daemon) -> bool:
    """Whether a kernel bridge comes up in its namespace, with the meters that we need."""
    _link_socket(daemon, "probe.mgmt")
    try:
        daemon.run(*_VSCTL, "add-br", "probe")
        meter = "meter=1,kbps,band=type=drop,rate=1000"
        daemon.run("ovs-ofctl", "-O", "OpenFlow13", "add-meter", "probe", meter)
    except LabError:
        return False
    finally:
        daemon.run(*_VSCTL, "--if-exists", "del-br", "probe")
    return True


def add_bridges(daemons: Sequence[Daemon], wiring: Wiring, *, kernel: bool) -> None:
    def command(daemon: Daemon) -> list[str]:
        # With any other QoS, Open vSwitch would remove the queue that makes a silent cut.
        words = [*_VSCTL, "--", "--id=@ours", "create", "QoS", "type=linux-noop"]
        for node in daemon.nodes:
            words += _bridge(wiring[node], "system" if kernel else "netdev")
        return words

    system.run_together(daemon.job(command(daemon)) for daemon in daemons)


def set_controller(daemons: Sequence[Daemon], wiring: Wiring, address: str) -> None:
    def command(daemon: Daemon) -> list[str]:
        words = list(_VSCTL)
        for name in (switch_name(wiring[node]) for node in daemon.nodes):
            words += ["--", f"--id=@{name}", "create", "Controller", f'target="{address}"']
            words += ["max_backoff=1000", "--", "set", "Bridge", name, f"controller=@{name}"]
        return words

    system.run_together(daemon.job(command(daemon)) for daemon in daemons)


def set_bfd(daemons: Sequence[Daemon], wiring: Wiring, interval_ms: int) -> None:
    """On every link between switches. It does not wait, since a daemon may have been killed."""
    timers = f"bfd:enable=true bfd:min_tx={interval_ms} bfd:min_rx={interval_ms}"

    def command(daemon: Daemon) -> list[str]:
        ends = (interface_name(wiring[n], link) for n in daemon.nodes for link in wiring[n].ports)
        settings = "".join(f" -- set Interface {end} {timers}" for end in ends)
        return [*_VSCTL, "--no-wait", "init", *settings.split()]

    system.run_together(daemon.job(command(daemon)) for daemon in daemons)


def _bridge(site: Site, datapath: str) -> list[str]:
    name = switch_name(site)
    words = f"""-- add-br {name} -- set Bridge {name}
        datapath_type={datapath} protocols=OpenFlow13 fail_mode=secure
        other_config:datapath-id={site.datapath_id:016x} other_config:dp-desc={name}
        other_config:disable-in-band=true""".split()
    for number in (site.host_port, *site.ports.values()):
        port = f"{name}-eth{number}"
        words += (
            f"-- add-port {name} {port} -- set Interface {port} ofport_request={number}".split()
        )
        if number != site.host_port:
            words += f"mtu_request={_TRUNK_MTU} -- set Port {port} qos=@ours".split()
    return words


def _spawn(daemon: Daemon, program: str, *words: str) -> subprocess.Popen[bytes]:
    options = (f"--pidfile={daemon.folder / program}.pid", "--log-file")
    # A switch will only connect to a controller's socket that is in its run directory.
    variables = environment(daemon.folder) | {"OVS_RUNDIR": str(daemon.lab_folder)}
    # For each port, every turn of its loop takes and frees 32 buffers. glibc would cache only 7.
    variables["GLIBC_TUNABLES"] = "glibc.malloc.tcache_count=256"
    with system.inside(system.namespace_of(daemon.namespace_pid)):
        process = subprocess.Popen(
            [program, *words, *options, "-vconsole:off", "-vsyslog:off"],
            env=os.environ | variables,
            preexec_fn=system.die_with_parent,
        )
    _link_socket(daemon, f"{program}.{process.pid}.ctl")
    return process


def _link_socket(daemon: Daemon, name: str) -> None:
    """Sockets are made in the lab's folder, and tools look for them in the daemon's."""
    if daemon.folder != daemon.lab_folder:
        with suppress(FileExistsError):
            (daemon.folder / name).symlink_to(daemon.lab_folder / name)
