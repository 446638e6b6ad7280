"""The Linux facilities that the lab stands on: namespaces, child processes and tools."""

import ctypes
import os
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from itertools import islice
from pathlib import Path
from selectors import EVENT_READ, DefaultSelector
from subprocess import PIPE
from typing import NamedTuple

from sparemesh.errors import SparemeshError

_CLONE_NEWNET = 0x40000000
_PR_SET_PDEATHSIG = 1
_MOST_AT_ONCE = 32
# Nine parts in ten against another session, so that a lab at full load leaves the machine usable.
_FAVOURED_NICE = -10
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


def favour_this_session() -> None:
    """Where Linux shares the cores among sessions first, a nice value counts only inside one."""
    with suppress(OSError):
        Path("/proc/self/autogroup").write_text(str(_FAVOURED_NICE))


class Job(NamedTuple):
    """A run of a tool, by default in the caller's network namespace."""

    command: Sequence[str]
    stdin: str = ""
    env: Mapping[str, str] | None = None
    namespace: Path | None = None


def run(command: Sequence[str], stdin: str = "", env: Mapping[str, str] | None = None) -> str:
    """Run a tool to its end, and return its output."""
    return run_together([Job(command, stdin, env)])[0]


def run_together(jobs: Iterable[Job]) -> list[str]:
    """Run tools side by side, and return their outputs."""
    outputs: list[str] = []
    waiting = iter(jobs)
    while batch := list(islice(waiting, _MOST_AT_ONCE)):
        with ExitStack() as stack:
            tools = [stack.enter_context(_started(job)) for job in batch]
            for job, tool in zip(batch, tools, strict=True):
                output, errors = tool.communicate()
                if tool.returncode:
                    raise LabError(f"{job.command[0]} failed: {errors.strip() or output.strip()}")
                outputs.append(output)
    return outputs


@contextmanager
def _started(job: Job) -> Iterator[subprocess.Popen[str]]:
    environment = {**os.environ, **(job.env or {}), "PATH": tool_path()}
    # Input comes from a file, so that no tool has to wait until those before it have ended.
    with os.fdopen(os.memfd_create("stdin"), "w+") as stdin:
        stdin.write(job.stdin)
        stdin.seek(0)
        with inside(job.namespace) if job.namespace else nullcontext():
            tool = subprocess.Popen(
                job.command, stdin=stdin, stdout=PIPE, stderr=PIPE, env=environment, text=True
            )
    with tool:
        try:
            yield tool
        finally:
            tool.kill()


def wait_until(
    condition: Callable[[], object], what: str, timeout: float = 30.0, *, every: float = 0.02
) -> None:
    deadline = time.monotonic() + timeout
    while not condition():
        if time.monotonic() > deadline:
            raise LabError(f"gave up after {timeout:g} s of waiting for {what}", code="timeout")
        time.sleep(every)


def end_marked_processes(variable: str, value: str) -> None:
    """Kill, by id, each other process whose environment shows that the lab started it."""
    mark = f"{variable}={value}".encode()
    with ExitStack() as stack:
        for entry in Path("/proc").iterdir():
            if entry.name.isdecimal() and int(entry.name) != os.getpid():
                with suppress(OSError), _opened_process(int(entry.name)) as process:
                    if mark in (entry / "environ").read_bytes().split(b"\0"):
                        signal.pidfd_send_signal(process, signal.SIGKILL)
                        # A switch takes half a second to close its ports, so all do it at once.
                        stack.callback(_wait_for_end, int(entry.name))


@contextmanager
def _opened_process(pid: int) -> Iterator[int]:
    """While it is open, a signal cannot reach another process that has been given the id."""
    descriptor = os.pidfd_open(pid)
    try:
        yield descriptor
    finally:
        os.close(descriptor)


def _wait_for_end(pid: int) -> None:
    with suppress(OSError), _opened_process(pid) as process, DefaultSelector() as selector:
        selector.register(process, EVENT_READ)
        selector.select(10)
