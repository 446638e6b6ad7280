"""Real controller processes on an etcd store, with no switches."""

import subprocess
from contextlib import contextmanager, suppress

import httpx

from sparemesh_controller.storage.etcd_api import EtcdApi
from sparemesh_topologies.lab.system import die_with_parent, wait_until
from tests.support.commands import SPAREMESH
from tests.support.etcd import free_port


class ControllerProcess:
    def __init__(self, store, log, *flags, env=None):
        address = f"127.0.0.5:{free_port()}"
        self.log, self.url, self._env = log, f"http://{address}", env
        self.http = httpx.Client(base_url=self.url, timeout=60, trust_env=False, verify=False)
        self._command = [
            *(SPAREMESH, "controller", "ring/8", "--no-discover", "--store", store),
            *("--api", address, "--openflow", "0", "--grpc", "0", *map(str, flags)),
        ]

    def start(self):
        with self.log.open("a") as log:
            self.process = subprocess.Popen(
                self._command, stderr=log, env=self._env, preexec_fn=die_with_parent
            )

    def role(self):
        assert self.process.poll() is None, self.log.read_text()
        with suppress(httpx.HTTPError):
            return "standby" if self.http.get("/healthz").json().get("standby") else "leader"
        return None

    def wait_to_be(self, role):
        wait_until(lambda: self.role() == role, f"a controller to be the {role}", 120)


@contextmanager
def controller_process(store, log, *flags, role=None, env=None):
    controller = ControllerProcess(store, log, *flags, env=env)
    controller.start()
    try:
        if role:
            controller.wait_to_be(role)
        yield controller
    finally:
        controller.process.kill()
        controller.process.wait()
        controller.http.close()
    assert "Traceback" not in log.read_text(), log.read_text()


class LeadersKey:
    def __init__(self, store):
        self._api = EtcdApi(store)

    def _read(self):
        return self._api.call("kv/range", {"key": self._api.key("leader")}).get("kvs", [{}])[0]

    def generation(self):
        return self._read().get("create_revision")

    def wait_for_renewals(self, count):
        """Or for the key to go, which the caller will find."""
        seen = set()

        def is_renewed():
            seen.add(revision := self._read().get("mod_revision"))
            return revision is None or len(seen) > count

        wait_until(is_renewed, "the leader to renew its key", 60)
