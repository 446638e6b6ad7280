import pytest

from sparemesh import Protection, Search, plan, verify
from sparemesh.capacity.topology import Topology
from sparemesh_topologies import load_network
from tests.support.networks import ask, random_demands, random_network, sketch, valid_pairs


def test_the_rows_of_u_and_t_follow_the_paper():
    topology = Topology(sketch("AB BC CD DA BD"))
    row_of_u = topology.failures_hitting(
        ask("AC", failures=["node"]), topology.arcs("A", ["AB", "BC"])
    )
    assert [str(topology.failures[index]) for index in row_of_u] == ["node B"]
    row_of_t = topology.tabu(row_of_u)[::2]
    assert [link for link, tabu in zip(topology.link_ids, row_of_t, strict=True) if tabu] == [
        "AB",
        "BC",
        "BD",
    ]


@pytest.mark.parametrize("seed", range(8))
def test_ssr_ends_where_no_single_backup_can_move_for_a_gain(seed):
    network = random_demands(seed, random_network(seed, nodes=6, chords=3), 14)
    made = plan(network, search=Search(method="ssr", orders=2), seed=seed)
    tried = 0
    for index, connection in enumerate(made.connections):
        if connection.protection.scheme != "shared" or not connection.backup:
            continue
        for working, backup in valid_pairs(network, connection):
            if working == connection.working[0].links:
                connections = list(made.connections)
                connections[index] = connection.replace(
                    backup=(connection.backup[0].replace(links=backup),)
                )
                assert (
                    verify(made.replace(connections=connections)).totals.cost
                    > made.totals.cost - 1e-3
                )
                tried += 1
    assert tried


def test_sharing_needs_less_than_half_the_spare_of_dedicated_backups():
    network = load_network("sndlib/polska").with_full_mesh()
    shared, dedicated = (plan(network, Protection(scheme=each)) for each in ("shared", "dedicated"))
    assert shared.totals.working == 282
    assert shared.totals.spare < dedicated.totals.spare / 2


def test_a_seed_fixes_the_plan():
    network = load_network("sndlib/nobel-us").with_full_mesh()
    assert plan(network, seed=1) == plan(network, seed=1) != plan(network, seed=2)
