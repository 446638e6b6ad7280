"""The switches and the store as the simulation has them: quick to consult, and able to fail."""

from collections import defaultdict
from functools import lru_cache

from sparemesh_controller.rules.values import Flow
from sparemesh_controller.storage.backend import StoreError
from sparemesh_controller.switches.protocol import SwitchError
from tests.support.switch_model import SwitchModel


class Killed(BaseException):
    """The controller's process has ended, so nothing that it still tries has any effect."""


class Faults:
    """What is set to go wrong. A count is of the messages or writes that will still succeed."""

    def __init__(self):
        self.has_struck = self.is_killed = False
        self.disarm()

    def disarm(self):
        self.kill_in = self.bad_write_in = None
        self.leaves_in = {}
        self.refusing = set()
        self.is_disk_full = False

    def require_life(self):
        if self.is_killed:
            raise Killed

    def before_message(self):
        if self.kill_in == 0:
            self.kill_in, self.is_killed, self.has_struck = None, True, True
        elif self.kill_in:
            self.kill_in -= 1
        self.require_life()

    def before_write(self):
        self.before_message()
        if self.bad_write_in == 0:
            self.bad_write_in, self.has_struck = None, True
            raise StoreError("the write failed")
        if self.bad_write_in:
            self.bad_write_in -= 1
        if self.is_disk_full:
            raise StoreError("the disk is full")

    def leaves_after_this_edit(self, switch):
        if switch not in self.leaves_in:
            return False
        self.leaves_in[switch] -= 1
        if self.leaves_in[switch]:
            return False
        del self.leaves_in[switch]
        self.has_struck = True
        return True


class Memory:
    """A back end for the store."""

    name = "in memory"

    def __init__(self, records, faults):
        self._records, self.faults = records, faults

    def read(self, prefix=""):
        return {key: self._records[key] for key in sorted(self._records) if key.startswith(prefix)}

    def write(self, changes, *, sync=True):
        self.faults.before_write()
        for key, body in changes.items():
            if body is None:
                self._records.pop(key, None)
            else:
                self._records[key] = body

    def close(self):
        pass


@lru_cache(maxsize=4096)
def _selector(match):
    fields = dict(match)
    return fields.get("mpls_label"), fields.get("ip_dscp")


def may_match(flow, label, dscp):
    """False only if no packet with this top label, of the connection with this DSCP, fits."""
    its_label, its_dscp = _selector(flow.match)
    return its_label in (None, label) and (its_dscp is None or (its_dscp, label) == (dscp, None))


class _Candidates(dict):
    """The flows of a switch that a packet may match. Groups and meters are still found by key."""

    def __init__(self, table, label, dscp):
        flows = ((key, rule) for key, rule in table.items() if type(rule) is Flow)
        super().__init__((key, flow) for key, flow in flows if may_match(flow, label, dscp))
        self._table = table

    def __missing__(self, key):
        return self._table[key]


class WatchedSwitches(SwitchModel):
    """Calls `after_edit` for each message, and notes in `consulted` where packets are looked up.

    Switches do not wait for each other, so `order` says which of them take their edits first.
    """

    def __init__(self, network, faults, order):
        super().__init__(network)
        self.after_edit = lambda edit: None
        self.before_edit = self._before_edit
        self.consulted = set()
        self._faults, self._order = faults, order
        self._whole_tables, self._index = self.tables, defaultdict(dict)
        self._last_edit, self._leaving = None, set()

    def send(self, edits, **how):
        self._faults.require_life()
        if self._order:
            edits = sorted(edits, key=lambda edit: self._order.index(edit.rule.switch))
        self._leaving = set()
        try:
            super().send(edits, **how)
            if self._leaving:
                raise SwitchError(min(self._leaving), "was disconnected")
        except SwitchError as error:
            error.suspects |= self._leaving
            raise
        finally:
            self.absent |= self._leaving
            self._finish_edit()

    def read(self, switches):
        self._faults.require_life()
        return super().read(switches)

    def wipe(self, switch):
        self.tables[switch].clear()
        self._index.pop(switch, None)

    def _before_edit(self, edit):
        self._finish_edit()
        self._faults.before_message()
        switch = edit.rule.switch
        if switch in self._leaving:
            raise SwitchError(switch, "was disconnected")
        if switch in self._faults.refusing and edit.verb in ("add", "modify"):
            raise SwitchError(switch, "refused a rule")
        if self._faults.leaves_after_this_edit(switch):
            self._leaving.add(switch)
        self._last_edit = edit

    def _finish_edit(self):
        edit, self._last_edit = self._last_edit, None
        if edit:
            self._index.pop(edit.rule.switch, None)
            self.after_edit(edit)

    def _look_up(self, switch, in_port, seen_as, packet, *rest, **named):
        label = packet["labels"][-1][0] if packet["labels"] else None
        self.consulted.add((switch, label))
        known, key = self._index[switch], (label, packet.get("ip_dscp"))
        if key not in known:
            known[key] = {switch: _Candidates(self._whole_tables[switch], *key)}
        outer, self.tables = self.tables, known[key]
        try:
            return super()._look_up(switch, in_port, seen_as, packet, *rest, **named)
        finally:
            self.tables = outer
