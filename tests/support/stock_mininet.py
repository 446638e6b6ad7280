"""A user's own testbed: the stock `mn` command, in a network namespace made for the test."""

import os
import shlex
import subprocess
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

from sparemesh_cli.client import Client
from sparemesh_topologies.lab import openvswitch
from sparemesh_topologies.lab.system import die_with_parent, end_marked_processes, run, tool_path
from tests.support.commands import SPAREMESH
from tests.support.isolation import new_network

_MARK = "SPAREMESH_TEST_ID"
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

    def start_controller(self, *words):
        return self.start(SPAREMESH, "controller", *map(str, words), "--hold-off", "0.5")

    def start_mn(self, words):
        """Debian's `mn` would raise limits of the whole machine, were /proc/sys not read-only."""
        switch = f"ovs,datapath={_DATAPATH},protocols=OpenFlow13"
        mn = f"/usr/bin/python3 /usr/bin/mn --switch {switch} {words}"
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
