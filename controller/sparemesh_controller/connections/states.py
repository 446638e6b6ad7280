"""Every connection's state, kept current by asking again only where something has changed."""

from collections import Counter
from collections.abc import Iterator, Set

import numpy as np

from sparemesh.model.attachment import attachment_at
from sparemesh_api.connections import State
from sparemesh_controller.connections.protection_state import (
    clear_of,
    routes_of,
    state_of,
    why_dead,
)
from sparemesh_controller.connections.table import ConnectionTable
from sparemesh_controller.state.liveness import Conditions


class States:
    """A state rests on the connection's own routes, ends and switches, on those that it is diverse
    from, and on others only where links or channels are overbooked.
    """

    def __init__(self) -> None:
        self.by_id: dict[str, State] = {}
        self.counts: Counter[State] = Counter()
        self._news: set[str] = set()
        self._table: ConnectionTable | None = None
        self._conditions, self._mark = Conditions(), 0
        self._overbooking = np.zeros(0, dtype=np.int64)

    def refresh(self, table: ConnectionTable, conditions: Conditions) -> None:
        doubtful = self._doubtful(table, conditions)
        self._table, self._conditions, self._mark = table, conditions, table.mark
        self._overbooking = table.live.free.clip(max=0)
        for name in self.by_id.keys() | table.circuits.keys() if doubtful is None else doubtful:
            if before := self.by_id.pop(name, None):
                self.counts[before] -= 1
            if circuit := table.circuits.get(name):
                self.by_id[name] = state = state_of(table.live, circuit.present, conditions)
                self.counts[state] += 1
                self._news.update([name] * (state != before))
            else:
                self._news.discard(name)

    def take_news(self) -> set[str]:
        """Those whose state has changed since this was last asked."""
        news, self._news = self._news, set()
        return news

    def _doubtful(self, table: ConnectionTable, now: Conditions) -> Set[str] | None:
        """Those whose state may have changed, or None if any may have."""
        then, live = self._conditions, table.live
        touched = table.touched_since(self._mark) if table is self._table else None
        if touched is None or (then.unreachable, then.shut_out) != (now.unreachable, now.shut_out):
            return None
        shifted, overbooking = then.dead ^ now.dead, live.free.clip(max=0)
        present = [live.claim(name) for name in touched if name in live.connections]
        has_only_grown = not shifted and self.by_id.keys().isdisjoint(touched)
        if not np.array_equal(overbooking, self._overbooking):
            return None
        if overbooking.any() and not (
            has_only_grown
            and then.unconfirmed == now.unconfirmed
            and not any(overbooking[claim.arcs].any() for claim in present)
        ):
            return None
        is_calm = not (table.displaced or now.dead or then.dead or self.counts["degraded"])
        if live.channels.users and not is_calm and (shifted or touched):
            return None
        doubtful = {*touched, *then.unconfirmed ^ now.unconfirmed, *self._replugged(table, now)}
        if shifted:
            connections = live.connections.items()
            doubtful |= {name for name, c in connections if not clear_of(routes_of(c), shifted)}
        return doubtful.union(*(live.named_by.get(name, ()) for name in touched))

    def _replugged(self, table: ConnectionTable, now: Conditions) -> Iterator[str]:
        then = self._conditions
        if (then.wiring, then.live_ports) != (now.wiring, now.live_ports):
            for end, names in table.by_end.items():
                was, is_now = (why_dead(attachment_at(end, c.wiring), c) for c in (then, now))
                if (was is None) != (is_now is None):
                    yield from names
