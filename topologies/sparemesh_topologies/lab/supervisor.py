"""The process that owns a lab: `python -m sparemesh_topologies.lab.supervisor FOLDER`.

Switches and links exist only in its network namespace, and its children die with it. So even
kill -9 leaves nothing but the folder, which the next lab command clears.
"""

import os
import resource
import signal
import subprocess
import sys
import time
from pathlib import Path

from sparemesh.errors import SparemeshError
from sparemesh.formats.reading import read_network
from sparemesh_topologies.lab import openvswitch
from sparemesh_topologies.lab.emulation import connect_switches, start_mininet
from sparemesh_topologies.lab.folder import MARK, LabFolder, Record
from sparemesh_topologies.lab.system import (
    LabError,
    die_with_parent,
    enter_namespace,
    enter_new_namespace,
    tool_path,
)

_RESTART_PAUSE_SECONDS = 0.5
_STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT, signal.SIGHUP)


class Supervisor:
    def __init__(self, folder: LabFolder) -> None:
        self._folder = folder
        self._spec = folder.spec()
        self._outer_namespace = os.open("/proc/self/ns/net", os.O_RDONLY)
        self._services: dict[str, subprocess.Popen[bytes]] = {}

    def run(self) -> None:
        os.environ.update(openvswitch.environment(self._folder.path))
        os.environ.update({MARK: self._spec.id, "PATH": tool_path()})
        _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
        resource.setrlimit(resource.RLIMIT_NOFILE, (min(most_files, 65536), most_files))
        for name in self._spec.services:
            self._start_service(name)

        enter_new_namespace()
        daemons = openvswitch.start_daemons(self._folder.path)
        kernel = openvswitch.has_kernel_datapath()
        network = read_network(self._folder.network_file)
        # Kept, since a host ends when Mininet lets go of its terminal.
        self._mininet, host_pids = start_mininet(network, kernel=kernel)
        connect_switches(network, self._folder.openflow_address, self._spec.bfd_ms)

        restarts = dict.fromkeys(self._services, 0)
        while True:
            record = Record(
                supervisor_pid=os.getpid(),
                switch_pid=daemons[-1].pid,
                datapath="kernel" if kernel else "userspace",
                host_pids=host_pids,
                service_pids={name: process.pid for name, process in self._services.items()},
                restarts=restarts,
            )
            self._folder.write_record(record)
            ended, _ = os.wait()
            if any(daemon.pid == ended for daemon in daemons):
                why = self._folder.last_log_line("ovs-vswitchd")
                raise LabError(f"Open vSwitch stopped: {why}")
            for name, pid in record.service_pids.items():
                if pid == ended:
                    time.sleep(_RESTART_PAUSE_SECONDS)
                    self._start_service(name)
                    restarts[name] += 1

    def _start_service(self, name: str) -> None:
        def prepare() -> None:
            die_with_parent()
            enter_namespace(self._outer_namespace)

        with self._folder.log_file(name).open("ab") as log:
            self._services[name] = subprocess.Popen(
                self._spec.services[name], stdout=log, stderr=log, preexec_fn=prepare
            )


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
