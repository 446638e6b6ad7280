"""What-if over REST, held against packets in the modelled switches and the controller's moves."""

from itertools import combinations

import pytest

from sparemesh import plan
from sparemesh.model.search import Search
from sparemesh.studies.what_if import what_if
from sparemesh_controller.net.security import Security
from sparemesh_topologies import load_network
from tests.support.cuts import cut
from tests.support.networks import KITE, ask, sketch
from tests.support.served import served

PROTECTIONS = [
    {"scheme": "none"},
    {"scheme": "dedicated"},
    {"scheme": "shared"},
    {"scheme": "shared", "fraction": 0.5},
    {"scheme": "dir", "mcfp": 0.06},
]


@pytest.fixture(scope="module")
def mixed():
    network = load_network("sndlib/polska").with_full_mesh()
    demands = (
        ask((each.source, each.target), bidirectional=n % 3 > 0, protection=PROTECTIONS[n % 5])
        for n, each in enumerate(network.demands)
    )
    return plan(network.with_demands(demands), search=Search(method="sr", orders=1))


@pytest.fixture
def api(tmp_path):
    with served(sketch(KITE, capacity=100), tmp_path / "store.db") as http:
        http.post("/v1/connections", json=ask("AB", id="c", bandwidth=10).to_data())
        yield http


def test_packets_agree_for_pairs_of_links(mixed, rig_for):
    rig = rig_for(mixed.network)
    rig.controller.apply(mixed)
    for pair in list(combinations(rig.switches.links, 2))[::3]:
        rig.switches.dead = set(pair)
        after = {each.id: each.after for each in what_if(mixed, pair).connections}
        for connection in mixed.connections:
            journeys = rig.journeys(connection)
            passed = min(way.mbits if way.delivered_to == end else 0 for way, end in journeys)
            assert after.get(connection.id, 1) == passed, (pair, connection.id)


def test_restore_foretells_the_controllers_routes(mixed, tmp_path):
    with served(mixed.network, tmp_path / "store.db") as api:
        api.put("/v1/plan", json=mixed.to_data()).raise_for_status()
        links = ["L0", "L6", "L11"]
        alone = api.get("/v1/what-if", params={"link": links}).json()
        foretold = api.get("/v1/what-if", params={"link": links, "restore": True}).json()
        assert (alone["stage"], foretold["stage"]) == ("switches", "restored")
        assert foretold["lost"] < alone["lost"]
        assert api.get("/v1/plan").json()["connections"] == mixed.to_data()["connections"]
        cut(api, *links)
        now = {each["id"]: each for each in api.get("/v1/connections").json()["items"]}
        for each in foretold["connections"]:
            assert each["routes"] == now[each["id"]]["working"]
        loads = [
            way["working"]
            for link in api.get("/v1/network").json()["links"]
            for way in link["loads"]
        ]
        assert [each["after"] for each in foretold["loads"]] == loads


def test_links_that_are_down_already_count(api):
    assert api.get("/v1/what-if?link=BC").json()["hit"] == 0
    cut(api, "AB")
    answer = api.get("/v1/what-if?link=BC").json()
    assert (answer["already_down"], answer["lost"]) == (["AB"], 1)
    assert api.get("/v1/what-if?link=AB").json()["hit"] == 0
    every = api.get("/v1/what-if/every").json()
    assert (every["already_down"], len(every["items"])) == (["AB"], 4)
    assert every["items"][0]["lost_bandwidth"] == 10
    worst = api.get("/v1/double-failures?top=1").json()
    assert (worst["pairs"], worst["items"][0]["lost_bandwidth"]) == (6, 10)


def test_a_connection_with_a_dead_host_has_nothing_to_lose(api):
    assert api.get("/v1/what-if?link=AB").json()["hit"] == 1
    host_port = api.switches.wiring["A"].host_port
    api.writer.tell(lambda upkeep: upkeep.ports_changed("A", {host_port: False}))
    for restore in ("true", "false"):
        assert api.get(f"/v1/what-if?link=AB&restore={restore}").json()["hit"] == 0


def test_availability_takes_its_rates_from_the_query(api):
    def downtime(query):
        return api.get(f"/v1/availability?{query}").json()["items"][0]["downtime_minutes"]

    assert downtime("repair_hours=24") == pytest.approx(4 * downtime(""), rel=0.01)
    assert downtime("failures_per_link=0.4") == pytest.approx(downtime("repair_hours=24"))
    assert downtime("link_rate=AB=0") == 0


@pytest.mark.parametrize(
    ("path", "complaint"),
    [
        ("what-if", "at least one link"),
        ("what-if?node=Q", "unknown node 'Q'"),
        ("what-if?link=AB&within=all", "within"),
        ("what-if/every?failures=duct", "failures"),
        ("double-failures?failures=duct", "failures"),
        ("availability?repair_hours=nan", "repair_hours"),
        ("availability?link_rate=AB", "LINK=RATE"),
    ],
)
def test_bad_questions_are_explained(api, path, complaint):
    answer = api.get(f"/v1/{path}")
    assert answer.status_code == 422
    assert complaint in answer.json()["detail"]


def test_restoring_after_every_failure_is_refused_where_it_would_take_too_long(api, monkeypatch):
    assert api.get("/v1/what-if/every?restore=true").json()["stage"] == "restored"
    monkeypatch.setattr("sparemesh_controller.routing.what_if._MOST_WORK", 1)
    assert api.get("/v1/what-if/every?restore=true").json()["code"] == "too_much_work"
    assert (
        "covers nothing" in api.get("/v1/what-if/every?failures=srlg").headers["Sparemesh-Warning"]
    )


def test_a_read_token_may_ask(tmp_path):
    with served(sketch(KITE), tmp_path / "s.db", security=Security("w" * 20, "r" * 20)) as api:
        assert api.get("/v1/what-if?link=AB").status_code == 401
        api.headers["Authorization"] = f"Bearer {'r' * 20}"
        for path in ("what-if?link=AB&restore=true", "double-failures", "availability"):
            assert api.get(f"/v1/{path}").status_code == 200


@pytest.mark.parametrize("protection", [*PROTECTIONS, {"scheme": "partial", "fraction": 0.75}])
def test_a_quote_is_what_the_connection_then_adds(api, protection):
    demand = ask("CD", bandwidth=8, protection=protection).to_data()
    before = api.get("/v1/network").json()["totals"]
    quote = api.post("/v1/quotes", json=demand).json()
    assert api.get("/v1/network").json()["totals"] == before
    made = api.post("/v1/connections", json=demand).json()
    after = api.get("/v1/network").json()["totals"]
    assert made["working"] == quote["connection"]["working"]
    for total in ("working", "spare", "cost"):
        assert quote[total] == pytest.approx(after[total] - before[total])
