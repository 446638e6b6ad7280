import hashlib
import hmac
import json
import queue
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from sparemesh import InputError
from sparemesh_controller.services.webhooks import delivery
from sparemesh_controller.services.webhooks.allowed_hosts import AllowedHosts
from sparemesh_topologies.lab.system import wait_until
from tests.support import manual
from tests.support.networks import KITE, sketch
from tests.support.served import served

pytestmark = pytest.mark.timed

NETWORK = sketch(KITE)


@contextmanager
def receiver(answer=lambda: 204):
    """Its `seen` has the path, the headers and the body of each request."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            server.seen.put((self.path, self.headers, body))
            self.send_response(answer())
            self.send_header("Location", "/elsewhere")
            self.end_headers()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.seen, server.url = queue.Queue(), f"http://127.0.0.1:{server.server_port}/hook"
        server.next = lambda: json.loads(server.seen.get(timeout=20)[2])["connection"]
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            yield server
        finally:
            server.shutdown()


@pytest.fixture
def api(tmp_path):
    with served(NETWORK, tmp_path / "store.db") as http:
        yield http


def subscribe(api, server):
    asked = {"url": server.url, "types": ["connection.created"]}
    return api.post("/v1/webhooks", json=asked).json()


def connect(api, *targets):
    for target in targets:
        body = {"id": target, "source": "A", "target": target}
        assert api.post("/v1/connections", json=body).status_code == 201


def wait_for(api, hook, key):
    wait_until(lambda: api.get(f"/v1/webhooks/{hook['id']}").json().get(key), key, 20)
    return api.get(f"/v1/webhooks/{hook['id']}").json()


def test_chosen_events_arrive_signed_until_the_webhook_is_deleted(api):
    with receiver() as server:
        hook = subscribe(api, server)
        connect(api, "B")
        api.delete("/v1/connections/B")
        connect(api, "C")
        _, headers, body = server.seen.get(timeout=20)
        digest = hmac.new(hook["secret"].encode(), body, hashlib.sha256).hexdigest()
        assert headers["Sparemesh-Signature"] == f"sha256={digest}"
        assert json.loads(body) in api.get("/v1/events").json()["items"]
        assert server.next() == "C"
        assert hook["secret"] not in api.get("/v1/webhooks").text
        assert api.delete(f"/v1/webhooks/{hook['id']}").status_code == 204
        assert api.get("/v1/webhooks").json() == {"items": []}


def test_the_manuals_receiver_takes_a_delivery_and_refuses_its_replay(api, monkeypatch):
    examples = manual.blocks(manual.ROOT / "docs" / "operating.md", "python")
    exec(next(each for each in examples if "def is_fresh" in each), names := {})
    with receiver() as server:
        secret = subscribe(api, server)["secret"]
        connect(api, "B")
        _, headers, body = server.seen.get(timeout=20)
    signature, later = headers["Sparemesh-Timed-Signature"], int(time.time()) + 3600
    assert names["is_genuine"](secret, body, headers["Sparemesh-Signature"])
    assert names["is_fresh"](secret, body, signature)
    assert not names["is_fresh"](secret, body + b" ", signature)
    monkeypatch.setattr(time, "time", lambda: later)
    assert not names["is_fresh"](secret, body, signature)
    assert not names["is_fresh"](secret, body, f"t={later},{signature.partition(',')[2]}")


def test_failures_are_retried_in_order_and_a_redirect_is_one(api, monkeypatch):
    monkeypatch.setattr(delivery, "BACK_OFF_SECONDS", (0.01, 0.02))
    with receiver(iter([500, 307, 503, 500, 204]).__next__) as server:
        hook = subscribe(api, server)
        connect(api, "B", "C")
        status = wait_for(api, hook, "delivered")
        assert (status["delivered"], status["dropped"]) == (1, 1)
        assert {path for path, *_ in server.seen.queue} == {"/hook"}
        assert [server.next() for _ in range(5)] == list("BBBCC")


def test_a_receiver_that_hangs_holds_up_nobody_and_misses_nothing_over_a_restart(tmp_path):
    released = threading.Event()
    with receiver(lambda: released.wait(60) and 204) as slow, receiver() as quick:
        with served(NETWORK, tmp_path / "store.db") as api:
            subscribe(api, slow)
            prompt = subscribe(api, quick)
            connect(api, "B")
            assert slow.next() == "B"
            connect(api, "C")
            path = f"/v1/webhooks/{prompt['id']}"
            wait_until(lambda: api.get(path).json()["delivered"] == 2, "two deliveries", 20)
        released.set()
        with served(NETWORK, tmp_path / "store.db") as api:
            connect(api, "D")
            assert [slow.next() for _ in range(3)] == list("BCD")
            assert [quick.next() for _ in range(3)] == list("BCD")


def test_a_bad_webhook_is_refused_with_the_cause(api):
    for asked, cause in [
        ({"url": "http://hooks.invalid/"}, "--webhook-host hooks.invalid"),
        ({"url": "ftp://hooks.invalid/"}, "must be like http"),
        ({"url": "http://me:pw@hooks.invalid/"}, "password"),
        ({"url": "http://hooks.invalid:port/"}, "not a URL"),
        ({"url": "http://hooks.invalid/", "types": ["link.dwon"]}, "did you mean 'link.down'"),
    ]:
        refused = api.post("/v1/webhooks", json=asked)
        assert refused.status_code == 422
        assert cause in refused.json()["detail"]
    assert api.get("/v1/webhooks").json() == {"items": []}


def test_the_operator_allows_a_name_and_no_other():
    allowed = AllowedHosts(["Hooks.invalid"])
    allowed.check("https://hooks.invalid:8443/path")
    with pytest.raises(InputError, match="may not go to"):
        allowed.check("https://other.hooks.invalid/")
    with pytest.raises(InputError, match="takes a host name"):
        AllowedHosts(["http://hooks.invalid"])
