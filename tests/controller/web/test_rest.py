from concurrent.futures import ThreadPoolExecutor

import pytest

from sparemesh import Plan, plan, verify
from tests.support.networks import KITE, ask, sketch
from tests.support.served import served

NETWORK = sketch(f"{KITE} DE", capacity=100)
AC = {"id": "x", "source": "A", "target": "C", "bandwidth": 10}


@pytest.fixture
def api(tmp_path):
    with served(NETWORK, tmp_path / "store.db") as http:
        yield http


def state(api):
    return api.get("/v1/plan").json(), api.switches.snapshot()


def test_a_connection_is_created_read_changed_and_deleted(api):
    empty = state(api)
    created = api.post("/v1/connections", json=AC)
    assert created.status_code == 201
    assert created.json()["state"] == "protected"
    assert created.json()["working"] == [{"links": ["AC"], "bandwidth": 10, "hops": 1}]
    assert api.get(created.headers["location"]).json() == created.json()
    assert api.get("/v1/connections").json() == {"items": [created.json()], "next": None}

    patch = {"bandwidth": 30, "protection": {"fraction": 0.5}}
    changed = api.patch("/v1/connections/x", json=patch).json()
    assert (changed["working"][0]["bandwidth"], changed["backup"][0]["bandwidth"]) == (30, 15)
    assert api.switches.follow("A", "C").mbits == 30

    assert api.delete("/v1/connections/x").status_code == 204
    assert api.get("/v1/connections/x").json()["code"] == "unknown_connection"
    assert state(api) == empty


def test_a_repeat_gives_the_same_connection_and_another_body_is_refused(api):
    first = api.post("/v1/connections", json=AC)
    again = api.post("/v1/connections", json=AC | {"protection": {"scheme": "shared"}})
    assert (again.status_code, again.json()) == (200, first.json())
    assert api.post("/v1/connections", json=AC | {"bandwidth": 1}).json()["code"] == "id_taken"


def test_dry_runs_change_nothing(api):
    api.post("/v1/connections", json=AC)
    before = state(api)
    tried = api.post("/v1/connections?dry_run=true", json={"source": "B", "target": "D"})
    assert (tried.status_code, tried.json()["state"]) == (200, "pending")
    assert (
        api.patch("/v1/connections/x?dry_run=true", json={"bandwidth": 2}).json()["bandwidth"] == 2
    )
    assert api.put("/v1/plan?dry_run=true", json=plan(NETWORK).to_data()).json()["removed"] == ["x"]
    assert state(api) == before


@pytest.mark.parametrize(
    ("body", "status", "code", "words"),
    [
        ('{"source": "A", "target": "Z"}', 422, "unknown_node", "unknown node 'Z'"),
        ('{"source": "A", "target": "B", "bandwidth": -1}', 422, "invalid", "greater than 0"),
        ('{"source": "A", "target": "B", "bandwidth": NaN}', 422, "invalid", "finite"),
        ('{"source": "A", "target": "B", "bandwidth": 1e999}', 422, "invalid", "finite"),
        ('{"source": "A", "target": "B", "bandwidth": 1e9}', 422, "invalid", "meter"),
        ('{"source": "A", "target": "B", "bandwith": 1}', 422, "invalid", "mean 'bandwidth'"),
        ('{"source": "A", "target": "\\ud800"}', 422, "invalid", "target"),
        ('{"source": "A", "target": "B", "working_path": ["CD"]}', 422, "broken_path", "CD"),
        ('{"source": "A"', 422, "invalid", "not valid JSON"),
        ("", 422, "invalid", "must be JSON"),
        ('{"source": "A", "target": "E"}', 409, "bridge", "link DE is a bridge"),
        (
            '{"source": "A", "target": "B", "bandwidth": 130}',
            409,
            "no_capacity",
            "short of capacity by",
        ),
        ('{"source": "C", "target": "A"}', 409, "match_conflict", "connection x"),
    ],
)
def test_a_bad_request_gets_a_problem_document_and_changes_nothing(api, body, status, code, words):
    api.post("/v1/connections", json=AC)
    before = state(api)
    answer = api.post("/v1/connections", content=body, headers={"content-type": "application/json"})
    assert answer.headers["content-type"] == "application/problem+json"
    assert (answer.status_code, answer.json()["status"], answer.json()["code"]) == (
        status,
        status,
        code,
    )
    assert words in answer.json()["detail"]
    assert state(api) == before


@pytest.mark.parametrize(
    "patch", [{"bandwidth": 500}, {"bandwidth": None}, {"id": "y"}, {"target": "E"}]
)
def test_a_refused_patch_leaves_the_connection_as_it_was(api, patch):
    api.post("/v1/connections", json=AC)
    before = state(api)
    assert api.patch("/v1/connections/x", json=patch).status_code in (409, 422)
    assert state(api) == before


def test_a_plan_is_applied_whole_read_back_and_paged(api):
    made = plan(NETWORK.with_full_mesh())
    api.post("/v1/connections", json=AC)
    applied = api.put("/v1/plan", json=made.to_data()).json()
    assert [len(applied[kind]) for kind in ("added", "removed", "blocked")] == [6, 1, 4]
    live = Plan.parse(api.get("/v1/plan").json())
    assert live.connections == tuple(each for each in made.connections if each.status == "planned")
    assert verify(live).ok
    sent = api.switches.edits_sent
    assert api.put("/v1/plan", json=live.to_data()).json()["changed"] == []
    assert api.switches.edits_sent == sent

    ids, following = [], "/v1/connections?limit=4"
    while following:
        page = api.get(following).json()
        ids, following = ids + [item["id"] for item in page["items"]], page["next"]
    assert ids == applied["added"]


def test_a_plan_that_cannot_be_kept_is_not_applied_at_all(api):
    api.post("/v1/connections", json=AC)
    before = state(api)
    roomy = sketch(KITE, ask("AB"), ask("BD", bandwidth=500))
    unprotected = plan(sketch(KITE, ask("AB"))).to_data()
    unprotected["connections"][0]["backup"] = []
    for body, code in (
        (plan(roomy).to_data(), "no_capacity"),
        (plan(sketch(KITE, ask("AB"), ask("AB"))).to_data(), "match_conflict"),
        (plan(sketch(KITE, AC={"target": "D"})).to_data(), "other_network"),
        (unprotected, "invalid_plan"),
    ):
        assert api.put("/v1/plan", json=body).json()["code"] == code
        assert state(api) == before


def test_the_network_and_g_show_the_loads(api):
    backup = api.post("/v1/connections", json=AC).json()["backup"][0]["links"]
    loads = {link["id"]: link["loads"][0] for link in api.get("/v1/network").json()["links"]}
    assert loads["AC"] == {"source": "A", "target": "C", "working": 10, "spare": 0, "free": 90}
    spare = api.get("/v1/spare").json()
    cells = [
        (row["link"], failure["id"], load)
        for row in spare["rows"]
        for failure, load in zip(spare["failures"], row["extra"], strict=True)
        if load
    ]
    assert sorted(cells) == sorted([(link, "AC", 10) for link in backup] * 2)
    assert spare["total"] == 40
    assert api.get("/v1/audit").json() == {
        "ok": True,
        "missing": [],
        "extra": [],
        "unreachable": [],
    }
    assert "/v1/connections" in api.get("/openapi.json").json()["paths"]
    assert api.get("/nowhere").json()["code"] == "not_found"


def test_clients_racing_for_the_last_capacity_never_overbook_it(api):
    def post(number):
        body = {"source": "D", "target": "E", "bandwidth": 30, "match": {"dscp": number}}
        return api.post(
            "/v1/connections", json=body | {"protection": {"scheme": "none"}}
        ).status_code

    with ThreadPoolExecutor(32) as pool:
        assert sorted(pool.map(post, range(32))) == [201] * 3 + [409] * 29
