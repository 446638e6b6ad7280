"""The Linux facilities that the lab stands on: namespaces, child processes and tools."""

import ctypes
import os
import select
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from sparemesh.errors import SparemeshError

_CLONE_NEWNET = 0x40000000
_PR_SET_PDEATHSIG = 1
_PACKAGE_OF = {
    "ovs-vswitchd": "openvswitch-switch",
    "ovsdb-server": "openvswitch-switch",
    "ovs-vsctl": "openvswitch-switch",
    "mnexec": "mininet",
    "ifconfig": "net-tools",
    "ip": "iproute2",
    "ss": "iproute2",
    "tc": "iproute2",
    "ethtool": "ethtool",
}
_libc = ctypes.CDLL(None, use_errno=True)


class LabError(SparemeshError):
    default_code = "lab_failed"


def tool_path() -> str:
    """The search path with the administrator's folders, which an ordinary user's often lacks."""
    folders = [*os.get_exec_path(), "/usr/local/sbin", "/usr/sbin", "/sbin"]
    return os.pathsep.join(dict.fromkeys(folders))


def missing_prerequisites() -> list[str]:
    if sys.platform != "linux":
        return ["Linux"]
    missing = [] if os.geteuid() == 0 else ["root (run it with sudo)"]
    absent = [tool for tool in _PACKAGE_OF if not shutil.which(tool, path=tool_path())]
    if absent:
        packages = " ".join(dict.fromkeys(_PACKAGE_OF[tool] for tool in absent))
        missing.append(f"{', '.join(absent)} (apt-get install {packages})")
    return missing


def require_prerequisites() -> None:
    if missing := missing_prerequisites():
        message = f"the lab needs {' and '.join(missing)}; plan, verify and inspect work without"
        raise LabError(message, code="lab_unavailable")


def _check(result: int, what: str) -> None:
    if result != 0:
        raise LabError(f"cannot {what}: {os.strerror(ctypes.get_errno())}")


def enter_new_namespace() -> None:
    _check(_libc.unshare(_CLONE_NEWNET), "make a network namespace")


def namespace_of(pid: int) -> Path:
    return Path(f"/proc/{pid}/ns/net")


def enter_namespace(descriptor: int) -> None:
    _check(_libc.setns(descriptor, _CLONE_NEWNET), "enter the lab's network namespace")


@contextmanager
def inside(namespace: Path) -> Iterator[None]:
    """Move this thread into a namespace. Sockets and processes made there stay there."""
    with Path("/proc/thread-self/ns/net").open() as home, namespace.open() as away:
        enter_namespace(away.fileno())
        try:
            yield
        finally:
            enter_namespace(home.fileno())


def die_with_parent(signal_number: int = signal.SIGKILL) -> None:
    """Have the kernel signal this process when its parent ends, however that happens."""
    _libc.prctl(_PR_SET_PDEATHSIG, int(signal_number), 0, 0, 0)


def run(command: Sequence[str], stdin: str = "", env: Mapping[str, str] | None = None) -> str:
    """Run a tool to its end, and return its output."""
    environment = {**os.environ, **(env or {}), "PATH": tool_path()}
    done = subprocess.run(command, input=stdin, env=environment, capture_output=True, text=True)
    if done.returncode:
        raise LabError(f"{command[0]} failed: {done.stderr.strip() or done.stdout.strip()}")
    return done.stdout


def wait_until(condition: Callable[[], object], what: str, timeout: float = 30.0) -> None:
    deadline = time.monotonic() + timeout
    while not condition():
        if time.monotonic() > deadline:
            raise LabError(f"gave up after {timeout:g} s of waiting for {what}", code="timeout")
        time.sleep(0.02)


def end_marked_processes(variable: str, value: str) -> None:
    """Kill, by id, each other process whose environment shows that the lab started it."""
    mark = f"{variable}={value}".encode()
    for entry in Path("/proc").iterdir():
        if entry.name.isdecimal() and int(entry.name) != os.getpid():
            with suppress(OSError):
                # Opened first, so that the id cannot pass to another process in between.
                process = os.pidfd_open(int(entry.name))
                try:
                    if mark in (entry / "environ").read_bytes().split(b"\0"):
                        signal.pidfd_send_signal(process, signal.SIGKILL)
                        select.select([process], [], [], 10)
                finally:
                    os.close(process)
