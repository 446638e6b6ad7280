"""What can happen in a run. Each public method of `Steps` is one kind of step."""

from contextlib import suppress

from sparemesh import Demand, Layer, groom
from sparemesh.capacity.ledger import Ledger
from sparemesh.capacity.topology import Topology
from sparemesh.design.settings import DesignSettings
from sparemesh.errors import InputError, RefusalError
from sparemesh.grooming.editing import keep_pipes
from sparemesh.schemes import route
from sparemesh_controller.services.grooming import ungroom_live
from sparemesh_controller.services.redesign.proposal import propose
from tests.controller.simulation import checks
from tests.controller.simulation.geography import links_of
from tests.controller.simulation.orders import DRAINS
from tests.controller.simulation.traffic import dscp_of
from tests.controller.simulation.world import World
from tests.support.networks import ask, sketch
from tests.support.rig import HOLD_OFF

CAPACITY = 10
# Long enough for the controller's retries, and shorter than the hold-off.
REST_SECONDS = 5
_LONGEST_HOLD_OFF = 32 * HOLD_OFF


def _demand(name, ends, fields):
    return ask(ends, id=name, match={"dscp": dscp_of(name)}, **{"bandwidth": CAPACITY} | fields)


class Steps:
    """A step that makes no sense, such as deleting what is not there, does nothing."""

    def __init__(self, enabled):
        self._enabled, self.world = enabled, None

    def network(self, links, wide="", ducts=(), channels=None, order=""):
        """The first step. `order` lists the switches by how soon they take their edits."""
        extras = {
            link: {
                "capacity": CAPACITY * (2 if link in wide.split() else 1),
                "srlgs": [f"duct{n}" for n, duct in enumerate(ducts) if link in duct.split()],
                "channels": channels,
            }
            for link in links.split()
        }
        self.world = World(sketch(links, **extras), order, self._enabled)

    # What users and services ask.

    def create(self, name, ends, **fields):
        if name not in self._planned:
            demand = _demand(name, ends, fields)
            self.world.request({name: demand}, lambda: self._controller.create(demand))

    def create_all(self, *asked):
        demands = {name: _demand(name, ends, fields) for name, ends, fields in asked}
        if demands.keys().isdisjoint(self._planned):
            self.world.request(demands, lambda: self._controller.create_all([*demands.values()]))

    def patch(self, name, **fields):
        if (before := self._planned.get(name)) and fields.get("target") != before.source:
            demand = Demand.parse(dict(before.as_demand()) | fields)
            self.world.request({name: demand}, lambda: self._controller.update(demand))

    def delete(self, name):
        if name in self._planned:
            self.world.request({name: None}, lambda: self._controller.delete(name))

    def apply(self, name=None, ends=None, *, drop=None, afresh=False, off=None, **fields):
        """The present plan, with one connection more or fewer, or routed again last to first."""
        kept = [each for each in self._planned.values() if each.id not in (name, drop)]
        moved = [each for each in kept if afresh or off in links_of(each.working)]
        ledger = Ledger(Topology(self.world.map.network), (c for c in kept if c not in moved))
        demands = [each.as_demand() for each in moved]
        demands += [_demand(name, ends, fields)] if name else []
        for demand in reversed(demands):
            with suppress(RefusalError, InputError):
                ledger.add(route(ledger, demand, {off} - {None}))
        self._apply(ledger.to_plan(sorted(ledger.connections)))

    def design(self, method):
        present = self._controller.plan()
        proposal, _ = propose(present, DesignSettings(method=method)) if self._planned else (0, 0)
        if proposal:
            new = {move.after.id: move.after for move in proposal.moves}
            connections = tuple(new.get(each.id, each) for each in present.connections)
            wanted = keep_pipes(present, present.replace(connections=connections))
            self._apply(wanted, is_design=True)

    def groom(self, *sizes):
        layers = [Layer(size=size, fixed=4, per_hop=1) for size in sizes]
        with suppress(RefusalError):
            if self._planned:
                plan = self._controller.plan()
                self._apply(groom(plan, layers, method="greedy", local_search=False, splits=1))

    def ungroom(self):
        self.world.request(self._planned, lambda: ungroom_live(self._controller))

    def move_backups(self, choice):
        """As the agents do: only while all is well. Whether there is room is left unchecked."""
        world, health, drains = self.world, self.world.health(), self._controller.intent.drains
        is_displaced = any(view.reverts_to for view in world.views().values())
        if not health.ready or health.links_down or drains.links or drains.nodes or is_displaced:
            return
        backups, change = {}, {}
        for name, each in self._planned.items():
            if each.protection.scheme == "shared" and each.backup:
                tabu = {link for failure in world.map.threats(each) for link in failure.links}
                paths = list(filter(tabu.isdisjoint, world.map.paths(each.source, each.target)))
                choice, number = divmod(choice, len(paths))
                backups[name] = paths[number]
                change[name] = each.replace(backup=(each.backup[0].replace(links=paths[number]),))
        world.request(change, lambda: self._controller.move_backups(backups))

    def drain(self, name):
        self._set_drained(name, drained=True)

    def undrain(self, name):
        self._set_drained(name, drained=False)

    def check_switch(self, switch):
        if switch not in self.world.switches.absent:
            self.world.call(lambda: self._controller.upkeep.check_switch(switch))

    # What happens to the network.

    def cut(self, name, *, late=False):
        """Of a link, a node or a risk group. If `late`, the switches' reports are held back."""
        world, failure = self.world, self.world.map.failures[name]
        promised = self._promised(failure)
        world.set_links(failure.links, up=False)
        world.promised = promised
        if not late:
            world.report_all()

    def mend(self, name, *, late=False):
        self.world.set_links(self.world.map.failures[name].links, up=True)
        if not late:
            self.world.report_all()

    def report(self, switch):
        """The oldest report that this switch has held back arrives."""
        self.world.report(switch)

    def leave(self, switch, *, after=0):
        """Its control channel drops: now, or when it has taken so many edits, unconfirmed."""
        if after:
            self.world.faults.leaves_in[switch] = after
        else:
            self.world.disconnect(switch)

    def redial(self, switch):
        self.world.connect(switch)

    def refuse(self, switch):
        self.world.faults.refusing.add(switch)

    def accept(self, switch):
        self.world.faults.refusing.discard(switch)
        self.world.faults.has_struck = True

    def lose_rules(self, switch):
        """And the periodic check comes round to it."""
        self.world.wipe(switch)
        self.check_switch(switch)

    def fail_write(self, *, after=0):
        self.world.faults.bad_write_in = after

    def fill_disk(self):
        self.world.faults.is_disk_full = True

    def free_disk(self):
        self.world.faults.is_disk_full, self.world.faults.has_struck = False, True

    def kill(self, redials, *, after=None):
        """Now, or after so many more edits and writes. These switches then redial, in turn."""
        self.world.redials = list(redials)
        if after is None:
            self.world.restart()
        else:
            self.world.faults.kill_in = after

    # Time.

    def wait(self, seconds):
        self.world.wait(seconds)

    def rest(self):
        """All reports arrive, and the controller has time to do all that it can."""
        world, is_quiet = self.world, False
        world.report_all()
        while not is_quiet:
            world.promised = None if world.faults.has_struck else world.promised
            world.faults.has_struck = False
            world.wait(REST_SECONDS)
            is_quiet = not world.faults.has_struck
        world.take_stock()
        world.check(checks.AT_REST, world.views())

    def mend_everything(self):
        world = self.world
        world.faults.disarm()
        world.faults.has_struck = True
        world.set_links(world.map.links, up=True)
        world.report_all()
        for switch in world.map.nodes:
            world.connect(switch)
        world.wait(REST_SECONDS)
        drains = self._controller.intent.drains
        for name in drains.links + drains.nodes:
            self.undrain(name)
        world.wait(_LONGEST_HOLD_OFF)
        self.rest()
        world.check(checks.WHEN_ALL_IS_MENDED, world.views())

    @property
    def _controller(self):
        return self.world.controller

    @property
    def _planned(self):
        return {name: each for name, each in self.world.orders.settled.items() if name != DRAINS}

    def _apply(self, plan, **how):
        change = dict.fromkeys(self._planned)
        for each in plan.connections:
            # The controller leaves out a backup that no failure would need.
            is_needed = not each.backup or self.world.map.threats(each)
            change[each.id] = each if is_needed else each.as_demand()
        self.world.request(change, lambda: self._controller.apply(plan, **how))

    def _set_drained(self, name, *, drained):
        part = self.world.map.failures[name].kind + "s"
        change = {DRAINS: self._controller.intent.drains.setting(part, name, drained=drained)}
        self.world.request(
            change, lambda: self._controller.set_drained(part, name, drained=drained)
        )

    def _promised(self, failure):
        """Who may count on surviving it. Nobody, if it looks just like one that others cover."""
        world, dead = self.world, self.world.switches.dead
        if world.is_hindered or world.faults.has_struck or world.unknown_links():
            return None
        shown = world.views().values()
        alike = [f for f in world.map.failures.values() if f.links - dead == failure.links - dead]
        others = [view for view in shown if not world.map.covers(view, failure)]
        if any(world.map.covers(view, each) for view in others for each in alike):
            return None
        return failure, [v.id for v in shown if v.state == "protected" and v not in others]
