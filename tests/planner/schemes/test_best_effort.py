import networkx as nx
import pytest

from sparemesh import Plan, Protection, plan, verify
from tests.support.networks import ask, covered_failures, multigraph, random_network, sketch


@pytest.mark.parametrize("scheme", ["shared", "dedicated", "partial"])
@pytest.mark.parametrize("seed", range(6))
def test_every_failure_that_some_path_avoids_is_survived_and_the_rest_are_listed(seed, scheme):
    network = random_network(seed, nodes=9, chords=2, ring=False).with_full_mesh()
    protection = Protection(scheme=scheme, failures=["link", "node"])
    assert plan(network, protection).totals.blocked
    made = plan(network, protection.replace(best_effort=True))
    assert (made.totals.blocked, verify(made).violations) == (0, ())
    for connection in made.connections:
        unavoidable = 0
        for down in covered_failures(network, connection):
            graph = multigraph(network)
            graph.remove_edges_from([edge for edge in graph.edges if edge[2] in down])
            has_way = any(
                down.isdisjoint(route.links) for route in connection.working + connection.backup
            )
            assert has_way == nx.has_path(graph, connection.source, connection.target)
            unavoidable += not has_way
        assert len(connection.uncovered) == unavoidable


@pytest.mark.parametrize("uncovered", [[], ["CD", "CA"]])
def test_the_verifier_excuses_only_what_is_listed_and_cannot_be_avoided(uncovered):
    data = plan(sketch("AB BC CA CD", ask("AD")), Protection(best_effort=True)).to_data()
    (connection,) = data["connections"]
    assert connection["uncovered"] == [{"kind": "link", "id": "CD"}]
    connection["uncovered"] = [{"kind": "link", "id": link} for link in uncovered]
    connection["backup"] = connection["working"] if uncovered else connection["backup"]
    assert "not_survived" in {each.code for each in verify(Plan.parse(data)).violations}
