"""The process that owns a lab: `python -m sparemesh_topologies.lab.supervisor FOLDER`.

Switches and links exist only in its own and its children's network namespaces, and its children
die with it. So even kill -9 leaves nothing but the folder, which the next lab command clears.
"""

import os
import resource
import selectors
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from sparemesh.errors import SparemeshError
from sparemesh.formats.reading import read_network
from sparemesh.model.wiring import standard_wiring
from sparemesh_topologies.lab import openvswitch
from sparemesh_topologies.lab.emulation import build_network
from sparemesh_topologies.lab.folder import MARK, LabFolder, Record
from sparemesh_topologies.lab.openvswitch import Daemon
from sparemesh_topologies.lab.system import (
    LabError,
    die_with_parent,
    enter_namespace,
    enter_new_namespace,
    favour_this_session,
    tool_path,
)
from sparemesh_topologies.mininet_topo import switch_name

_RESTART_PAUSE_SECONDS = 0.5
_STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT, signal.SIGHUP)


class Supervisor:
    def __init__(self, folder: LabFolder) -> None:
        self._folder = folder
        self._spec = folder.spec()
        self._outer_namespace = os.open("/proc/self/ns/net", os.O_RDONLY)
        self._services: dict[str, int] = {}
        self._restarts = dict.fromkeys(self._spec.services, 0)
        self._switches: dict[Daemon, int | None] = {}
        self._events = selectors.DefaultSelector()

    def run(self) -> None:
        os.environ.update(openvswitch.environment(self._folder.path))
        os.environ.update({MARK: self._spec.id, "PATH": tool_path()})
        _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
        resource.setrlimit(resource.RLIMIT_NOFILE, (min(most_files, 65536), most_files))
        for name in self._spec.services:
            self._start_service(name)

        enter_new_namespace()
        self._start_switches()
        favour_this_session()
        os.mkfifo(self._folder.restart_pipe, 0o600)
        # Open for writing too, so that it does not end with each writer.
        requests = os.open(self._folder.restart_pipe, os.O_RDWR)
        self._events.register(requests, selectors.EVENT_READ, partial(self._restart, requests))
        while True:
            self._folder.write_record(self._record())
            for key, _ in self._events.select():
                key.data()

    def _start_switches(self) -> None:
        network, spec = read_network(self._folder.network_file), self._spec
        self._wiring = wiring = standard_wiring(network)
        self._emulation = build_network(network, namespace_per_switch=spec.daemon_per_switch)
        daemons = openvswitch.daemons_of(self._folder.path, wiring, self._emulation.namespace_pids)
        servers = openvswitch.start_databases(daemons, wiring)
        for daemon, server in zip(daemons, servers, strict=True):
            self._watch(server, partial(self._give_up, daemon, "ovsdb-server"))
            self._start_switch(daemon)
        self._is_kernel = openvswitch.has_kernel_datapath(daemons[0])
        openvswitch.add_bridges(daemons, wiring, kernel=self._is_kernel)

    def _record(self) -> Record:
        return Record(
            supervisor_pid=os.getpid(),
            switch_pids={node: pid for each, pid in self._switches.items() for node in each.nodes},
            namespace_pids=self._emulation.namespace_pids,
            datapath="kernel" if self._is_kernel else "userspace",
            host_pids=self._emulation.host_pids,
            service_pids=self._services,
            restarts=self._restarts,
        )

    def _watch(self, process: subprocess.Popen[bytes], when_ended: Callable[[], None]) -> None:
        descriptor = os.pidfd_open(process.pid)

        def reap() -> None:
            self._events.unregister(descriptor)
            os.close(descriptor)
            process.wait()
            when_ended()

        self._events.register(descriptor, selectors.EVENT_READ, reap)

    def _start_switch(self, daemon: Daemon) -> None:
        def when_ended() -> None:
            if not self._spec.daemon_per_switch:
                self._give_up(daemon, "ovs-vswitchd")
            self._switches[daemon] = None  # The node has failed, and stays so until it is mended.

        process = openvswitch.start_switch(daemon)
        self._switches[daemon] = process.pid
        self._watch(process, when_ended)

    def _restart(self, requests: int) -> None:
        names = os.read(requests, 2**16).decode().split()
        for daemon, pid in self._switches.items():
            if pid is None and switch_name(self._wiring[daemon.nodes[0]]) in names:
                self._start_switch(daemon)

    def _give_up(self, daemon: Daemon, program: str) -> None:
        raise LabError(f"Open vSwitch stopped: {LabFolder(daemon.folder).last_log_line(program)}")

    def _start_service(self, name: str) -> None:
        def prepare() -> None:
            die_with_parent()
            os.setsid()  # The favour is for the switches.
            enter_namespace(self._outer_namespace)

        def start_again() -> None:
            time.sleep(_RESTART_PAUSE_SECONDS)
            self._start_service(name)
            self._restarts[name] += 1

        with self._folder.log_file(name).open("ab") as log:
            process = subprocess.Popen(
                self._spec.services[name], stdout=log, stderr=log, preexec_fn=prepare
            )
        self._services[name] = process.pid
        self._watch(process, start_again)


def main() -> None:
    folder = LabFolder(Path(sys.argv[1]))
    for number in _STOP_SIGNALS:
        signal.signal(number, signal.default_int_handler)
    try:
        Supervisor(folder).run()
    except KeyboardInterrupt:
        for number in _STOP_SIGNALS:
            signal.signal(number, signal.SIG_IGN)
        folder.clear()
    except SparemeshError as error:
        sys.exit(error.message)  # The folder stays, so that its logs can be read.


if __name__ == "__main__":
    main()
