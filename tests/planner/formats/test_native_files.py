import json

import pytest

from sparemesh import InputError, plan, read_network, read_plan, write_plan
from sparemesh.formats.reading import read_demands
from tests.support.networks import random_demands, random_network

NODES = [{"id": "A"}, {"id": "Łódź"}]
LINK = {"source": "A", "target": "Łódź"}


@pytest.fixture
def file(tmp_path):
    def write(content, name="net.json", encoding="utf-8"):
        text = content if isinstance(content, str) else json.dumps(content, ensure_ascii=False)
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return write


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_only_ids_and_ends_are_required_in_any_unicode_encoding(file, encoding):
    links = [LINK, LINK | {"id": "L0"}]
    network = read_network(
        file({"nodes": NODES, "links": links, "demands": [LINK]}, encoding=encoding)
    )
    assert [(link.id, link.capacity, link.cost) for link in network.links] == [
        ("L0'", None, 1),
        ("L0", None, 1),
    ]
    (demand,) = network.demands
    assert (demand.id, demand.target, demand.bandwidth, demand.bidirectional) == (
        "d0",
        "Łódź",
        1,
        True,
    )
    assert demand.protection.scheme == "shared"


def test_yaml_names_stay_text(file):
    text = """
nodes: [{id: NO}, {id: 01}, {id: 1.0}]
links:
  - &first {source: NO, target: 01, capacity: 1e3}
  - {<<: *first, target: 1.0, capacity: null}
demands: [{source: NO, target: 01, bidirectional: false}]
"""
    network = read_network(file(text, "net.yaml"))
    assert [node.id for node in network.nodes] == ["NO", "01", "1.0"]
    assert [link.capacity for link in network.links] == [1000, None]
    assert network.demands[0].bidirectional is False


@pytest.mark.parametrize(
    ("part", "message"),
    [
        (
            {"links": [LINK | {"capacty": 1}]},
            "links[0]: unknown key 'capacty'; did you mean 'capacity'?",
        ),
        ({"links": [LINK | {"target": "Lódź"}]}, "unknown node 'Lódź'; did you mean 'Łódź'?"),
        ({"links": [LINK | {"target": "A"}]}, "cannot join 'A' to itself"),
        (
            {"links": [LINK | {"capacity": -1}]},
            "links[0].capacity: must be greater than or equal to 0",
        ),
        ({"links": [LINK | {"id": "x"}] * 2}, "link id 'x' is used 2 times"),
        ({"links": {}}, "links: must be a list"),
        ({"nodes": [{"id": "a\nb"}]}, "control characters"),
        ({"demands": [{"source": "A"}]}, "demands[0].target: is required"),
        ({"demands": [LINK | {"bandwidth": -5}]}, "bandwidth: must be greater than 0 (got -5)"),
        ({"demands": [LINK | {"bandwidth": float("nan")}]}, "must be a finite number"),
        ({"demands": [LINK | {"bandwidth": float("inf")}]}, "must be a finite number"),
        ({"demands": [LINK | {"bandwidth": True}]}, "must be a number"),
        ({"demands": [LINK | {"working_path": ["L9"]}]}, "unknown link 'L9'"),
        ({"demands": [LINK | {"working_path": []}]}, "it ends at 'A'"),
        ({"demands": [LINK | {"protection": {"failures": []}}]}, "at least one of"),
        ({"demands": [LINK | {"protection": {"fraction": 1.5}}]}, "less than or equal to 1"),
        (
            {"demands": [LINK | {"protection": {"scheme": "dedicated", "fraction": 0.5}}]},
            "takes no fraction",
        ),
        ({"demands": [LINK | {"match": {"target_port": 80}}]}, "a port needs protocol"),
    ],
)
def test_a_wrong_network_gets_one_message_with_the_place_and_the_cause(file, part, message):
    with pytest.raises(InputError, match=r"net\.json") as caught:
        read_network(file({"nodes": NODES, "links": [LINK]} | part))
    assert message in str(caught.value)


BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{n}: &a{n} [*a{n - 1}, *a{n - 1}]\n" for n in range(1, 40))


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("n.json", "", "is empty"),
        ("n.json", '{\n"nodes": [}', "line 2"),
        ("n.json", '{"nodes": [], "nodes": []}', "given twice"),
        pytest.param("n.json", "[" * 100_000, "nested too deeply", id="deep"),
        ("n.yaml", "nodes: []\nnodes: []", "line 2.*given twice"),
        ("n.yaml", "nodes: &loop [*loop]", "nested too deeply"),
        pytest.param("n.yaml", BOMB, "aliases expand", id="bomb"),
        ("n.yaml", "nodes: !!python/object/apply:os.getcwd []", "not valid YAML"),
        ("n.json", '{"format": "sparemesh-plan/9"}', "only sparemesh-plan/1"),
    ],
)
def test_a_broken_file_is_refused_cleanly(file, name, text, message):
    with pytest.raises(InputError, match=message):
        read_network(file(text, name))


@pytest.mark.parametrize("name", ["plan.json", "plan.yaml"])
def test_a_plan_survives_a_round_trip_and_serves_as_a_network(tmp_path, name):
    network = random_demands(1, random_network(1, capacity=5), 30)
    made = plan(network)
    write_plan(made, tmp_path / name)
    assert read_plan(tmp_path / name) == made
    assert read_network(tmp_path / name) == network


@pytest.mark.parametrize(
    "content", [[LINK], {"demands": [LINK]}, {"nodes": NODES, "demands": [LINK]}]
)
def test_demands_come_bare_or_wrapped(file, content):
    assert [demand.target for demand in read_demands(file(content))] == ["Łódź"]
