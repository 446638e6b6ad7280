"""Every routing of a few demands, with loads counted from first principles."""

import math
from collections import Counter
from itertools import combinations

from sparemesh import Connection, Route
from tests.support.networks import all_paths, covered_failures, links_at


def every_routing(network, demand, working=None):
    """On one working path and at most one backup. `working` pins the first."""
    paths, pin = all_paths(network, demand.source, demand.target), working or demand.working_path
    failures = covered_failures(network, demand) if demand.promised_bandwidth else []
    found = []
    for path in [pin] if pin else paths:
        closed = set().union(*(down for down in failures if down & set(path)))
        first = [Route(links=path, bandwidth=demand.bandwidth)]
        if not closed:
            found.append(Connection.planned(demand, first))
        for backup in (each for each in paths if closed and closed.isdisjoint(each)):
            second = [Route(links=backup, bandwidth=demand.promised_bandwidth)]
            found.append(Connection.planned(demand, first, second))
    return found


def loads_of(network, connection):
    """Mbit/s by link, entry node and the failure that needs it, or None if it is always held."""
    links, loads = {link.id: link for link in network.links}, Counter()
    used = {link for route in connection.working for link in route.links}
    transit = {node.id for node in network.nodes} - {connection.source, connection.target}
    hitting = {
        *(("link", link) for link in used),
        *(("node", node) for node in transit if used & links_at(network, node)),
        *(("srlg", group) for link in used for group in links[link].srlgs),
    }
    needs = [each for each in hitting if each[0] in connection.protection.failures]
    if connection.protection.scheme != "shared":
        needs = [None]
    for routes, whens in ((connection.working, [None]), (connection.backup, needs)):
        for route in routes:
            here = connection.source
            for name in route.links:
                (there,) = {links[name].source, links[name].target} - {here}
                for end in (here, there)[: 1 + connection.bidirectional]:
                    loads.update({(name, end, when): route.bandwidth for when in whens})
                here = there
    return loads


def cost_of(network, loads):
    """Of working load and spare together, or None if a link is overbooked."""
    links, peaks, cost = {link.id: link for link in network.links}, {}, 0.0
    for (name, end, when), mbits in loads.items():
        peaks[name, end] = max(peaks.get((name, end), 0.0), mbits if when else 0.0)
    for (name, end), peak in peaks.items():
        load = peak + loads[name, end, None]
        if links[name].capacity is not None and load > links[name].capacity + 1e-9:
            return None
        cost += links[name].cost * load
    return cost


def least_cost(network, options, ceiling=math.inf):
    """With one routing from each list. Loads only grow, so a dear or overfull start is dropped."""
    weighed = sorted(([loads_of(network, each) for each in some] for some in options), key=len)

    def search(loads, rest, best):
        cost = cost_of(network, loads)
        if cost is None or cost >= best:
            return best
        if not rest:
            return cost
        for each in rest[0]:
            best = search(loads + each, rest[1:], best)
        return best

    return search(Counter(), weighed, ceiling)


def most_that_fit(network, required, optional):
    """How many of the optional demands can have a routing, beside all of the required ones."""
    free = network.replace(links=tuple(link.replace(cost=0.0) for link in network.links))
    for count in range(len(optional), -1, -1):
        for some in combinations(optional, count):
            if least_cost(free, [*required, *some]) == 0:
                return count
    raise AssertionError("the required demands do not fit")
