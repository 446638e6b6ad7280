"""Figure 1 of Monti, Tacca and Fumagalli, and random demands for scheme dir."""

from sparemesh import Connection, Plan, Route
from tests.support.networks import ask, random_demand, sketch


def channelled(links, channels, capacity=None):
    return sketch(links, capacity=capacity).with_channels(channels)


def ask_dir(ends, mcfp=0, **fields):
    return ask(ends, protection={"mcfp": mcfp}, **fields)


def lightpath(demand, working, backup=None, unprotected=""):
    """A connection from paths such as ("DE EA", 0): the links, and their channel."""

    def routes(path):
        return [Route(links=path[0].split(), bandwidth=demand.bandwidth)] if path else []

    return Connection.planned(demand, routes(working), routes(backup)).replace(
        unprotected=tuple(unprotected.split()),
        working_channel=working[1],
        backup_channel=backup and backup[1],
    )


def plan_of(network, *connections):
    return Plan(network=network, connections=connections)


def mixed_demand(rng, network, **fields):
    """Mostly scheme dir, with the other schemes among it."""
    demand = random_demand(rng, network, **fields)
    if rng.random() < 0.25:
        return demand
    return demand.replace(protection=ask_dir("AB", rng.choice([0, 0.1, 0.1, 0.25])).protection)


FIGURE_1 = channelled("CB CE EB DE EA DC BA", 2, capacity=20)
D1 = lightpath(ask_dir("CB", id="d1", bandwidth=10), ("CB", 0), ("CE EB", 0))
D2 = lightpath(ask_dir("DA", id="d2", bandwidth=10), ("DE EA", 0), ("DC CB BA", 1))
D3 = lightpath(ask_dir("DB", 1 / 7, id="d3", bandwidth=10), ("DE EB", 1), ("DC CB", 1), "DE")
