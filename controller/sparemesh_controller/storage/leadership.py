"""Which controller on an etcd store leads: the one that made the leader's key, and renews it.

The key has no etcd lease. An etcd leader that wakes from a stall revokes every lease that seems to
it to have run out, however well they were renewed meanwhile. So the leader writes its key again and
again, and a standby deletes a key that it has seen stand still.
"""

import base64
import secrets
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NoReturn

from sparemesh_controller.storage.backend import StoreError
from sparemesh_controller.storage.etcd_api import (
    PATIENCE_SECONDS,
    EtcdAccess,
    EtcdApi,
    FullError,
    RefusedError,
    UncertainError,
    encoded,
)

CAMPAIGN_SECONDS = 0.1
SILENCE_SECONDS = 3.0
_RENEW_SECONDS = 0.5
_STAGGER_SECONDS = 0.3
# A longer gap between two looks was etcd's delay or ours, and is not held against the leader.
_LONGEST_LOOK_SECONDS = 0.25
_LEADER, _MARKER = "leader", "marker"
_DEPOSED = "another controller has taken over"


class Leadership:
    """`generation` is the revision at which this leader began. It fences etcd and the switches.

    `on_lost` must not return to any work: what this process knows may be out of date.
    """

    def __init__(
        self,
        url: str,
        address: str,
        on_lost: Callable[[str], None],
        access: EtcdAccess | None = None,
    ) -> None:
        self.api = EtcdApi(url, access)
        self._address, self._on_lost = address, on_lost
        self._key, self._marker_key = self.api.key(_LEADER), self.api.key(_MARKER)
        self._marker = ""
        self._sure_until = 0.0
        self._has_ended = False
        self._news = threading.Condition()
        self._seen: dict[str, str] = {}
        self._looked_at = self._silence = 0.0
        self.generation = 0
        self.leader: str | None = None
        self.has_heard_leader = False

    def campaign(self) -> bool:
        """Take the lead if it is vacant, or its holder has been silent since many calls ago.

        Otherwise `leader` is the address of whoever has it.
        """
        if held := self._read(self._key):
            self._watch(held)
            if self._silence < SILENCE_SECONDS:
                return False
            self._silence = 0.0
            unchanged = {"key": self._key, "target": "MOD", "mod_revision": held["mod_revision"]}
            if not self._once([unchanged], [self._delete_key()], _STAGGER_SECONDS):
                return False
        self.leader, asked_at = None, time.monotonic()
        generation = self._once([self._created_at(0)], [self._put_key()], _STAGGER_SECONDS)
        if not generation:
            return False
        self.generation, self._sure_until = generation, asked_at + SILENCE_SECONDS
        threading.Thread(target=self._keep, name="leadership", daemon=True).start()
        return True

    def write(self, operations: Sequence[object]) -> None:
        """One transaction, done once and only while this controller leads. One at a time."""
        if self._has_ended:
            self.lose("it has given up the lead")
        in_turn = {"key": self._marker_key, "target": "VALUE", "value": self._marker}
        try:
            is_done = self._once([self._created_at(self.generation), in_turn], operations)
        except UncertainError as error:
            self.lose(f"it cannot tell whether a write was done: {error}")
        if not is_done:
            self.lose(_DEPOSED)

    def confirm(self) -> None:
        """Call before touching a switch. If a standby may have taken over, this waits to hear."""
        with self._news:
            self._news.wait_for(lambda: self._has_ended or time.monotonic() < self._sure_until)
        if self._has_ended:
            self.lose("it has given up the lead")

    def lose(self, why: str) -> NoReturn:
        # The lock is held throughout, so no other thread goes on while the process is replaced.
        with self._news:
            if self._end():
                self._on_lost(why)
        raise StoreError(f"this controller is not the leader: {why}", code="not_leader")

    def resign(self) -> None:
        """Hand over at once, with no wait for a standby to notice the silence."""
        self._end()
        if self.generation:
            ours = {"compare": [self._created_at(self.generation)], "success": [self._delete_key()]}
            with suppress(StoreError):
                self.api.call("kv/txn", ours, stagger=_STAGGER_SECONDS, patience=SILENCE_SECONDS)
        self.generation = 0

    def _end(self) -> bool:
        """Whether this is what ended it."""
        with self._news:
            had_ended, self._has_ended = self._has_ended, True
            self._news.notify_all()
        return not had_ended

    def _watch(self, held: dict[str, str]) -> None:
        now = time.monotonic()
        # An earlier release holds the key by a lease and never writes it again. etcd ends that.
        if held != self._seen or "lease" in held:
            self._silence = 0.0
        else:
            self._silence += min(now - self._looked_at, _LONGEST_LOOK_SECONDS)
        self.has_heard_leader |= bool(self._seen) and held != self._seen
        self._seen, self._looked_at = held, now
        address = base64.b64decode(held.get("value", "")).decode(errors="replace")
        # After a crash the key still names this address, and a redirect there would be a loop.
        self.leader = address if address != self._address or self.has_heard_leader else None

    def _keep(self) -> None:
        asked_at = heard_at = time.monotonic()
        with suppress(StoreError):  # That is how `lose` ends.
            while True:
                time.sleep(max(0, asked_at + _RENEW_SECONDS - time.monotonic()))
                if self._has_ended:
                    return
                asked_at = time.monotonic()
                try:
                    is_ours = self._renew()
                except StoreError as error:
                    if time.monotonic() > heard_at + PATIENCE_SECONDS:
                        self.lose(str(error))
                    continue
                if not is_ours:
                    self.lose(_DEPOSED)
                heard_at = time.monotonic()
                with self._news:
                    self._sure_until = asked_at + SILENCE_SECONDS
                    self._news.notify_all()

    def _renew(self) -> bool:
        renewal = {"compare": [self._created_at(self.generation)], "success": [self._put_key()]}
        try:
            return bool(self.api.call("kv/txn", renewal, stagger=_STAGGER_SECONDS).get("succeeded"))
        except FullError:
            # A full etcd takes no standby's marker either, so none can take over.
            return int(self._read(self._key).get("create_revision", 0)) == self.generation

    def _once(
        self, conditions: Sequence[object], operations: Sequence[object], stagger: float = 1.0
    ) -> int:
        """The revision at which a transaction was done, or 0 if its conditions did not hold.

        Several members may be sent it. Doing it must make the conditions false, so that no other
        copy is done, and the marker that it leaves shows whether any copy was.
        """
        marker = encoded(secrets.token_bytes(12))
        mark = {"request_put": {"key": self._marker_key, "value": marker}}
        transaction = {
            "compare": conditions,
            "success": [*operations, mark],
            "failure": [{"request_range": {"key": self._marker_key}}],
        }
        try:
            answer = self.api.call("kv/txn", transaction, stagger=stagger)
        except RefusedError as refusal:
            found = self._marker_after(refusal, marker)
        else:
            if answer.get("succeeded"):
                found = {"value": marker, "mod_revision": answer["header"]["revision"]}
            else:
                found = _only(answer["responses"][0]["response_range"])
        if found.get("value") != marker:
            return 0
        self._marker = marker
        return int(found["mod_revision"])

    def _marker_after(self, refusal: RefusedError, marker: str) -> dict[str, str]:
        """etcd says that it is out of space even of the write that filled it, which it has done."""
        if refusal.is_final and not isinstance(refusal, FullError):
            raise refusal
        try:
            found = self._read(self._marker_key)
        except StoreError as error:
            raise UncertainError(f"{refusal}, and then {error}") from None
        if found.get("value") != marker:
            raise refusal if refusal.is_final else UncertainError(str(refusal))
        return found

    def _read(self, key: str) -> dict[str, str]:
        return _only(self.api.call("kv/range", {"key": key}, stagger=_STAGGER_SECONDS))

    def _delete_key(self) -> object:
        return {"request_delete_range": {"key": self._key}}

    def _put_key(self) -> object:
        return {"request_put": {"key": self._key, "value": encoded(self._address.encode())}}

    def _created_at(self, revision: int) -> object:
        return {"key": self._key, "target": "CREATE", "create_revision": revision}


def _only(answer: Any) -> dict[str, str]:
    """The key that a range of one found, with its value and revisions; empty if there is none."""
    return dict(answer.get("kvs", [{}])[0])
