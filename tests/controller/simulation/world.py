"""The real controller among modelled switches, with a clock, faults and late news."""

import math
from collections import deque

from sparemesh.errors import SparemeshError
from sparemesh_controller.core.controller import Controller
from sparemesh_controller.core.live_connections import live_connections
from sparemesh_controller.rules.values import LEARNT_SECONDS
from sparemesh_controller.storage.store import Store
from sparemesh_controller.web import views
from tests.controller.simulation import checks
from tests.controller.simulation.checks.after_each_message import Moment, crowded_in
from tests.controller.simulation.faults import Faults, Killed, Memory, WatchedSwitches
from tests.controller.simulation.geography import Geography, links_of
from tests.controller.simulation.orders import DRAINS, Orders, holdings
from tests.controller.simulation.traffic import Loads, Traffic
from tests.support.rig import HOLD_OFF

_MOST_RUNS_IN_A_WAIT = 2000


class World:
    """`complaints` has each enabled check that has failed, with its first complaint."""

    def __init__(self, network, order, enabled):
        self.map, self.faults, self.records = Geography(network), Faults(), {}
        self.switches = WatchedSwitches(network, self.faults, order)
        self.switches.after_edit = self._after_edit
        self.traffic = Traffic(self.switches)
        self.loads_to_come = self.traffic.loads
        self.enabled, self.complaints = enabled, {}
        self.now, self.messages = 0.0, 0
        self.reports = {node: deque() for node in self.map.nodes}
        self.redials = self.map.nodes
        self.wiped, self.may_stop, self.promised = set(), set(), None
        self._unseen, self._sessions, self.circuits_before = set(), set(), {}
        self.before_request, self.unless_undone = {}, []
        self.controller = self.start(self.records, self.switches)
        self.orders = Orders(self.controller)
        self.switches.absent |= set(self.map.nodes)
        for node in self.map.nodes:
            self.connect(node)

    def start(self, records, switches):
        backend = Memory(records, Faults())
        controller = Controller(
            self.map.network,
            Store(backend),
            switches,
            lambda: self.now,
            HOLD_OFF,
            pause=lambda _: None,
        )
        backend.faults = self.faults
        return controller

    def complain(self, check, complaints):
        if check in self.enabled:
            for complaint in complaints:
                self.complaints.setdefault(check, complaint)
                break

    def check(self, group, *arguments):
        for each in group:
            self.complain(each.__name__, each(self, *arguments))

    def views(self):
        circuits = self.controller.table.circuits.values()
        return {each.id: each for each in live_connections(self.controller, circuits)}

    def health(self):
        return views.health(self.controller)

    @property
    def out_of_reach(self):
        return self.switches.absent | self.faults.refusing

    @property
    def is_hindered(self):
        return bool(self.out_of_reach or self.faults.is_disk_full)

    @property
    def drained(self):
        drains, failures = self.orders.settled[DRAINS], self.map.failures
        return {link for name in drains.links + drains.nodes for link in failures[name].links}

    def unknown_links(self):
        """Those of which the controller cannot know what they do to packets."""
        late = {link for reports in self.reports.values() for link, _ in reports}
        unwatched = {link for link in self.switches.dead if not self._is_watched(link)}
        at_wiped = (self.map.failures[node].links for node in self.wiped)
        return late.union(unwatched, self._unseen, *at_wiped)

    def touching(self, links):
        """The connections whose routes or packets use any of these links."""
        if not links:
            return set()
        names = {
            stream.name
            for stream, carriage in self.traffic.carriages.items()
            if any(share.links & links for share in carriage.shares)
        }
        for circuit in (*self.circuits_before.values(), *self.controller.table.circuits.values()):
            if links & links_of(circuit.present.working + circuit.present.backup):
                names.add(circuit.id)
        return names

    def moved(self, carriages):
        """The connections whose packets do not take just their planned working routes."""
        names = set()
        for stream, carriage in carriages.items():
            planned = self.orders.settled.get(stream.name)
            home = {frozenset(route.links) for route in planned.working} if planned else None
            if carriage.paths != home and any(carriage.paths):
                names.add(stream.name)
        return names

    def off_plan(self, carriages):
        """Those too that are on their planned links, but as a backup or on another channel."""
        return self.moved(carriages) | {
            name
            for name, each in self.circuits_before.items()
            if each.present.working
            and (each.present.working, each.present.working_channel)
            != (each.planned.working, each.planned.working_channel)
        }

    def call(self, work):
        """Run some of the controller's code. Says whether the controller lived through it."""
        self.circuits_before = dict(self.controller.table.circuits)
        try:
            work()
        except Killed:
            self.restart()
            return False
        finally:
            for switch in sorted(self._sessions & self.switches.absent):
                self.disconnect(switch)
        return True

    def request(self, change, work):
        """Make a user's request, which asks for this change. Says whether it was acknowledged."""
        self.orders.ask(change)
        self._offer()
        self.before_request = self.traffic.carriages
        try:
            is_answered = self.call(work)
        except SparemeshError as error:
            is_answered = False
            if error.code not in ("switch_failed", "store_failed"):
                self.orders.refused()
        self.complain("traffic_keeps_flowing", self.unless_undone if is_answered else ())
        self.before_request, self.unless_undone = {}, []
        compare = self.orders.acknowledged if is_answered else self.orders.compare
        self.complain("changes_are_whole_and_last", compare(holdings(self.controller)))
        self._offer()
        return is_answered

    def wait(self, seconds):
        end = self.now + seconds
        for _ in range(_MOST_RUNS_IN_A_WAIT):
            due = self.controller.upkeep.due_at()
            if due is None or due > end:
                self._advance(max(end, self.now))
                return
            self._advance(max(due, self.now))
            self.call(self.controller.upkeep.run)
        raise AssertionError("upkeep is always due")

    def restart(self):
        plan = None if self.orders.is_in_doubt else self.controller.plan()
        self._unseen |= {link for reports in self.reports.values() for link, _ in reports}
        for reports in self.reports.values():
            reports.clear()
        returning = [node for node in self.redials if node not in self.switches.absent]
        self.switches.absent |= set(self.map.nodes)
        self._sessions.clear()
        self.faults.is_killed, self.faults.has_struck = False, True
        self.controller = self.start(self.records, self.switches)
        complaints = self.orders.compare(holdings(self.controller))
        if plan and plan != self.controller.plan():
            complaints.append("the plan is another after a restart")
        self.complain("changes_are_whole_and_last", complaints)
        self.orders.restarted()
        self._offer()
        for node in returning:
            self.connect(node)

    def connect(self, switch):
        if switch in self.switches.absent:
            self.switches.absent.remove(switch)
            self._sessions.add(switch)
            self.controller.upkeep.switch_connected(switch, self.switches.ports(switch))
            self.wait(0)

    def disconnect(self, switch):
        self.switches.absent.add(switch)
        if switch in self._sessions:
            self._sessions.remove(switch)
            self._unseen |= {link for link, _ in self.reports[switch]}
            self.reports[switch].clear()
            self.controller.upkeep.switch_lost(switch)

    def set_links(self, links, *, up):
        """Each connected end will report it. One switch's reports stay in their order."""
        for link in sorted(links):
            if up == (link in self.switches.dead):
                self.switches.dead ^= {link}
                if not self._is_watched(link):
                    self._unseen.add(link)
                for end in self._sessions.intersection(self.map.ends(link)):
                    self.reports[end].append((link, up))
        self.traffic.follow_all()
        if up:
            self.loads_to_come = Loads(self.traffic.once_forgotten(), self.map.links)
        self._note_crowding()

    def wipe(self, switch):
        self.wiped.add(switch)
        self.switches.wipe(switch)
        self.traffic.follow_all()

    def report(self, switch):
        if self.reports[switch]:
            link, up = self.reports[switch].popleft()
            port = self.switches.wiring[switch].ports[link]
            self.controller.upkeep.ports_changed(switch, {port: up})

    def report_all(self):
        for switch, reports in self.reports.items():
            while reports:
                self.report(switch)

    def take_stock(self):
        """After a step: withdraw the allowances that the controller needs no longer."""
        self.complain("changes_are_whole_and_last", self.orders.compare(holdings(self.controller)))
        if self.wiped and (not self.faults.has_struck or self.health().ready):
            self.wiped &= self.out_of_reach
        if not self.faults.has_struck and not self.faults.is_disk_full:
            names = [n for n, each in self.orders.versions.items() if self._is_in_reach(each)]
            self.orders.confirm(names)
            self.may_stop.difference_update(names)
            self._offer()
        self.circuits_before = dict(self.controller.table.circuits)
        self._note_crowding()

    def _is_in_reach(self, versions):
        ends = {end for each in versions if each for end in (each.source, each.target)}
        return ends.isdisjoint(self.out_of_reach)

    def _is_watched(self, link):
        return not self._sessions.isdisjoint(self.map.ends(link))

    def _offer(self):
        self.traffic.offer(self.orders.offered())

    def _advance(self, until):
        has_expired = math.floor(until / LEARNT_SECONDS) > math.floor(self.now / LEARNT_SECONDS)
        self.now = until
        if has_expired:
            self.switches.expire()
            self._watch(self.traffic.follow_if_learnt, "what the ingresses had learnt expired")
            self._unseen = {link for link in self._unseen if not self._is_watched(link)}

    def _after_edit(self, edit):
        self.messages += 1
        self._watch(lambda: self.traffic.follow_after(edit), edit)

    def _watch(self, follow, cause):
        before = Moment(self.traffic.carriages, self.traffic.loads, cause)
        if follow():
            self.check(checks.AFTER_EACH_MESSAGE, before)
            self._note_crowding()

    def _note_crowding(self):
        if crowded := crowded_in(self):
            self.may_stop |= crowded & self.off_plan(self.traffic.carriages)
