"""Whatever the layout, a file reads back the same, or is refused with the hint that settles it."""

import random
import re
import shlex

import pytest

from sparemesh import InputError, read_demands, read_network
from tests.support.layouts import DEMAND_LAYOUTS, NETWORK_LAYOUTS, UNITS, saved_as, truth


def readings(read, *arguments):
    """The one reading, or each that the refusal offers."""
    try:
        return [read(*arguments)]
    except InputError as error:
        if error.code != "ambiguous_file":
            raise
        offers = [shlex.split(each)[1::2] for each in re.findall("`(--read .*?)`", str(error))]
    assert len(offers) > 1
    return [read(*arguments, hints=dict(x.split("=", 1) for x in offer)) for offer in offers]


def links_of(network):
    return sorted(
        (sorted((x.source, x.target)), x.capacity and round(x.capacity, 6), x.length, x.srlgs)
        for x in network.links
    )


def check(saved, seed):
    """Whether a file was refused at first."""
    chance = random.Random(seed)
    known = truth(chance)
    scale = UNITS[known.unit]
    rows, figure = chance.choice(NETWORK_LAYOUTS)(chance, known)
    right = sorted(
        (
            sorted(pair),
            round(x * scale, 6) if figure == "capacity" else None,
            x if figure == "length" else None,
            tuple(known.groups[pair]) if figure == "capacity" else (),
        )
        for pair, x in known.links.items()
    )
    networks = readings(read_network, saved(saved_as(chance, rows)))
    assert right in map(links_of, networks), seed
    network = next(each for each in networks if links_of(each) == right)
    assert {node.id for node in network.nodes} == set(known.nodes), seed
    path = saved(saved_as(chance, chance.choice(DEMAND_LAYOUTS)(chance, known)))
    lists = readings(read_demands, path, network)
    found = [{(x.source, x.target): round(x.bandwidth, 6) for x in each} for each in lists]
    assert {pair: round(x * scale, 6) for pair, x in known.demands.items()} in found, seed
    return len(networks) + len(lists) > 2


@pytest.mark.parametrize("start", [0, 200])
def test_random_networks_and_demands_read_back_in_every_layout(saved, start):
    assert sum(check(saved, seed) for seed in range(start, start + 200)) < 10
