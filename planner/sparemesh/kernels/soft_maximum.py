"""Backup updates against a soft maximum of G.

SSR prices an arc by the rise in its row's maximum. That is zero for almost every move, so SSR
stalls on plateaus. The soft maximum T log(sum(exp(G / T))) also charges for coming near the peak,
and credits leaving a peak that other failures still hold up. As the temperature T falls, it
becomes the true maximum.
"""

from typing import NamedTuple

import numpy as np

from sparemesh.kernels.arrays import Floats, Graph, Ints, Rows
from sparemesh.kernels.compiler import compiled_in_place, inner
from sparemesh.kernels.spare import (
    Flows,
    Scratch,
    Spare,
    adopt_backup,
    cheapest_backup,
    close_arcs,
    occupy,
    peak,
    price_to_beat,
    row,
    spare_needed,
    sum_directions,
)

# A flow this many times the temperature is frozen: the soft maximum is the hard one to it.
FROZEN = 24.0


class SoftMaximum(NamedTuple):
    """`weight[k, a]` is exp(G[k, a] / temperature), times `bias[k, a]` and a factor for each arc.

    `total` sums it over k. Each update multiplies the metric by a stretch of `noise`, which starts
    where `draws` says. A flow is dropped if carrying it costs more than its `worth`.
    """

    temperature: float
    weight: Floats
    total: Floats
    noise: Floats
    draws: Ints
    worth: Floats
    is_limited: bool
    bias: Floats


@compiled_in_place
def refresh_shared(spare: Spare) -> None:
    provision, shared = spare.provision, spare.shared
    for arc in range(len(shared)):
        shared[arc] = 0
    for failure in range(len(provision)):
        for arc in range(len(shared)):
            shared[arc] = max(shared[arc], provision[failure, arc])


@compiled_in_place
def _weigh_arc(provision: Ints, soft: SoftMaximum, arc: int, highest: int) -> None:
    total, per_bit = 0.0, 1.0 / soft.temperature
    for failure in range(len(provision)):
        below = (provision[failure, arc] - highest) * per_bit
        soft.weight[failure, arc] = (np.exp(below) if below > -2 * FROZEN else 1e-21) * soft.bias[
            failure, arc
        ]
        total += soft.weight[failure, arc]
    soft.total[arc] = total


@inner
def _post(spare: Spare, soft: SoftMaximum, flows: Flows, flow: int, sign: int) -> None:
    """Put a flow on its chosen paths, or with a negative sign take it off."""
    option, both_ways = flows.choice[flow], flows.bidirectional[flow]
    if option < 0:
        return
    backup, bits = flows.backups[flow, : flows.hops[flow]], sign * flows.bits[flow]
    occupy(spare, row(flows.working_paths, option), sign * flows.working_bits[flow], both_ways)
    if not flows.shares[flow]:
        occupy(spare, backup, bits, both_ways)
        return
    is_frozen = flows.bits[flow] > FROZEN * soft.temperature
    factor = 1.0 if is_frozen else np.exp(bits / soft.temperature)
    for forward in backup:
        for way in range(1 + both_ways):
            arc, touched = forward ^ way, 0.0
            for failure in row(flows.failures, option):
                spare.provision[failure, arc] += bits
                touched += soft.weight[failure, arc]
                soft.weight[failure, arc] *= factor
            soft.total[arc] += touched * (factor - 1)
            # Weights begin with a largest of 1. Far from that, rounding would swamp the total.
            if is_frozen or not 1e-6 < soft.total[arc] < 1e7:
                _weigh_arc(spare.provision, soft, arc, peak(spare.provision, arc))


@compiled_in_place
def _soft_rise(soft: SoftMaximum, failures: Ints, bits: int, rise: Floats) -> None:
    """The rise in each arc's soft maximum, as a share of `bits`."""
    weight, total = soft.weight, soft.total
    for arc in range(len(rise)):
        rise[arc] = 0.0
    for failure in failures:
        for arc in range(len(rise)):
            rise[arc] += weight[failure, arc]
    growth = np.expm1(bits / soft.temperature)
    per_whole = 1.0 / _near_log1p(growth)
    for arc in range(len(rise)):
        rise[arc] = _near_log1p(growth * rise[arc] / total[arc]) * per_whole


@compiled_in_place
def _near_log1p(value: float) -> float:
    """Near enough to log(1 + value) / 32, in steps that can be taken for many arcs at once."""
    root = np.sqrt(np.sqrt(np.sqrt(np.sqrt(1.0 + value))))
    return float((root - 1.0) / (root + 1.0))


@inner
def _backup_metric(
    spare: Spare, soft: SoftMaximum, flows: Flows, flow: int, failures: Ints, scratch: Scratch
) -> None:
    bits, metric, needed = flows.bits[flow], scratch.metric, scratch.needed
    is_soft = flows.shares[flow] and bits <= FROZEN * soft.temperature
    if is_soft:
        _soft_rise(soft, failures, bits, metric)
        if soft.is_limited:
            spare_needed(spare.provision, failures, bits, needed)
    else:
        refresh_shared(spare)
        spare_needed(spare.provision, failures, bits, needed)
        for arc in range(len(metric)):
            if not flows.shares[flow]:
                needed[arc] = spare.shared[arc] + bits
            metric[arc] = max(needed[arc] - spare.shared[arc], 0) / max(bits, 1)
    cost, noise = spare.cost, soft.noise[soft.draws[flow] % (len(soft.noise) - len(metric)) :]
    for arc in range(len(metric)):
        metric[arc] = metric[arc] * cost[arc] * noise[arc] + spare.tie_break
    if soft.is_limited:
        for arc in range(len(metric)):
            metric[arc] = metric[arc] if needed[arc] <= spare.room[arc] else np.inf
    if flows.bidirectional[flow]:
        sum_directions(metric)


@inner
def _working_price(spare: Spare, soft: SoftMaximum, flows: Flows, flow: int, option: int) -> float:
    bits, price = flows.working_bits[flow], 0.0
    must_check = soft.is_limited and option != flows.choice[flow]
    for forward in row(flows.working_paths, option):
        for way in range(1 + flows.bidirectional[flow]):
            arc = forward ^ way
            if must_check and peak(spare.provision, arc) + bits > spare.room[arc]:
                return np.inf
            price += (spare.cost[arc] + spare.tie_break) * bits
    return price


@inner
def _try_option(
    graph: Graph,
    failure_links: Rows,
    spare: Spare,
    soft: SoftMaximum,
    flows: Flows,
    flow: int,
    option: int,
    best: float,
    scratch: Scratch,
) -> float:
    """Choose this option, with its cheapest backup, if it costs less than `best`. Give the cost."""
    price = _working_price(spare, soft, flows, flow, option)
    failures, bits = row(flows.failures, option), max(flows.bits[flow], 1)
    if price >= best:
        return best
    if not len(failures):
        flows.choice[flow], flows.hops[flow] = option, 0
        return price
    working, both_ways = row(flows.working_paths, option), flows.bidirectional[flow]
    occupy(spare, working, flows.working_bits[flow], both_ways)
    _backup_metric(spare, soft, flows, flow, failures, scratch)
    occupy(spare, working, -flows.working_bits[flow], both_ways)
    close_arcs(failure_links, failures, row(flows.closed, flow), scratch.metric)
    limit = (best - price) / bits
    if option == flows.choice[flow]:
        limit = min(limit, price_to_beat(scratch.metric, flows.backups[flow, : flows.hops[flow]]))
    hops = cheapest_backup(graph, flows, flow, option, limit, scratch, True)
    if hops <= 0:
        return float(min(best, price + limit * bits))
    flows.choice[flow] = option
    adopt_backup(flows, flow, scratch.path, hops)
    return float(price + scratch.tree.distance[flows.target[flow]] * bits)


@inner
def _fittest_option(
    spare: Spare, soft: SoftMaximum, flows: Flows, flow: int, on_backup: Floats
) -> int:
    """The working path beside which the present backup is likely to cost least."""
    backup, fittest, least = flows.backups[flow, : flows.hops[flow]], flows.choice[flow], np.inf
    for arc in range(len(on_backup)):
        on_backup[arc] = 0.0
    for arc in backup:
        on_backup[arc] = on_backup[arc ^ 1] = np.inf
    for option in range(flows.first_option[flow], flows.first_option[flow + 1]):
        price = 0.0
        for arc in row(flows.working_paths, option):
            price += spare.cost[arc] + on_backup[arc]
        for failure in row(flows.failures, option):
            if price >= least:
                break
            for arc in backup:
                price += spare.cost[arc] * soft.weight[failure, arc] / soft.total[arc]
        if price < least:
            fittest, least = option, price
    return int(fittest)


@compiled_in_place
def soft_pass(
    graph: Graph,
    failure_links: Rows,
    spare: Spare,
    soft: SoftMaximum,
    flows: Flows,
    order: Ints,
    scratch: Scratch,
) -> None:
    """Give each flow a new backup, and try two other working paths, or all if it is not carried."""
    for arc in range(len(spare.shared)):
        _weigh_arc(spare.provision, soft, arc, spare.shared[arc])
    for flow in order:
        _post(spare, soft, flows, flow, -1)
        present, first = flows.choice[flow], flows.first_option[flow]
        count, best = flows.first_option[flow + 1] - first, soft.worth[flow]
        drawn = (soft.draws[flow] >> 20) % max(count - 1, 1) + 1
        # The present option first, and the fittest last, when the backup has settled.
        for step in range(count if present < 0 else min(2 * count - 1, 3)):
            option = (
                first + step if present < 0 else first + (present - first + step * drawn) % count
            )
            if present >= 0 and step == 2:
                if flows.choice[flow] != present:
                    break
                option = _fittest_option(spare, soft, flows, flow, scratch.metric)
                if option == present or (option - present + count) % count == drawn:
                    break
            is_present = present >= 0 and step == 0
            limit = np.inf if is_present else best
            cost = _try_option(
                graph, failure_links, spare, soft, flows, flow, option, limit, scratch
            )
            if is_present and cost > best:
                flows.choice[flow] = -1
            best = min(best, cost)
        _post(spare, soft, flows, flow, +1)
    refresh_shared(spare)
