from sparemesh.studies.inspection import inspect_network
from tests.support.networks import BOW_TIE, ask, sketch


def test_the_weak_points_of_a_network_are_named():
    demands = (
        ask("AF", id="over the bridge", bandwidth=2.5),
        ask("AE", id="through C", failures=["node"]),
        ask("AC", id="ends at C", failures=["node"]),
        ask("AF", id="unprotected", scheme="none"),
        ask("AX", id="adrift"),
    )
    duct = {"srlgs": ["duct"]}
    found = inspect_network(sketch(f"{BOW_TIE} EF XY1 XY2", *demands, XY1=duct, XY2=duct))
    assert (found.nodes, found.links, found.demands, found.demand_total) == (8, 9, 5, 6.5)
    assert (found.components, found.parallel_links) == (2, 1)
    assert (found.bridges, found.cut_nodes, found.cut_srlgs) == (("EF",), ("C", "E"), ("duct",))
    assert {each.demand: each.cause for each in found.unprotectable} == {
        "over the bridge": "link EF",
        "through C": "node C",
        "adrift": "no path",
    }
