"""A user's own testbed: the stock `mn` command, in a network namespace made for the test."""

import os
import re
import shlex
import subprocess
import tempfile
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from sparemesh import SparemeshError
from sparemesh_cli.client import Client
from sparemesh_topologies.lab import openvswitch
from sparemesh_topologies.lab.system import (
    die_with_parent,
    end_marked_processes,
    run,
    tool_path,
    wait_until,
)
from tests.support.commands import SPAREMESH
from tests.support.isolation import new_network

_MARK = "SPAREMESH_TEST_ID"
_REMOTE = "--controller remote,ip=127.0.0.1,port=6653"
# When `mn` crashes it cleans up as `mn -c` does, which kills by name across the whole machine.
_MN = (
    "import mininet.clean, runpy, traceback; mininet.clean.cleanup = traceback.print_exc;"
    " runpy.run_path('/usr/bin/mn', run_name='__main__')"
)
_DATAPATH = "kernel" if Path("/sys/module/openvswitch").exists() else "user"


class Testbed:
    __test__ = False

    def __init__(self, folder, stack):
        self.folder, self._stack = folder, stack
        self.env = (
            os.environ | openvswitch.environment(folder) | {_MARK: str(folder), "PATH": tool_path()}
        )
        self.api = stack.enter_context(Client("127.0.0.1:8080"))

    def start(self, *command, **options):
        process = subprocess.Popen(
            command, env=self.env, cwd=self.folder, text=True, preexec_fn=die_with_parent, **options
        )
        self._stack.enter_context(process)
        self._stack.callback(process.kill)
        return process

    def start_controller(self, *words, **options):
        process = self.start(
            SPAREMESH, "controller", *map(str, words), "--hold-off", "0.5", **options
        )
        self.wait_for("/healthz", bool)
        return process

    def wait_for(self, path, condition):
        def holds():
            with suppress(SparemeshError):
                return condition(self.api.get(path))

        wait_until(holds, f"{path} to change", 60)
        return self.api.get(path)

    def wait_for_hosts(self, **addresses):
        """Until these nodes have just these hosts, in this order."""

        def are_found(cabling):
            found = {each["node"]: " ".join(each["hosts"]) for each in cabling["switches"]}
            return addresses.items() <= found.items()

        self.wait_for("/v1/cabling", are_found)

    def wait_for_finding(self, code):
        def messages(cabling):
            return [each["message"] for each in cabling["findings"] if each["code"] == code]

        return messages(self.wait_for("/v1/cabling", messages))[0]

    def wait_for_state(self, name, state):
        return self.wait_for(f"/v1/connections/{name}", lambda each: each["state"] == state)

    def wait_for_packets(self, bridge, flow, count):
        """Until the bridge has this flow, and so many packets have matched it."""

        def have_matched():
            flows = self.run(f"ovs-ofctl -O OpenFlow13 dump-flows {bridge}")
            found = re.search(rf"n_packets=(\d+),.* {flow}\b", flows)
            return found and int(found[1]) >= count

        wait_until(have_matched, f"packets to match {flow}", 60)

    def pings(self, source, target):
        """Requests go out until one is answered, so several late replies can come together."""
        return re.search(r" [1-9]\d* received", self.cli(f"{source} ping -c1 -w20 -i0.2 {target}"))

    def passes_pingall(self):
        return " 0% dropped" in self.cli("pingall 5")

    def stop_mn(self):
        self._mn.communicate("exit\n", timeout=60)

    def start_mn(self, words):
        """Debian's `mn` would raise limits of the whole machine, were /proc/sys not read-only."""
        switch = f"ovs,datapath={_DATAPATH},protocols=OpenFlow13"
        mn = f"/usr/bin/python3 -c {shlex.quote(_MN)} --switch {switch} {_REMOTE} {words}"
        shielded = f"mount --bind -o ro /proc/sys /proc/sys && exec {mn}"
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        self._mn = self.start("unshare", "--mount", "sh", "-c", shielded, **pipes)
        self._wait_for_prompt()

    def cli(self, line):
        """Type a line at the mininet> prompt, and return what it prints."""
        self._mn.stdin.write(f"{line}\n")
        return self._wait_for_prompt()

    def run(self, command):
        return run(shlex.split(command), env=self.env)

    def _wait_for_prompt(self):
        # The shell works the number out, so an echo of the line itself does not count.
        self._mn.stdin.write("sh echo END OF $((6*7))\n")
        self._mn.stdin.flush()
        printed = ""
        while "END OF 42" not in printed:
            printed += (more := self._mn.stdout.readline())
            assert more, printed
        return printed


@contextmanager
def in_own_testbed():
    with new_network(), tempfile.TemporaryDirectory() as name, ExitStack() as stack:
        stack.callback(end_marked_processes, _MARK, name)
        testbed = Testbed(Path(name), stack)
        testbed.run("ovsdb-tool create")
        testbed.start("ovsdb-server", f"--remote=punix:{name}/db.sock", "-vconsole:off")
        testbed.run("ovs-vsctl --retry --no-wait init")
        testbed.start("ovs-vswitchd", "--pidfile", "-vconsole:off")
        yield testbed
