"""A real etcd on loopback, and certificates for TLS."""

import shutil
import socket
import subprocess
from contextlib import contextmanager, suppress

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


@contextmanager
def running_etcd(folder):
    if not shutil.which("etcd"):
        skip_unless_in_ci("etcd is not installed")
    client, peer = (f"http://127.0.0.1:{free_port()}" for _ in range(2))
    flags = {
        "data-dir": folder,
        "listen-client-urls": client,
        "advertise-client-urls": client,
        "listen-peer-urls": peer,
        "initial-advertise-peer-urls": peer,
        "initial-cluster": f"default={peer}",
    }
    command = ["etcd", *(f"--{name}={value}" for name, value in flags.items())]
    url = client.replace("http", "etcd")
    with subprocess.Popen(command, stderr=subprocess.DEVNULL, preexec_fn=die_with_parent) as server:
        try:

            def answers():
                with suppress(StoreError):
                    return EtcdApi(url).revision()

            wait_until(answers, "etcd")
            yield url
        finally:
            server.kill()


def lead(url, losses=None):
    leadership = Leadership(url, "test", (losses if losses is not None else []).append)
    wait_until(leadership.campaign, "the lead")
    return Etcd(url, leadership)


def self_signed(folder, name="server"):
    tls = Tls(folder / f"{name}.pem", folder / f"{name}.key")
    request = "openssl req -x509 -newkey rsa:2048 -nodes -addext subjectAltName=IP:127.0.0.1"
    files = ["-subj", f"/CN={name}", "-out", tls.certificate, "-keyout", tls.key]
    subprocess.run([*request.split(), *files], check=True, capture_output=True)
    return tls
