"""What users have asked for, and what the controller has answered."""

from sparemesh.model.plan import Connection
from tests.controller.simulation.traffic import streams_of

DRAINS = "the drains"


def holdings(controller):
    planned = {name: circuit.planned for name, circuit in controller.table.circuits.items()}
    return planned | {DRAINS: controller.intent.drains}


def _is_met(wish, held):
    """A wish is for exact routes, for a demand on any routes, for drains, or for nothing."""
    if isinstance(held, Connection) and not isinstance(wish, Connection):
        return wish == held.as_demand()
    return wish == held


class Orders:
    """A change is a dictionary of wishes, by the keys of `holdings`.

    `versions` has each form that a connection may have in the switches, with None for its absence.
    """

    def __init__(self, controller):
        self.settled, self.versions = holdings(controller), {}
        self._unanswered = []

    def ask(self, change):
        self._unanswered.append(dict(change))
        self._earlier_versions = self.versions
        self._admit(change)

    def refused(self):
        self._unanswered.pop()
        self.versions = self._earlier_versions

    def acknowledged(self, held):
        """Complaints, if the controller does not hold what it has just agreed to."""
        change = self._unanswered[-1]
        unmet = [key for key, wish in change.items() if not _is_met(wish, held.get(key))]
        complaints = [f"the change of {key} was acknowledged, but not made" for key in unmet]
        complaints += self.compare(held)
        for earlier in self._unanswered:
            for key in list(change):
                earlier.pop(key, None)
        self._unanswered = [each for each in self._unanswered if each]
        return complaints

    def compare(self, held):
        """Complaints about whatever has changed, other than by whole changes that were asked."""
        before, self.settled = self.settled, held
        if held == before:
            return []
        explained, may_rearrange = set(), False
        for change in reversed(self._unanswered):
            if all(key in explained or _is_met(w, held.get(key)) for key, w in change.items()):
                explained |= change.keys()
                may_rearrange |= len(change) == 1

        def is_explained(key):
            old, new = before.get(key), held.get(key)
            if may_rearrange and isinstance(old, Connection) and new:
                old = old.replace(backup=new.backup)
            return key in explained or old == new

        changed = [key for key in before | held if before.get(key) != held.get(key)]
        self._admit({key: held.get(key) for key in changed}, before)
        return [
            f"{key} changed, and no whole request accounts for it"
            for key in changed
            if not is_explained(key)
        ]

    def restarted(self):
        """What the store did not have then is gone for good."""
        self._unanswered = []

    @property
    def is_in_doubt(self):
        return bool(self._unanswered)

    def confirm(self, names):
        """The switches hold the settled form of these connections, and no other."""
        others = {name: each for name, each in self.versions.items() if name not in names}
        self.versions = others | {n: [self.settled[n]] for n in names if n in self.settled}

    def offered(self):
        """What hosts send: the most that any version allows."""
        offered = {}
        for demand in (each for versions in self.versions.values() for each in versions if each):
            for stream in streams_of(demand):
                offered[stream] = max(demand.bandwidth, offered.get(stream, 0))
        return offered

    def owed(self, stream):
        """The least that any version carries."""
        versions = self.versions.get(stream.name, [None])
        return min(v.bandwidth if v and stream in streams_of(v) else 0 for v in versions)

    def _admit(self, change, before=None):
        before, self.versions = before or self.settled, dict(self.versions)
        for name in (key for key in change if key != DRAINS):
            self.versions[name] = [*self.versions.get(name, [before.get(name)]), change[name]]
