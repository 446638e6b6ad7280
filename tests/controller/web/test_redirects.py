import asyncio
from types import SimpleNamespace

import httpx

from sparemesh_controller.net.security import Security
from sparemesh_controller.web.redirects import create_standby_app
from tests.support.networks import KITE, sketch
from tests.support.served import served

LEADER = "http://127.0.0.1:1"


def ask_standby(method, path, token=None, **options):
    app = create_standby_app(SimpleNamespace(leader=LEADER), Security(token))
    http = httpx.AsyncClient(transport=httpx.ASGITransport(app), base_url="http://127.0.0.1")
    return asyncio.run(http.request(method, path, **options))


def test_a_standby_has_metrics_of_its_own_and_none_of_the_leaders():
    lines = ask_standby("GET", "/metrics").text.splitlines()
    assert [line for line in lines if line.startswith("sparemesh_")] == ["sparemesh_leader 0.0"]
    assert ask_standby("GET", "/metrics", "token").status_code == 401
    given = {"Authorization": "Bearer token"}
    assert ask_standby("GET", "/metrics", "token", headers=given).status_code == 200


def test_a_standby_answers_head_as_it_does_get():
    assert ask_standby("HEAD", "/healthz").status_code == 200
    assert ask_standby("HEAD", "/v1/plan").headers["Location"] == f"{LEADER}/v1/plan"


def test_the_leader_says_that_it_leads_and_answers_head(tmp_path):
    with served(sketch(KITE), tmp_path / "store.db") as api:
        assert "sparemesh_leader 1.0" in api.get("/metrics").text.splitlines()
        answer = api.head("/healthz")
        assert (answer.status_code, answer.content) == (200, b"")
