"""Writes whose answers are lost, late or misleading, and who may take the lead."""

import threading
from contextlib import closing
from itertools import count

import pytest

from sparemesh import InputError
from sparemesh_controller.storage import etcd_api, leadership
from sparemesh_controller.storage.backend import StoreError
from sparemesh_controller.storage.etcd import Etcd
from sparemesh_controller.storage.etcd_api import EtcdApi, FullError, UncertainError, encoded
from sparemesh_controller.storage.leadership import Leadership
from sparemesh_topologies.lab.system import wait_until
from tests.support.etcd import Member, lead, running, running_etcd

pytestmark = pytest.mark.slow
_names = count()


@pytest.fixture(scope="module")
def etcd(tmp_path_factory):
    with running_etcd(tmp_path_factory.mktemp("etcd")) as url:
        yield url


@pytest.fixture
def place(etcd):
    return f"{etcd}/test{next(_names)}"


def spoil(api, *faults):
    """The next writes meet these faults. Each is given the means to send its write."""
    post, left = api._post, list(faults)

    def spoilt(member, method, body, token=None):
        def send():
            return post(member, method, body, token)

        return left.pop(0)(send) if left and "failure" in body else send()

    api._post = spoilt


def lose_the_answer(send):
    send()
    raise UncertainError("no answer")


def test_a_write_or_a_campaign_whose_answer_is_lost_is_known_to_be_done(place):
    losses = []
    leader = Leadership(place, "test", losses.append)
    spoil(leader.api, lose_the_answer)
    assert leader.campaign()
    with closing(Etcd(place, leader)) as backend:
        spoil(leader.api, lose_the_answer, lose_the_answer)
        backend.write({"key": "first"})
        backend.write({"other": "second"})
        assert (backend.read(), losses) == ({"key": "first", "other": "second"}, [])


def test_a_copy_of_a_write_that_arrives_late_undoes_nothing(place):
    late = []

    def delay(send):
        late.append(send)
        raise UncertainError("no answer")

    with closing(lead(place)) as backend:
        spoil(backend._api, delay)
        backend.write({"key": "first"})
        backend.write({"key": "second"})
        late[0]()
        assert backend.read() == {"key": "second"}


def test_a_write_that_filled_etcd_counts_as_done_and_a_refused_one_does_not(place):
    def refuse(_):
        raise FullError("database space exceeded")

    with closing(lead(place)) as backend:
        spoil(backend._api, lambda send: refuse(send()), refuse)
        backend.write({"key": "done"})
        with pytest.raises(StoreError, match="space exceeded"):
            backend.write({"key": "refused"})
        backend.write({"other": "later"})
        assert backend.read() == {"key": "done", "other": "later"}


def test_a_full_etcd_holds_just_what_was_acknowledged_and_the_lead_is_kept(tmp_path):
    member, losses, written = Member(tmp_path, flags={"quota-backend-bytes": 300_000}), [], {}

    def fill():
        for number in count():
            backend.write(change := {f"key{number}": "x" * 20_000})
            written.update(change)

    with running(member), closing(lead(member.url, losses)) as backend:
        with pytest.raises(StoreError, match="space exceeded"):
            fill()
        assert backend.read() == written
        backend._leadership._sure_until = 0
        backend._leadership.confirm()
        assert not losses


def test_a_write_that_cannot_be_settled_ends_the_lead(place, monkeypatch):
    losses = []
    with closing(lead(place, losses)) as backend:
        monkeypatch.setattr(etcd_api, "PATIENCE_SECONDS", 0.2)
        spoil(backend._api, *[lose_the_answer] * 100)
        with pytest.raises(StoreError, match="not the leader"):
            backend.write({"key": "perhaps"})
        assert "cannot tell" in losses[0]


def test_a_silent_leader_is_deposed_and_may_then_touch_no_switch(place, monkeypatch):
    monkeypatch.setattr(leadership, "SILENCE_SECONDS", 0.3)
    thawed, losses, keep = threading.Event(), [], Leadership._keep
    monkeypatch.setattr(Leadership, "_keep", lambda self: thawed.wait() and keep(self))
    with closing(lead(place, losses)) as old, closing(lead(place)) as new:
        assert new._leadership.generation > old._leadership.generation
        thawed.set()
        with pytest.raises(StoreError, match="not the leader"):
            old._leadership.confirm()
        assert losses == ["another controller has taken over"]
        old._leadership.resign()
        new.write({"key": "new"})


def test_a_leader_of_an_earlier_release_leads_for_as_long_as_its_lease(place, monkeypatch):
    monkeypatch.setattr(leadership, "SILENCE_SECONDS", 1e-6)
    api, standby = EtcdApi(place), Leadership(place, "new", pytest.fail)
    lease = api.call("lease/grant", {"TTL": 600})["ID"]
    api.call("kv/put", {"key": api.key("leader"), "value": encoded(b"old"), "lease": lease})
    assert not any(standby.campaign() for _ in range(3))
    assert standby.leader == "old"
    api.call("lease/revoke", {"ID": lease})
    wait_until(standby.campaign, "the lead")
    standby.resign()


def test_a_restarted_controller_sends_nobody_to_itself(place):
    api, restarted = EtcdApi(place), Leadership(place, "mine", pytest.fail)
    api.call("kv/put", {"key": api.key("leader"), "value": encoded(b"mine")})
    assert (restarted.campaign(), restarted.leader) == (False, None)


@pytest.mark.parametrize("key", ["records/stray", "journal/committed"])
def test_a_key_that_no_controller_wrote_is_called_damage(place, key):
    api = EtcdApi(place)
    api.call("kv/put", {"key": api.key(key), "value": encoded(b"?")})
    with pytest.raises(InputError, match="is damaged"):
        Etcd(place).read()
