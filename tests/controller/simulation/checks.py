"""What must hold. Each check yields complaints, and judges by the packets.

These are the exceptions, all by design:

- A failure may overfill a link until the controller answers, and for as long as a diverted
  connection's ingress is out of reach or the store fails. No message may make that worse.
  Where a mended link is the cause, the load comes only when the ingresses forget what they learnt.
- To relieve such a link, or a channel with two users, a connection that is off its planned route
  may be stopped. So it may be to give its spare back to one that covers the failure.
- Traffic that comes back onto a drained link, when that is mended, is taken off it again.
- Two connections that stand on each other's planned paths, with no third way, stay there.
- One that flows only until its ingress forgets an earlier switch-over may already say `down`.
- A change that was answered with an error is undone, though an ingress had made it already.
- A change that leaves a connection with scheme none is made when its ingress can be told, though
  its new path has failed by then.
- While the controller is hindered, a split connection that is hit may fall to what it is promised.
- The controller is not blamed for what a link does that no switch has yet been able to report.
"""

from collections import Counter, defaultdict
from typing import NamedTuple

from sparemesh_controller.rules.values import all_learnt
from sparemesh_controller.web import views
from tests.controller.simulation.geography import links_of
from tests.controller.simulation.orders import DRAINS
from tests.controller.simulation.traffic import ALL_SLOTS, Loads, streams_of
from tests.support.switch_model import SwitchModel


class Moment(NamedTuple):
    """The traffic just before something happened to the tables."""

    carriages: dict
    loads: Loads
    cause: object

    @property
    def is_forgetting(self):
        return isinstance(self.cause, str) or self.cause.rule == all_learnt(self.cause.rule.switch)

    def __str__(self):
        if isinstance(self.cause, str):
            return self.cause
        return f"{self.cause.rule.switch} was told to {self.cause.verb} {self.cause.rule.key[1:]}"


def traffic_keeps_flowing(world, before):
    for stream, now in world.traffic.carriages.items():
        was = before.carriages[stream]
        if now is was or stream.name in world.may_stop:
            continue
        owed, lost = world.orders.owed(stream), (was.slots & ~now.slots).bit_count()
        is_thinned = now.rate < min(was.rate, owed) - max(was.rounding, now.rounding)
        if not owed or not (lost or is_thinned):
            continue
        first = world.before_request.get(stream)
        if first and not first.slots & ~now.slots and now.rate >= first.rate:
            continue  # A request has given it more, and is being undone.
        if _is_on_spare_that_is_owed(world, stream, before.carriages):
            continue
        unknown = world.unknown_links()
        if (_drained(world) | unknown).intersection(link for path in was.paths for link in path):
            continue
        circuit = world.circuits_before.get(stream.name)
        if circuit and world.switches.dead.intersection(circuit.present.unprotected or ()):
            continue  # It was only flowing by what its ingress had learnt in an earlier failure.
        if circuit and _is_split_and_hit(world, circuit.present, now):
            continue
        if circuit and _is_by_another_version(world, circuit, was):
            continue
        if unknown and stream.name in world.touching(unknown) | world.moved(before.carriages):
            continue
        yield (
            f"{_named(stream)} fell from {was.rate:.4g} to {now.rate:.4g} Mbit/s and lost"
            f" {lost} of its slots when {before}"
        )


def links_hold_their_load(world, before):
    loads = world.traffic.loads
    for arc in loads.overfull:
        if not loads.exceeds(arc, before.loads.on(arc)):
            continue
        if before.is_forgetting and not loads.exceeds(arc, world.loads_to_come.on(arc)):
            continue
        if not world.touching(world.unknown_links()) & (
            world.moved(world.traffic.carriages)
            | world.moved(before.carriages)
            | {*loads.users[arc]}
        ):
            yield f"{loads.describe(arc)} since {before}"


def packets_do_not_stray(world, before):
    """No loop, no tie between flows, and nothing delivered with a label or to another host."""
    for stream, carriage in world.traffic.carriages.items():
        for share in carriage.shares:
            if share.flaw:
                yield f"{_named(stream)}: {share.flaw}, since {before}"


def states_are_true(world, shown):
    unsure = world.touching(world.unknown_links())
    carriages, loads = world.traffic.carriages, world.traffic.loads
    for name, view in shown.items():
        rates = [carriages[stream].rate for stream in streams_of(view)]
        is_full = _gets(carriages, view, view.bandwidth)
        is_true = {
            "protected": is_full,
            "unprotected": is_full or name in unsure,
            "degraded": all(rates) or name in unsure,
            "down": not all(rates) or name in unsure,
            "pending": True,
        }
        if not is_true[view.state] and not (view.state == "down" and _will_stop(world, view)):
            yield f"{name} is {view.state}, and {rates} of its {view.bandwidth:g} Mbit/s arrive"
        for arc in _overfull_arcs(view, carriages, loads) if view.state == "protected" else ():
            if unsure.isdisjoint(loads.users[arc]):
                yield f"{name} is protected, but {loads.describe(arc)}"


def kept_states_are_current(world, shown):
    kept = world.controller.states()
    for name in kept.by_id.keys() | shown.keys():
        if kept.by_id.get(name) != (name in shown and shown[name].state):
            yield f"{name} is counted as {kept.by_id.get(name)}"
    if +kept.counts != Counter(view.state for view in shown.values()):
        yield f"the counts are {kept.counts}"


def protected_has_a_backup(world, shown):
    for name, view in shown.items():
        if view.state == "protected" and len(view.working + view.backup) < 2:
            yield f"{name} is protected with no backup at all"
        if view.state == "protected" and view.protection.scheme == "dir":
            risk = len(view.unprotected or ()) / len(world.map.links)
            if risk > (view.protection.mcfp or 0) + 1e-9:
                yield f"{name} is protected, but {view.unprotected} exceed its MCFP"
        hops = view.limits.to_data() if view.limits else {}
        held = [("backup_hops", route) for route in view.backup]
        held += [("hops", route) for route in view.working if view.state == "protected"]
        if any(len(route.links) > hops.get(key, len(route.links)) for key, route in held):
            yield f"{name} is {view.state} beyond its limits"
        if view.avoid and links_of(view.working + view.backup).intersection(view.avoid.links):
            yield f"{name} takes a link that it must avoid"
        if view.state == "unprotected" and world.map.threats(view):
            yield f"{name} is unprotected, though it has a promise for {world.map.threats(view)[0]}"


def protected_survives(world, shown):
    """With the controller frozen. Those that do not cover a failure are not diverted by it."""
    protected = [view for view in shown.values() if view.state == "protected"]
    unsure = world.touching(world.unknown_links())
    for failure in world.map.failures.values() if protected else ():
        covering = {name for name, view in shown.items() if world.map.covers(view, failure)}
        if not any(view.id in covering for view in protected):
            continue
        carriages = world.traffic.under(failure.links, covering)
        sure = {stream: each for stream, each in carriages.items() if stream.name not in unsure}
        loads = Loads(sure, world.map.links)
        for view in (each for each in protected if each.id in covering):
            if why := _shortfall(view, carriages, loads):
                yield f"{view.id} is protected, but if {failure} failed, {why}"


def promises_are_kept(world, shown):
    """With the controller running: those that were protected when a failure came survive it."""
    if world.promised and not world.is_hindered and not world.unknown_links():
        failure, names = world.promised
        for name in names:
            if why := _shortfall(shown[name], world.traffic.carriages, world.traffic.loads):
                yield f"{name} was protected when {failure} failed, but {why}"


def promises_come_first(world, shown):
    """Whatever came before: nobody without a promise for this failure has another's spare."""
    dead, loads = world.switches.dead, world.traffic.loads
    if not dead or world.is_hindered or world.unknown_links() or _drained(world):
        return
    planned = {name: world.orders.settled[name] for name in shown}
    possible = [each for each in world.map.failures.values() if each.links == dead]
    covering = {n for n, c in planned.items() if any(world.map.covers(c, f) for f in possible)}
    intruders = world.moved(world.traffic.carriages) - covering
    for name in sorted(covering):
        home = planned[name]
        if len(home.working) > 1 or not home.backup or not dead & links_of(home.working):
            continue
        if not (why := _shortfall(home, world.traffic.carriages, loads)):
            continue
        found, fits = set(), home.protection.scheme != "dir" and not dead & links_of(home.backup)
        for arc in world.map.arcs(home, home.backup[0].links):
            users = loads.users.get(arc, {})
            found |= intruders & users.keys()
            rightful = (n for n in users.keys() & planned.keys() if n not in {name, *intruders})
            taken = sum(world.map.charge(planned[n], arc[0], users[n]) for n in rightful)
            fits &= taken + home.promised_bandwidth <= world.map.links[arc[0]].capacity
        if found and fits:
            yield f"{name} covers {possible[0]}, but {why}, while {min(found)} has its spare"


def overloads_end(world, shown):
    if world.faults.is_disk_full:
        return
    carriages, loads = world.traffic.carriages, world.traffic.loads
    beyond_help = world.touching(world.unknown_links())
    stuck = {stream.name for stream in carriages if stream.source in world.out_of_reach}
    beyond_help |= stuck & world.moved(carriages)
    for arc in loads.overfull:
        if beyond_help.isdisjoint(loads.users[arc]):
            yield loads.describe(arc)
    for (arc, channel), names in _channel_users(world, shown).items():
        if len(names) > 1 and (beyond_help | stuck).isdisjoint(names):
            yield f"channel {channel} of {arc[0]} from {arc[1]} carries {sorted(names)}"


def nothing_stays_down(world, shown):
    if world.faults.is_disk_full:
        return
    unsure = world.touching(world.unknown_links())
    for name, view in shown.items():
        flows = all(world.traffic.carriages[stream].rate for stream in streams_of(view))
        if flows or name in unsure or view.protection.scheme == "none":
            continue
        if path := _free_path(world, shown, view):
            yield f"{name} is {view.state} and carries nothing, beside the free path {path}"


def controller_knows(world, shown):
    """It is ready just when nothing is unconfirmed, and it knows which links are down."""
    health, pending = world.health(), [n for n, v in shown.items() if v.state == "pending"]
    lacks_rules = world.wiped and views.audit(world.controller).missing
    if health.ready and (pending or world.switches.absent or lacks_rules):
        yield f"it is ready, in spite of {pending or sorted(world.switches.absent | world.wiped)}"
    if not world.is_hindered and (pending or not health.ready):
        yield f"nothing is in its way, but it is not ready, or {pending} are pending"
    if wrong := (set(health.links_down) ^ world.switches.dead) - world.unknown_links():
        yield f"it is wrong about whether {sorted(wrong)} are down"


def drains_are_empty(world, shown):
    if not world.is_hindered and not world.unknown_links():
        for (link, _), users in world.traffic.loads.users.items():
            if link in _drained(world):
                yield f"{link} is drained, but carries {sorted(users)}"


def audit_is_clean(world, shown):
    if not (audit := views.audit(world.controller)).ok:
        yield f"the audit finds {audit.to_data()}"


def tables_are_the_plan(world, shown):
    away = [view for view in shown.values() if view.reverts_to]
    for view in away:
        home = links_of(view.reverts_to.working + view.reverts_to.backup)
        others = [each for each in away if each is not view]
        if not any(home & links_of(each.working + each.backup) for each in others):
            yield f"{view.id} has not gone home, though nobody stands in its way"
        elif len(away) == 2 and links_of(view.working) != links_of(view.reverts_to.working):
            theirs = links_of(others[0].reverts_to.working + others[0].reverts_to.backup)
            if theirs & links_of(view.working) and (way := _free_path(world, shown, view, theirs)):
                yield f"{view.id} blocks {others[0].id}, though it could step aside to {way}"
    if not away:
        for name in sorted(world.moved(world.traffic.carriages)):
            yield f"the packets of {name} are not on its planned routes"
        for name, view in shown.items():
            if view.state not in ("protected", "unprotected"):
                yield f"{name} is {view.state} on its planned routes, with nothing broken"
    blank = SwitchModel(world.map.network)
    upkeep = world.start(dict(world.records), blank).upkeep
    for node in world.map.nodes:
        upkeep.switch_connected(node, blank.ports(node))
    upkeep.run()
    if odd := set(blank.snapshot().values()) ^ set(world.switches.snapshot().values()):
        yield f"new switches would get other tables from the store: {min(map(repr, odd))}"


AFTER_EACH_MESSAGE = traffic_keeps_flowing, links_hold_their_load, packets_do_not_stray
WHEN_ALL_IS_REPORTED = states_are_true, kept_states_are_current, protected_has_a_backup
AT_REST = (
    *WHEN_ALL_IS_REPORTED,
    protected_survives,
    promises_are_kept,
    promises_come_first,
    overloads_end,
    nothing_stays_down,
    controller_knows,
    drains_are_empty,
)
WHEN_ALL_IS_MENDED = audit_is_clean, tables_are_the_plan
NAMES = (
    *(each.__name__ for each in (*AFTER_EACH_MESSAGE, *AT_REST, *WHEN_ALL_IS_MENDED)),
    "changes_are_whole_and_last",
    "nothing_raises",
)


def crowded(world):
    """The connections on an overfull link, or on a channel that has another user."""
    loads = world.traffic.loads
    names = {name for arc in loads.overfull for name in loads.users[arc]}
    present = {name: circuit.present for name, circuit in world.circuits_before.items()}
    if any(each.protection.scheme == "dir" for each in present.values()):
        names.update(*(each for each in _channel_users(world, present).values() if len(each) > 1))
        for (link, _), users in loads.users.items():
            if len(users) > 1:
                known = users.keys() & present.keys()
                charged = sum(world.map.charge(present[n], link, users[n]) for n in known)
                if charged > world.map.links[link].capacity + 0.01:
                    names |= known
    return names


def _is_split_and_hit(world, present, carriage):
    """An earlier move has landed on a path that has failed since, and its promise holds."""
    is_hit = len(present.working) > 1 and world.switches.dead & links_of(present.working)
    return is_hit and world.is_hindered and carriage.rate >= present.promised_bandwidth


def _is_by_another_version(world, circuit, carriage):
    """A failed change carries what had been stopped, or a backup that has been given up does."""
    settled = world.orders.settled.get(circuit.id)
    settled, is_stopped = settled and settled.as_demand(), not circuit.present.working
    earlier = world.controller.table.leaving.get(circuit.number, {}).values()
    is_bare = circuit.planned.protection.scheme == "none"

    def carries(routes):
        return carriage.paths == {frozenset(route.links) for route in routes}

    return any(
        (is_stopped and each.planned.as_demand() != settled and carries(each.present.working))
        or (is_bare and carries(each.present.backup))
        or (is_bare and each.planned.as_demand() != settled and carries(each.present.working))
        for each in earlier
    )


def _is_on_spare_that_is_owed(world, stream, carriages):
    """It is off its planned route, on the backup of one that is down and covers the failure."""
    if stream.name not in world.off_plan(carriages):
        return False
    links = set().union(*carriages[stream].paths)
    failed = [each for each in world.map.failures.values() if each.links <= world.switches.dead]
    for other, carriage in carriages.items():
        home = world.orders.settled.get(other.name)
        if home and not carriage.rate and links & links_of(home.backup):
            hitting = (each for each in failed if each.links & links_of(home.working))
            if any(world.map.covers(home, each) for each in hitting):
                return True
    return False


def _channel_users(world, present):
    users = defaultdict(set)
    for stream, carriage in world.traffic.carriages.items():
        connection = present.get(stream.name)
        if connection and connection.working_channel is not None and carriage.rate:
            is_home = carriage.paths == {frozenset(links_of(connection.working))}
            channel = connection.working_channel if is_home else connection.backup_channel
            for arc in carriage.loads if channel is not None else ():
                users[arc, channel].add(stream.name)
    return users


def _will_stop(world, view):
    carriages = world.traffic.once_forgotten()
    return not all(carriages[stream].rate for stream in streams_of(view))


def _named(stream):
    return f"{stream.name} from {stream.source} to {stream.target}"


def _drained(world):
    drains = world.orders.settled[DRAINS]
    return {link for name in drains.links + drains.nodes for link in world.map.failures[name].links}


def _gets(carriages, connection, mbits):
    own = [carriages[stream] for stream in streams_of(connection)]
    in_full = mbits == connection.bandwidth
    return all(
        each.rate >= mbits - each.rounding and (each.slots == ALL_SLOTS or not in_full)
        for each in own
    )


def _shortfall(connection, carriages, loads):
    """Why less than its promise arrives, if so."""
    if not _gets(carriages, connection, connection.promised_bandwidth):
        least = min(carriages[stream].rate for stream in streams_of(connection))
        return f"{least:.4g} of the promised {connection.promised_bandwidth:.4g} Mbit/s arrive"
    return next(map(loads.describe, _overfull_arcs(connection, carriages, loads)), None)


def _overfull_arcs(connection, carriages, loads):
    """Under its own streams. A deleted connection of the same name may still be sending others."""
    for arc in (arc for arc in loads.overfull if connection.id in loads.users[arc]):
        if any(arc in carriages[stream].loads for stream in streams_of(connection)):
            yield arc


def _free_path(world, shown, wanting, avoided=frozenset()):
    """A path with room that nobody uses or holds, not even as spare that could be shared."""
    held, has_channel_user = Counter(), set()
    for name, view in shown.items():
        for route in view.working + view.backup if name != wanting.id else ():
            for arc in world.map.arcs(view, route.links):
                held[arc] += world.map.charge(view, arc[0], route.bandwidth)
                if view.protection.scheme == "dir":
                    has_channel_user.add(arc)
    closed = world.switches.dead | world.unknown_links() | _drained(world) | avoided
    closed |= set(wanting.avoid.links if wanting.avoid else ())
    # The controller cannot know whether an ingress that is out of reach has left these.
    for versions in world.controller.table.leaving.values() if world.out_of_reach else ():
        for each in (circuit.present for circuit in versions.values()):
            closed |= links_of(each.working + each.backup) if each.id != wanting.id else set()
    closed = closed.union(*(world.map.failures[node].links for node in world.out_of_reach))

    def has_room(arc):
        link, users = world.map.links[arc[0]], world.traffic.loads.users.get(arc, {})
        if wanting.protection.scheme == "dir" and (
            arc in has_channel_user or wanting.bandwidth > link.capacity / (link.channels or 1)
        ):
            return False
        taken = max(held[arc], sum(rate for name, rate in users.items() if name != wanting.id))
        return taken + world.map.charge(wanting, link.id, wanting.bandwidth) <= link.capacity

    paths = filter(closed.isdisjoint, world.map.paths(wanting.source, wanting.target))
    return next((path for path in paths if all(map(has_room, world.map.arcs(wanting, path)))), None)
