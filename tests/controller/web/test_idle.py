"""Idle keys are warned of in a header, which the client logs."""

import pytest

from sparemesh import Protection, plan
from sparemesh_cli.client import Client
from tests.support.networks import KITE, ask, sketch
from tests.support.served import served

NO_GROUPS = "failures srlg covers nothing: the network has no risk groups"


@pytest.fixture
def http(tmp_path):
    with served(sketch(KITE), tmp_path / "store.db") as client:
        yield client


def warnings_in(response):
    assert response.is_success, response.text
    return response.headers.get_list("Sparemesh-Warning")


@pytest.mark.parametrize(("kinds", "expected"), [(["link", "srlg"], [NO_GROUPS]), (["link"], [])])
def test_every_route_that_takes_a_cover_says_if_part_of_it_is_idle(http, kinds, expected):
    demand = ask("BD", id="x", failures=kinds)
    made = plan(sketch(KITE, demand))
    answers = [
        http.post("/v1/quotes", json=demand.to_data()),
        http.post("/v1/connections?dry_run=true", json=demand.to_data()),
        http.post("/v1/connections", json=demand.to_data()),
        http.post("/v1/connections", json=demand.to_data()),
        http.patch("/v1/connections/x", json={"bandwidth": 2}),
        http.put("/v1/plan", json=made.to_data()),
        http.get("/v1/double-failures", params={"failures": kinds}),
    ]
    assert list(map(warnings_in, answers)) == [expected] * len(answers)


def test_the_studies_and_redesigns_warn_of_their_idle_keys(http):
    assert warnings_in(http.post("/v1/connections", json=ask("BD").to_data())) == []
    assert warnings_in(http.get("/v1/availability")) == []
    (seed,) = warnings_in(http.get("/v1/availability?seed=3"))
    (weights,) = warnings_in(http.post("/v1/redesigns", json={"weights": {"AB": 2}}))
    assert seed.startswith("seed has no effect")
    assert weights == "weights has no effect: no link has a capacity"


def test_the_client_logs_them_whatever_the_names(http, caplog):
    bare = ask("AB", id="żółć 100%", protection=Protection(failures=["node"]))
    with Client(str(http.base_url)) as client:
        assert not client.connect(bare).backup
    (message,) = (each.message for each in caplog.records if each.name == "sparemesh_cli.client")
    assert message.startswith("no backup for żółć 100%: no covered failure can cut")
