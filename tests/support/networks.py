"""Small networks for tests, and brute force over them that owes nothing to the planner."""

import random
from itertools import combinations
from pathlib import Path

import networkx as nx
import pytest

from sparemesh import Demand, Network

SHARED = Path(__file__).parents[3] / "shared"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="../shared is absent")

# The shortest path from S to T is SA AB BT, and it leaves no way round.
TRAP = "SA AB BT SC CD DB AE EF FT"
BOW_TIE = "AB BC CA CD DE EC"
KITE = "AB BC CD DA AC"


def sketch(links, *demands, capacity=None, **extras):
    """A network from words such as "AB BC", each a link that is named after its ends."""
    words = links.split()
    return Network.parse(
        {
            "nodes": [{"id": name} for name in dict.fromkeys("".join(word[:2] for word in words))],
            "links": [
                {"id": word, "source": word[0], "target": word[1], "capacity": capacity}
                | extras.get(word, {})
                for word in words
            ],
            "demands": list(demands),
        }
    )


def ask(ends, **fields):
    protection = {
        key: fields.pop(key) for key in ("scheme", "fraction", "failures") if key in fields
    }
    stated = {"protection": protection} if protection else {}
    return Demand.parse({"source": ends[0], "target": ends[1], **stated, **fields})


def random_network(seed, nodes=7, chords=4, capacity=None, ring=True, srlgs=2):
    """A ring or a tree with random chords, so parallel links occur."""
    rng = random.Random(seed)
    spine = [(n, (n + 1) % nodes) for n in range(nodes)]
    if not ring:
        spine = [(n, rng.randrange(n)) for n in range(1, nodes)]
    ends = spine + [tuple(rng.sample(range(nodes), 2)) for _ in range(chords)]
    links = [
        {
            "source": f"n{one}",
            "target": f"n{other}",
            "cost": rng.choice([1, 1, 2, 5]),
            "capacity": capacity and rng.choice([capacity, 2 * capacity]),
            "srlgs": [f"duct{group}" for group in range(srlgs) if rng.random() < 0.2],
        }
        for one, other in ends
    ]
    return Network.parse({"nodes": [{"id": f"n{n}"} for n in range(nodes)], "links": links})


def random_demand(rng, network, **fields):
    scheme = rng.choice(["none", "dedicated", "shared", "shared", "shared"])
    chosen = {
        "bandwidth": rng.choice([0.1, 1 / 3, 1, 2, 3.5]),
        "bidirectional": rng.random() < 0.6,
        "scheme": scheme,
    }
    if scheme != "none":
        chosen["failures"] = rng.sample(["link", "node", "srlg"], rng.randint(1, 3))
    if scheme == "shared":
        chosen["fraction"] = rng.choice([1, 1, 0.5])
    return ask([node.id for node in rng.sample(network.nodes, 2)], **chosen | fields)


def random_demands(seed, network, count):
    rng = random.Random(seed)
    return network.with_demands(random_demand(rng, network) for _ in range(count))


def multigraph(network):
    graph = nx.MultiGraph()
    graph.add_nodes_from(node.id for node in network.nodes)
    graph.add_edges_from((link.source, link.target, link.id) for link in network.links)
    return graph


def all_paths(network, source, target):
    paths = nx.all_simple_edge_paths(multigraph(network), source, target)
    return [tuple(key for _, _, key in path) for path in paths]


def path_cost(network, links):
    return sum(link.cost for link in network.links if link.id in links)


def covered_failures(network, demand):
    """The sets of links whose failure this demand must survive."""
    failures = []
    if "link" in demand.protection.failures:
        failures += [{link.id} for link in network.links]
    if "node" in demand.protection.failures:
        transit = {node.id for node in network.nodes} - {demand.source, demand.target}
        failures += [links_at(network, node) for node in sorted(transit)]
    if "srlg" in demand.protection.failures:
        groups = sorted({group for link in network.links for group in link.srlgs})
        failures += [{link.id for link in network.links if group in link.srlgs} for group in groups]
    return failures


def links_at(network, node):
    return {link.id for link in network.links if node in (link.source, link.target)}


def valid_pairs(network, demand):
    """Every working path and backup that no covered failure cuts together."""
    paths, failures = (
        all_paths(network, demand.source, demand.target),
        covered_failures(network, demand),
    )
    return [
        (working, backup)
        for working in paths
        for backup in paths
        if not any(down & set(working) and down & set(backup) for down in failures)
    ]


def node_pairs(network):
    return list(combinations([node.id for node in network.nodes], 2))
