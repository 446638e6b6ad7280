import pytest

from sparemesh import Plan, verify
from sparemesh_topologies.lab.system import wait_until
from tests.support.commands import sparemesh, sparemesh_json
from tests.support.networks import ask, sketch
from tests.support.served import served

THETA = sketch("AB BZ AC CZ AD DE EZ", capacity=1)


def crowd(api, count=4):
    for mark in range(count):
        demand = ask("AZ", id=f"c{mark}", match={"dscp": mark})
        assert api.post("/v1/connections", json=demand.to_data()).status_code == 201


def finished(api, **settings):
    started = api.post("/v1/redesigns", json=settings)
    assert started.status_code == 202, started.text
    path = started.headers["location"]
    wait_until(lambda: api.get(path).json()["state"] != "running", "the redesign", 120)
    return path, api.get(path).json()


@pytest.mark.slow
def test_a_redesign_is_shown_and_then_applied_to_what_has_not_changed(tmp_path):
    with served(THETA.with_capacity(10), tmp_path / "store.db") as api:
        crowd(api, 6)
        before = api.get("/v1/plan").json()
        path, status = finished(api, method="joint")
        proposal = status["proposal"]
        assert (proposal["before"]["min_residual"], proposal["after"]["min_residual"]) == (4, 7)
        assert api.post(f"{path}/apply?dry_run=true").json()["state"] == "ready"
        assert api.get("/v1/plan").json() == before

        gone, *others = (move["after"] for move in proposal["moves"])
        api.delete(f"/v1/connections/{gone['id']}")
        applied = api.post(f"{path}/apply").json()
        assert (applied["state"], applied["moved"]) == ("applied", [c["id"] for c in others])
        after = api.get("/v1/plan").json()
        assert len(after["connections"]) == 5
        assert all(each in after["connections"] for each in others)
        assert verify(Plan.parse(after)).ok


@pytest.mark.slow
def test_one_redesign_runs_at_a_time_and_the_command_applies_one(tmp_path):
    with served(THETA.with_capacity(10), tmp_path / "store.db") as api:
        crowd(api)
        assert api.post("/v1/redesigns", json={"weights": {"XY": 1}}).status_code == 422
        path = api.post("/v1/redesigns").headers["location"]
        for refused in (api.post("/v1/redesigns"), api.post(f"{path}/apply")):
            assert (refused.status_code, refused.json()["code"]) == (409, "redesign_running")
        assert api.delete(path).status_code == 204
        assert api.get(path).status_code == 404

        *_, name, _ = sparemesh("redesign", "--api", api.base_url).stdout.split()
        assert sparemesh_json("redesign", "--api", api.base_url, "--id", name, "--apply")["moved"]
