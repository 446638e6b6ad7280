"""What must hold after every message to a switch."""

from typing import NamedTuple

from sparemesh_controller.rules.values import all_learnt
from tests.controller.simulation.geography import links_of
from tests.controller.simulation.traffic import Loads, channel_users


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
        if _is_on_spare_that_is_owed(world, stream, before.carriages):
            continue
        unknown = world.unknown_links()
        if (world.drained | unknown).intersection(link for path in was.paths for link in path):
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
        complaint = (
            f"{_named(stream)} fell from {was.rate:.4g} to {now.rate:.4g} Mbit/s and lost"
            f" {lost} of its slots when {before}"
        )
        first = world.before_request.get(stream)
        if first and not first.slots & ~now.slots and now.rate >= first.rate:
            world.unless_undone.append(complaint)  # It loses only what this request gave it.
        else:
            yield complaint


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


def crowded_in(world):
    """The connections on an overfull link, or on a channel that has another user."""
    loads = world.traffic.loads
    names = {name for arc in loads.overfull for name in loads.users[arc]}
    present = {name: circuit.present for name, circuit in world.circuits_before.items()}
    if any(each.protection.scheme == "dir" for each in present.values()):
        names.update(
            *(
                each
                for each in channel_users(world.traffic.carriages, present).values()
                if len(each) > 1
            )
        )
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


def _named(stream):
    return f"{stream.name} from {stream.source} to {stream.target}"
