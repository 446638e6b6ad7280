"""A lab with a controller and agents in it. The lab itself knows those only as commands."""

import logging
import os
import signal
import socket
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import count
from pathlib import Path

from sparemesh.errors import InputError, SparemeshError
from sparemesh.model.network import Network
from sparemesh.plugins.loading import Plugin
from sparemesh_cli.client import Client
from sparemesh_topologies.lab.folder import LabFolder
from sparemesh_topologies.lab.handle import Lab
from sparemesh_topologies.lab.lifecycle import start_lab, stop_lab
from sparemesh_topologies.lab.system import wait_until

_log = logging.getLogger(__name__)
_serial = count()


def start_testbed(
    folder: LabFolder,
    network: Network,
    *,
    api_port: int | None = None,
    bfd_ms: int | None = None,
    hold_off: float = 2.0,
    agents: bool = True,
    apps: Sequence[str] = (),
    router: Plugin | None = None,
    shaped: bool = False,
    daemon_per_switch: bool | None = None,
    tethered: bool = False,
) -> Lab:
    """Return once the controller has every switch and agent, and every link is live."""
    address = f"127.0.0.1:{_free_port(api_port)}"
    grpc = f"127.0.0.1:{_free_port(0)}"
    sparemesh = sys.executable, "-m", "sparemesh_cli"
    fleet = {
        "agents": [*sparemesh, "agent", "--controller", grpc, "--", *(n.id for n in network.nodes)]
    }
    controller = [
        *(*sparemesh, "controller", str(folder.network_file), "--grpc", grpc, "--no-discover"),
        *("--api", address, "--openflow", folder.openflow_address),
        *("--store", str(folder.store_file), "--hold-off", str(hold_off)),
        *(f"--app={_from_anywhere(app)}" for app in apps),
        *([f"--router={router.from_anywhere}"] if router else []),
    ]
    _log.info("Starting %d switches and the controller...", len(network.nodes))
    with Client(address, timeout=5) as client:
        return start_lab(
            folder,
            network,
            api=client.api,
            grpc=grpc,
            services={"controller": controller, **(fleet if agents else {})},
            is_ready=lambda: is_healthy(client) and (not agents or _has_all_agents(client)),
            bfd_ms=bfd_ms,
            shaped=shaped,
            daemon_per_switch=daemon_per_switch,
            tethered=tethered,
        )


@contextmanager
def temporary_testbed(
    network: Network,
    *,
    bfd_ms: int | None = None,
    hold_off: float = 2.0,
    agents: bool = True,
    daemon_per_switch: bool | None = None,
) -> Iterator[Lab]:
    """A lab of this process's own, which leaves a user's `lab up` alone."""
    folder = LabFolder.named(f"lab-{os.getpid()}-{next(_serial)}")
    lab = start_testbed(
        folder,
        network,
        api_port=0,
        bfd_ms=bfd_ms,
        hold_off=hold_off,
        agents=agents,
        daemon_per_switch=daemon_per_switch,
        tethered=True,
    )
    try:
        yield lab
    finally:
        stop_lab(folder)


def connect_demands(lab: Lab, network: Network, router: Plugin | None = None) -> None:
    """Plan the network's demands, and apply the plan."""
    from sparemesh.planning import plan
    from sparemesh.schemes.refusals import without_advice

    made = plan(network, router=router)
    with Client(lab.spec.api) as client:
        client.call("PUT", "/v1/plan", made.to_data())
    for connection in made.connections:
        if connection.reason:
            why = without_advice(connection.reason.message)
            _log.warning("Demand %s is blocked: %s", connection.id, why)


@contextmanager
def controller_frozen(lab: Lab) -> Iterator[None]:
    pid = lab.record.service_pids["controller"]
    os.kill(pid, signal.SIGSTOP)
    try:
        yield
    finally:
        os.kill(pid, signal.SIGCONT)


def is_healthy(client: Client) -> bool:
    try:
        health = client.get("/healthz")
    except SparemeshError:
        return False
    return bool(health["ready"] and not health["links_down"])


def wait_out_false_alarm(client: Client) -> bool:
    """In a lab with nothing cut: whether links were down all the same. They are up on return."""
    was_alarmed = not is_healthy(client)
    wait_until(lambda: is_healthy(client), "the links to return")
    return was_alarmed


def _from_anywhere(app: str) -> str:
    """The lab's controller runs in the lab's folder."""
    is_file = app.endswith(".py") or "/" in app or Path(app).is_file()
    path = Path(app if is_file else app.replace(".", "/") + ".py")
    return str(path.resolve()) if is_file or path.is_file() else app


def _has_all_agents(client: Client) -> bool:
    return all(each["state"] != "absent" for each in client.get("/v1/agents")["items"])


def _free_port(asked: int | None) -> int:
    """The port asked for; by default the usual one if it is free, and otherwise any."""
    try:
        with socket.create_server(("127.0.0.1", 8080 if asked is None else asked)) as probe:
            return int(probe.getsockname()[1])
    except OSError as error:
        if asked is None:
            return _free_port(0)
        raise InputError(f"cannot serve REST on port {asked}: {error.strerror}") from None
