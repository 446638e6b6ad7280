"""Which controller on an etcd store leads: the one whose lease holds the leader's key."""

import base64
import threading
import time
from collections.abc import Callable
from contextlib import suppress

from sparemesh_controller.storage.backend import StoreError
from sparemesh_controller.storage.etcd_api import EtcdApi, encoded

# The least that etcd grants with its default election time-out.
LEASE_SECONDS = 2
_RENEW_SECONDS = 0.3
_LEADER = "leader"


class Leadership:
    """`generation` is the revision at which this leader began. It fences etcd and the switches.

    `on_lost` must not return to any work: what this process knows may be out of date.
    """

    def __init__(self, url: str, address: str, on_lost: Callable[[str], None]) -> None:
        self._api = EtcdApi(url, timeout=LEASE_SECONDS / 2)
        self._address, self._on_lost = address, on_lost
        self._lease: str | None = None
        self._sure_until = 0.0
        self._resigned = threading.Event()
        self.generation = 0
        self.leader: str | None = None

    def campaign(self) -> bool:
        """Take the lead if it is vacant. Otherwise `leader` is the address of whoever has it."""
        api, key = self._api, self._api.key(_LEADER)
        if held := api.call("kv/range", {"key": key}).get("kvs"):
            self.leader = base64.b64decode(held[0].get("value", "")).decode()
            return False
        self.leader, asked_at = None, time.monotonic()
        lease = api.call("lease/grant", {"TTL": LEASE_SECONDS})["ID"]
        put = {
            "request_put": {"key": key, "value": encoded(self._address.encode()), "lease": lease}
        }
        answer = api.call("kv/txn", {"compare": [self._created_at(0)], "success": [put]})
        if not answer.get("succeeded"):
            return False
        self._lease, self.generation = lease, int(answer["header"]["revision"])
        self._sure_until = asked_at + LEASE_SECONDS
        threading.Thread(target=self._renew, name="lease", daemon=True).start()
        return True

    @property
    def fence(self) -> dict[str, object]:
        """The condition on which etcd may do a write of ours."""
        return self._created_at(self.generation)

    def confirm(self) -> None:
        """Call before touching a switch. A process that was frozen finds its lease long past."""
        if time.monotonic() > self._sure_until:
            self.lose("its lease has run out")

    def lose(self, why: str) -> None:
        self._sure_until = 0.0
        if not self._resigned.is_set():
            self._on_lost(why)
        raise StoreError(f"this controller is not the leader: {why}", code="not_leader")

    def resign(self) -> None:
        """Hand over at once, with no wait for the lease to run out."""
        self._resigned.set()
        if self._lease:
            with suppress(StoreError):
                self._api.call("lease/revoke", {"ID": self._lease})

    def _renew(self) -> None:
        with suppress(StoreError):
            while not self._resigned.wait(_RENEW_SECONDS):
                asked_at = time.monotonic()
                try:
                    answer = self._api.call("lease/keepalive", {"ID": self._lease})
                    if seconds := int(answer.get("result", {}).get("TTL", 0)):
                        self._sure_until = asked_at + seconds
                except StoreError:
                    pass  # There are several more chances before the lease runs out.
                self.confirm()

    def _created_at(self, revision: int) -> dict[str, object]:
        return {"key": self._api.key(_LEADER), "target": "CREATE", "create_revision": revision}
