"""A lab's folder: its files, and the lock that says whether the lab is alive."""

import fcntl
import os
import shutil
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from pydantic import ConfigDict, Field

from sparemesh.formats.files.text import write_text
from sparemesh.model.base import Model
from sparemesh_topologies.lab.system import LabError, end_marked_processes

# Every process of a lab carries the lab's id in this variable.
MARK = "SPAREMESH_LAB_ID"
_LONGEST_PATH = 80  # Sockets live in the folder, and their paths may have only 107 bytes.


class Spec(Model):
    """What the supervisor is to run. `services` are commands, kept alive outside the namespace."""

    id: str
    api: str
    grpc: str
    bfd_ms: int
    shortest_bfd_ms: int | None = Field(default=None, description="Where the interval adapts")
    is_shaped: bool = False
    daemon_per_switch: bool = False
    services: dict[str, tuple[str, ...]]


class Record(Model):
    """What the supervisor has started. A lab that an earlier release started has other keys."""

    model_config = ConfigDict(extra="ignore")

    supervisor_pid: int
    switch_pids: dict[str, int | None] = Field({}, description="By node; none once killed")
    namespace_pids: dict[str, int] = Field({}, description="A process beside each node's switch")
    datapath: Literal["kernel", "userspace"]
    host_pids: dict[str, int]
    service_pids: dict[str, int]
    restarts: dict[str, int]


def _run_directory() -> Path:
    return Path(os.environ.get("SPAREMESH_RUN_DIR", "/run/sparemesh")).absolute()


@dataclass(frozen=True)
class LabFolder:
    path: Path

    @staticmethod
    def named(name: str = "lab") -> "LabFolder":
        return LabFolder(_run_directory() / name)

    @property
    def network_file(self) -> Path:
        return self.path / "network.json"

    @property
    def store_file(self) -> Path:
        return self.path / "controller.db"

    @property
    def openflow_socket(self) -> Path:
        return self.path / "openflow.sock"

    @property
    def openflow_address(self) -> str:
        return f"unix:{self.openflow_socket}"

    @property
    def restart_pipe(self) -> Path:
        """The supervisor starts the daemon of each switch that is named here, one to a line."""
        return self.path / "restart.fifo"

    def log_file(self, name: str) -> Path:
        return self.path / f"{name}.log"

    def last_log_line(self, name: str) -> str:
        with suppress(OSError, IndexError):
            return self.log_file(name).read_text(errors="replace").strip().splitlines()[-1]
        return "it left no message"

    def spec(self) -> Spec:
        return Spec.model_validate_json((self.path / "spec.json").read_bytes())

    def record(self) -> Record | None:
        try:
            return Record.model_validate_json((self.path / "record.json").read_bytes())
        except FileNotFoundError:
            return None

    def write_spec(self, spec: Spec) -> None:
        write_text(self.path / "spec.json", spec.model_dump_json())

    def write_record(self, record: Record) -> None:
        write_text(self.path / "record.json", record.model_dump_json())

    def is_alive(self) -> bool:
        """Whether a supervisor holds the lock. Unlike a process id, that cannot be stale."""
        try:
            os.close(self._lock(fcntl.LOCK_SH))
        except (FileNotFoundError, NotADirectoryError):
            return False
        except BlockingIOError:
            return True
        return False

    def create(self) -> int:
        """Make the folder anew, and return the descriptor that holds its lock."""
        if len(bytes(self.path)) > _LONGEST_PATH:
            raise LabError(f"{self.path} is too long for a socket; shorten SPAREMESH_RUN_DIR")
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self.path.mkdir()
            return self._lock(fcntl.LOCK_EX)
        except (FileExistsError, BlockingIOError):
            message = f"a lab is already up in {self.path}; run `sparemesh lab down` first"
            raise LabError(message, code="lab_exists") from None
        except OSError as error:
            raise LabError(f"cannot make {self.path}: {error.strerror}") from None

    def clear(self) -> bool:
        """End whatever this lab started, and remove the folder. False if it is not a lab's."""
        try:
            spec = self.spec()
        except (OSError, ValueError):
            with suppress(OSError):
                self.path.rmdir()
            return False
        end_marked_processes(MARK, spec.id)
        shutil.rmtree(self.path, ignore_errors=True)
        with suppress(OSError):
            self.path.parent.rmdir()
        return True

    def _lock(self, kind: int) -> int:
        descriptor = os.open(self.path, os.O_RDONLY | os.O_DIRECTORY)
        try:
            fcntl.flock(descriptor, kind | fcntl.LOCK_NB)
        except OSError:
            os.close(descriptor)
            raise
        return descriptor


def clear_crashed_labs() -> bool:
    """Clean up after every lab whose supervisor was killed. Returns whether there was one."""
    folders = [LabFolder(spec.parent) for spec in _run_directory().glob("*/spec.json")]
    cleared = [folder.clear() for folder in folders if not folder.is_alive()]
    return any(cleared)
