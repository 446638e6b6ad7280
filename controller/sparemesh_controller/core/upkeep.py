"""What the controller does unasked: it follows the switches, repairs them, and recovers."""

import logging
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace

from sparemesh.capacity.failover import switches_over
from sparemesh.capacity.units import to_bits
from sparemesh.errors import SparemeshError
from sparemesh.model.network import Network
from sparemesh.model.plan import Connection
from sparemesh.model.wiring import Wiring
from sparemesh_api.drains import Drains
from sparemesh_controller.connections.lingering import StaleLessons
from sparemesh_controller.core.transaction import Change, Transactions
from sparemesh_controller.routing.ordering import recovery_moves
from sparemesh_controller.rules.values import LEARNT_SECONDS
from sparemesh_controller.state.cabling import CablingRecord
from sparemesh_controller.state.liveness import Conditions, Liveness
from sparemesh_controller.storage.store import Store
from sparemesh_controller.switches.mover import GRACE_SECONDS

_log = logging.getLogger(__name__)
_RETRY_SECONDS = 1.0
# Switches return one by one after a restart, so the others are given this long to follow.
_REDIAL_SECONDS = 3.0


class Upkeep:
    """News only marks work as due. `run` does it, so that many reports cost one recovery."""

    def __init__(
        self, transactions: Transactions, store: Store, clock: Callable[[], float], hold_off: float
    ) -> None:
        self._transactions, self._store, self._clock = transactions, store, clock
        self._mover, self._rollout = transactions.mover, transactions.rollout
        table = transactions.table
        self._liveness = Liveness(table.topology.index, table.wiring, hold_off)
        self._connected: set[str] = set()
        self._must_unlearn = False
        self._awaits_switches_until = 0.0
        self._stale_lessons = StaleLessons()
        self._review_at: float | None = None
        self.is_failing = False

    def network_conditions(self) -> Conditions:
        """Of links and switches alone, so however many connections are on the move."""
        return self._liveness.conditions(self._clock(), self._mover.unread)

    def conditions(self, drains: Drains | None = None) -> Conditions:
        """As they are now, or as they would be with other drains."""
        table = self._transactions.table
        closed = (drains or self._transactions.intent.drains).closed_links(table.wiring)
        now = self.network_conditions().draining(closed)
        moving = (table.by_number.get(n) for n in self._mover.moving if isinstance(n, int))
        unconfirmed = frozenset(circuit.id for circuit in moving if circuit)
        if unconfirmed or table.shut_out:
            return replace(now, unconfirmed=unconfirmed, shut_out=table.shut_out)
        return now

    def switch_connected(self, switch: str, ports: Mapping[int, bool]) -> None:
        if switch not in self._transactions.table.wiring:
            return  # It has left again, and has been forgotten.
        self._connected.add(switch)
        self._mover.unread.add(switch)
        self._liveness.meet(switch, ports, self._clock())
        self._awaits_switches_until = self._clock() + _REDIAL_SECONDS
        self._follow_links()

    def switch_lost(self, switch: str) -> None:
        _log.warning("The switch of node %s is disconnected", switch)
        self._connected.discard(switch)
        if switch in self._transactions.table.wiring:
            self._mover.unread.add(switch)
        self._liveness.lose(switch, self._clock())
        self._follow_links()

    def ports_changed(self, switch: str, ports: Mapping[int, bool]) -> None:
        if switch in self._transactions.table.wiring:
            self._liveness.report(switch, ports, self._clock())
            self._follow_links()

    def links_silent(self, links: frozenset[str]) -> None:
        if self._liveness.set_silent(links, self._clock()):
            self._follow_links()

    def cabling_changed(self, network: Network, wiring: Wiring, record: CablingRecord) -> None:
        self._transactions.rewire(network, wiring)
        self._liveness.rewire(self._transactions.table.topology.index, wiring, self._clock())
        self._store.save_cabling(record, is_done=True)
        self._follow_links()

    def check_switch(self, switch: str) -> None:
        """Read a switch back, and put right whatever has changed there."""
        if switch in self._mover.in_touch():
            with self._retrying():
                if wrong := self._mover.read(switch):
                    _log.warning("The switch of node %s had changed, in %d rules", switch, wrong)
                    self._review_in(0)
                    self.run()

    def may_await(self, change: Change) -> bool:
        """Whether some displaced connection might do better once this change is made."""
        table = self._transactions.table
        live, names = table.live, [*change.removed, *(each.id for each, _ in change.routes)]
        old = [live.connections[name] for name in names if name in live.connections]
        if change.intent or any(planned is not present for planned, present in change.routes):
            return True
        if any(name in table.displaced or name in live.named_by for name in names):
            return True
        if any(each.diverse_from for each in (*old, *(each for each, _ in change.routes))):
            return True
        if not (old and table.displaced):
            return False
        # None of them can have lacked room while every link had enough for both its routes.
        widest = max(live.connections[name].bandwidth for name in table.displaced)
        return bool(live.channels.users) or bool(live.free.min() < 2 * to_bits(widest))

    def after_a_request(self, *, may_help: bool = True) -> None:
        """It may have freed capacity that a degraded connection is waiting for."""
        table = self._transactions.table
        if table.shut_out:  # Or the packets or the port that another had taken.
            self._transactions.rebuild(table.topology, table.wiring)
            self._follow_links()
        if (table.displaced and may_help) or self._mover.moving:
            self._review_in(0)

    def due_at(self) -> float | None:
        """When `run` next has something to do."""
        if self._mover.unread & self._connected or self._store.owed:
            self._review_in(_RETRY_SECONDS)
        times = (self._review_at, self._mover.next_retirement())
        return min((when for when in times if when is not None), default=None)

    def run(self) -> None:
        """Do what is due: read switches, answer failures, revert, and delete idle rules."""
        now = self._clock()
        if self._review_at is not None and self._review_at <= now:
            self._review_at, self.is_failing = self._liveness.next_settling(now), False
            with self._retrying():
                self._review()
        self._mover.retire()

    def _review(self) -> None:
        mover, rollout = self._mover, self._rollout
        for switch, listing in mover.ask_unread(self._connected):
            with self._retrying():
                edits = mover.read(switch, listing)
                _log.info("The switch of node %s will be in step after %d edits", switch, edits)
                self._must_unlearn = True
        rollout.account()
        # Removals go first: they may be what a switch with a full table is waiting for.
        removed = [n for n in rollout.waiting() if n not in self._transactions.table.by_number]
        with self._retrying():
            rollout.switch_over(removed, hurry=True)
        mover.retire()
        self._transactions.withdraw_outdated_moves()
        rollout.advance([], persist=True)
        if self._must_unlearn:  # Only now, since a working path may have lacked some rules.
            self._must_unlearn = False
            mover.unlearn()
        lingering = set(self._transactions.table.live.lingering)
        # Recovery comes before the moves that have been waiting, since it may replace them.
        held_back = rollout.losing()
        if (patience := self._stale_lessons.end - self._clock()) > 0:
            self._review_in(patience)
        else:
            with self._retrying():
                self._recover()
                circuits = self._transactions.table.circuits
                held_back &= {circuits[name].number for name in rollout.better_off_waiting()}
        rollout.advance([[n for n in rollout.waiting() if n not in held_back]], persist=True)
        with self._retrying():
            rollout.finish(held_back)
        if lingering - self._transactions.table.live.lingering.keys():
            self._review_in(GRACE_SECONDS)  # There is room now that recovery could not count on.
        with self._retrying():
            self._store.settle()

    def _recover(self) -> None:
        """Each time that a switch fails to confirm, try at once without it."""
        table, tried_without = self._transactions.table, None
        self._stale_lessons.release(table.live)
        while tried_without != frozenset(self._mover.unread):
            conditions = replace(self.conditions(), stalled=self._stalled())
            if not (conditions.dead or conditions.stalled or table.displaced):
                return
            tried_without, planned = conditions.unreachable, table.planned_in_order()
            order = recovery_moves(table.live, planned, conditions)
            change = Change([(planned[each.id], each) for each in order.moves], cause="recovery")
            if order.moves and (moved := self._transactions.run(change, conditions)):
                _log.info("Moved %d connections", len(moved))
                if order.stuck:
                    self._review_in(GRACE_SECONDS)

    def _stalled(self) -> frozenset[str]:
        waiting = self._rollout.better_off_waiting()
        if self._mover.unread and (patience := self._awaits_switches_until - self._clock()) > 0:
            self._review_in(patience)
            return waiting
        return waiting.union(circuit.id for circuit in self._rollout.stalled())

    def _follow_links(self) -> None:
        live, dead = self._transactions.table.live, self._liveness.dead
        self._must_unlearn |= not live.dead <= dead
        if not dead <= live.dead:
            self._stale_lessons.release(live)
        elif dead != live.dead and (diverted := self._diverted_out_of_reach()):
            end = self._clock() + LEARNT_SECONDS + GRACE_SECONDS
            self._stale_lessons.hold(live, diverted, dead, end)
        if dead != live.dead:
            live.set_dead(dead)
            self._rollout.account()
        self._review_in(0)

    def _diverted_out_of_reach(self) -> list[Connection]:
        """Such an ingress cannot be told that a link is back, so its backup is not yet free."""
        live, away = self._transactions.table.live, self._mover.unread
        return [
            each
            for each in (live.connections.values() if away else ())
            if (each.source in away or (each.bidirectional and each.target in away))
            and switches_over(each, live.dead)
        ]

    def _review_in(self, seconds: float) -> None:
        when = self._clock() + seconds
        self._review_at = when if self._review_at is None else min(self._review_at, when)

    @contextmanager
    def _retrying(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            is_unforeseen = not isinstance(error, SparemeshError)
            _log.error("Trying again shortly, because %s", error, exc_info=is_unforeseen)
            self.is_failing = True
            self._review_in(_RETRY_SECONDS)
