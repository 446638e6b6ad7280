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
from sparemesh_topologies.lab import system
from sparemesh_topologies.lab.folder import LabFolder, Spec, clear_crashed_labs
from sparemesh_topologies.lab.handle import Lab
from sparemesh_topologies.lab.system import LabError

# A first start compiles the planner, which takes minutes on a busy machine.
START_SECONDS = 600.0


def default_bfd_ms(network: Network) -> int:
    """As short as one ovs-vswitchd can keep up: its loop slows with each port that it serves."""
    ports = 2 * len(network.links) + len(network.nodes)
    return max(12, min(1000, round(12 * (ports / 50) ** 2)))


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
    lock = folder.create()
    supervisor = None
    try:
        commands = {name: tuple(command) for name, command in services.items()}
        if bfd_ms is None:
            bfd_ms = default_bfd_ms(network)
            commands["bfd-guard"] = (*_module("bfd_guard"), str(folder.path))
        folder.write_spec(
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
        lab.shape(lab.shapers)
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
