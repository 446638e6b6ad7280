"""Starting a lab, and stopping it."""

import os
import secrets
import signal
import subprocess
import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

from sparemesh.formats.files.text import write_text
from sparemesh.model.network import Network
from sparemesh_topologies.lab import openvswitch, system
from sparemesh_topologies.lab.folder import LabFolder, Spec, clear_crashed_labs
from sparemesh_topologies.lab.handle import Lab
from sparemesh_topologies.lab.system import LabError

# A first start compiles the planner, which takes minutes on a busy machine.
START_SECONDS = 600.0
_MOST_PORTS_FOR_ONE_DAEMON = 80
_BFD_MS_PER_LINK = 0.6


def gains_from_daemons(network: Network) -> bool:
    """Whether one ovs-vswitchd for all would be slower than one for each switch."""
    return _ports(network) > _MOST_PORTS_FOR_ONE_DAEMON


def default_bfd_ms(network: Network, *, daemon_per_switch: bool = False) -> int:
    """As short as Open vSwitch can keep up. A daemon's loop slows with each port that it serves."""
    if daemon_per_switch:
        interval = _BFD_MS_PER_LINK * len(network.links)
    else:
        interval = 12 * (_ports(network) / 50) ** 2
    return max(12, min(1000, round(interval)))


def _ports(network: Network) -> int:
    return 2 * len(network.links) + len(network.nodes)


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
    daemon_per_switch: bool | None = None,
    tethered: bool = False,
) -> Lab:
    """Start a lab, and return once `is_ready`. A `tethered` lab ends when this process does."""
    system.require_prerequisites()
    clear_crashed_labs()
    lock = folder.create()
    supervisor = None
    try:
        commands = {name: tuple(command) for name, command in services.items()}
        if daemon_per_switch is None:
            daemon_per_switch = gains_from_daemons(network)
        shortest_bfd_ms = None
        if bfd_ms is None:
            bfd_ms = shortest_bfd_ms = default_bfd_ms(network, daemon_per_switch=daemon_per_switch)
            commands["bfd-guard"] = (*_module("bfd_guard"), str(folder.path))
        folder.write_spec(
            Spec(
                id=secrets.token_hex(16),
                api=api,
                grpc=grpc,
                bfd_ms=bfd_ms,
                shortest_bfd_ms=shortest_bfd_ms,
                is_shaped=shaped,
                daemon_per_switch=daemon_per_switch,
                services=commands,
            )
        )
        bare = network.replace(demands=())
        write_text(folder.network_file, bare.model_dump_json(exclude_none=True))
        supervisor = _start_supervisor(folder, lock, tethered)

        def wait_for(condition: Callable[[], bool]) -> None:
            system.wait_until(
                lambda: _has_started(folder, supervisor) and condition(), "the lab", START_SECONDS
            )

        # A switch that has never reached its controller waits up to 8 s before it tries again.
        wait_for(lambda: "controller" not in services or folder.openflow_socket.exists())
        lab = Lab(folder)
        lab.shape(lab.shapers)
        openvswitch.set_controller(lab.daemons, lab.wiring, folder.openflow_address)
        # Last, since BFD takes much of the machine, and the work above would raise false alarms.
        if bfd_ms:
            openvswitch.set_bfd(lab.daemons, lab.wiring, bfd_ms)
            wait_for(lab.has_all_bfd_sessions)
        wait_for(is_ready)
        return lab
    except BaseException as error:
        if supervisor:
            supervisor.kill()
            supervisor.wait()
        last_line = folder.last_log_line("controller")
        folder.clear()
        if isinstance(error, LabError) and error.code == "timeout":
            raise LabError(f"{error}; the controller last said: {last_line}") from None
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
        raise LabError(f"the lab could not start: {folder.last_log_line('supervisor')}")
    if (record := folder.record()) is None:
        return False
    for name, restarts in record.restarts.items():
        if restarts:
            raise LabError(f"the lab's {name} could not start: {folder.last_log_line(name)}")
    return True
