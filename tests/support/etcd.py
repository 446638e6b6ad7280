"""A real etcd on loopback, alone or as three members, and certificates for TLS."""

import shutil
import signal
import socket
import subprocess
from contextlib import ExitStack, contextmanager, suppress

from sparemesh_controller.net.security import Tls
from sparemesh_controller.storage.backend import StoreError
from sparemesh_controller.storage.etcd import Etcd
from sparemesh_controller.storage.etcd_api import EtcdApi
from sparemesh_controller.storage.leadership import Leadership
from sparemesh_topologies.lab.system import die_with_parent, wait_until
from tests.support.prerequisites import skip_unless_in_ci


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


class Member:
    """`flags` are more of etcd's own. With a `cert-file` among them, clients need TLS."""

    def __init__(self, folder, host="127.0.0.1", flags=(), access=None):
        self.address, self.peer = f"{host}:{free_port()}", f"http://{host}:{free_port()}"
        self.url = f"etcd://{self.address}"
        self.api = EtcdApi(self.url, access)
        client = f"{'https' if 'cert-file' in flags else 'http'}://{self.address}"
        self.flags = {
            "name": host,
            "data-dir": folder / host,
            "listen-client-urls": client,
            "advertise-client-urls": client,
            "listen-peer-urls": self.peer,
            "initial-advertise-peer-urls": self.peer,
            "initial-cluster": f"{host}={self.peer}",
        } | dict(flags)

    def start(self):
        if not shutil.which("etcd"):
            skip_unless_in_ci("etcd is not installed")
        command = ["etcd", *(f"--{name}={value}" for name, value in self.flags.items())]
        self.process = subprocess.Popen(
            command, stderr=subprocess.DEVNULL, preexec_fn=die_with_parent
        )

    def wait(self):
        def answers():
            with suppress(StoreError):
                return self.api.call("kv/range", {"key": self.api.key("")}, patience=1)

        wait_until(answers, "etcd", 60)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def freeze(self):
        self.process.send_signal(signal.SIGSTOP)

    def mend(self):
        if self.process.poll() is None:
            self.process.send_signal(signal.SIGCONT)
        else:
            self.start()
        self.wait()

    def status(self):
        return self.api.call("maintenance/status", {})


class Cluster:
    """Each member has an address of its own, so that no outgoing call takes a dead one's port."""

    def __init__(self, folder):
        self.members = [Member(folder, f"127.0.0.{number}") for number in (2, 3, 4)]
        peers = ",".join(each.flags["initial-cluster"] for each in self.members)
        for member in self.members:
            member.flags["initial-cluster"] = peers
        self.url = "etcd://" + ",".join(each.address for each in self.members)

    def elect(self, member):
        def leads():
            own = member.status()
            if own.get("leader") == own["header"]["member_id"]:
                return True
            for other in self.members:
                with suppress(StoreError):  # Only the leader takes this.
                    status = other.status()
                    if status.get("leader") == status["header"]["member_id"]:
                        target = {"targetID": own["header"]["member_id"]}
                        other.api.call("maintenance/transfer-leadership", target, patience=0.01)
            return False

        wait_until(leads, "an election", 60)


@contextmanager
def running(*members):
    with ExitStack() as stack:
        for member in members:
            member.start()
            stack.callback(member.kill)
        for member in members:
            member.wait()
        yield


@contextmanager
def running_etcd(folder):
    with running(member := Member(folder)):
        yield member.url


def lead(url, losses=None):
    leadership = Leadership(url, "test", (losses if losses is not None else []).append)
    wait_until(leadership.campaign, "the lead")
    return Etcd(url, leadership)


def self_signed(folder, name="server", subject=None):
    tls = Tls(folder / f"{name}.pem", folder / f"{name}.key")
    request = "openssl req -x509 -newkey rsa:2048 -nodes -addext subjectAltName=IP:127.0.0.1"
    files = ["-subj", subject or f"/CN={name}", "-out", tls.certificate, "-keyout", tls.key]
    subprocess.run([*request.split(), *files], check=True, capture_output=True)
    return tls
