import pytest

from sparemesh import InputError
from sparemesh_controller.net.listening import listen
from sparemesh_controller.net.security import Security
from sparemesh_controller.web import guard
from tests.support.networks import KITE, sketch
from tests.support.served import served

AC = {"source": "A", "target": "C"}


def test_tokens_decide_who_may_read_and_who_may_write(tmp_path):
    with served(sketch(KITE), tmp_path / "store.db", security=Security("write", "read")) as api:

        def statuses(token):
            headers = {"Authorization": f"Bearer {token}"} if token else {}
            read = api.get("/v1/connections", headers=headers)
            return read.status_code, api.post(
                "/v1/connections", json=AC, headers=headers
            ).status_code

        assert [statuses(each) for each in (None, "guess", "read", "write")] == [
            (401, 401),
            (401, 401),
            (200, 403),
            (200, 201),
        ]
        assert api.get("/healthz").status_code == 200


def test_foreign_pages_and_huge_bodies_are_turned_away(tmp_path, monkeypatch):
    monkeypatch.setattr(guard, "MAX_BODY_BYTES", 100)
    with served(sketch(KITE), tmp_path / "store.db") as api:

        def code(body=AC, **headers):
            return api.post("/v1/connections", json=body, headers=headers).json().get("code")

        assert code(origin="http://elsewhere.invalid") == "foreign_origin"
        assert code(host="elsewhere.invalid") == "foreign_host"
        assert code(AC | {"id": "x" * 200}) == "too_large"
        assert code(origin=str(api.base_url).rstrip("/")) is None


def test_leaving_loopback_needs_a_token():
    with pytest.raises(InputError, match="needs a token"):
        listen("elsewhere.invalid:0", "REST", Security())
