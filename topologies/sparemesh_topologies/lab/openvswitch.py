"""A private pair of Open vSwitch daemons, with all their files in the lab's folder."""

import os
import subprocess
from contextlib import suppress
from pathlib import Path

from sparemesh_topologies.lab.system import LabError, die_with_parent, run, wait_until


def environment(folder: Path) -> dict[str, str]:
    """The variables that point Open vSwitch's tools at the lab's daemons, not the machine's."""
    return dict.fromkeys(("OVS_RUNDIR", "OVS_DBDIR", "OVS_LOGDIR", "OVS_SYSCONFDIR"), str(folder))


def start_daemons(folder: Path) -> list[subprocess.Popen[bytes]]:
    """Start the database and then the switch, in the caller's network namespace."""
    database, socket = folder / "conf.db", folder / "db.sock"
    run(["ovsdb-tool", "create", str(database)])
    server = _spawn("ovsdb-server", str(database), f"--remote=punix:{socket}")
    wait_until(socket.exists, "ovsdb-server")
    # Statistics are gathered in the loop that forwards packets, so they are asked for rarely.
    rare_statistics = ("set", "Open_vSwitch", ".", "other_config:stats-update-interval=3600000")
    run(["ovs-vsctl", "--retry", "--no-wait", "init", "--", *rare_statistics])
    switch = _spawn("ovs-vswitchd", f"unix:{socket}")
    # It stands in for hardware: when it waits for a core, BFD takes the silence for a cut.
    with suppress(PermissionError):
        os.setpriority(os.PRIO_PROCESS, switch.pid, -20)
    return [server, switch]


def has_kernel_datapath() -> bool:
    """Whether a kernel bridge comes up in this namespace, with the meters that we need."""
    try:
        run(["ovs-vsctl", "--timeout=20", "add-br", "probe"])
        meter = "meter=1,kbps,band=type=drop,rate=1000"
        run(["ovs-ofctl", "-O", "OpenFlow13", "add-meter", "probe", meter])
    except LabError:
        return False
    finally:
        run(["ovs-vsctl", "--timeout=20", "--if-exists", "del-br", "probe"])
    return True


def _spawn(*command: str) -> subprocess.Popen[bytes]:
    options = ("--pidfile", "--log-file", "-vconsole:off", "-vsyslog:off")
    return subprocess.Popen([*command, *options], preexec_fn=die_with_parent)
