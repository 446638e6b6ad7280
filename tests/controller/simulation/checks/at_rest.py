"""What must hold once the controller has heard the news, and has had time to answer it."""

from collections import Counter

from sparemesh_controller.web import views
from tests.controller.simulation.geography import links_of
from tests.controller.simulation.traffic import ALL_SLOTS, Loads, channel_users, streams_of
from tests.support.switch_model import SwitchModel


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
    if not dead or world.is_hindered or world.unknown_links() or world.drained:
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
    for (arc, channel), names in channel_users(world.traffic.carriages, shown).items():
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
            if link in world.drained:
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


def _will_stop(world, view):
    carriages = world.traffic.once_forgotten()
    return not all(carriages[stream].rate for stream in streams_of(view))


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
    closed = world.switches.dead | world.unknown_links() | world.drained | avoided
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
