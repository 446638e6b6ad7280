"""The gRPC API, spoken by hand."""

from contextlib import contextmanager
from types import SimpleNamespace

import grpc
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import (
    ProtoReflectionDescriptorDatabase,
)

from sparemesh_agents.agent import Endpoint
from sparemesh_agents.view import View
from sparemesh_proto.v1 import agents_pb2 as pb
from sparemesh_proto.v1.agents_pb2_grpc import CoordinatorStub
from tests.support.coordinated import coordinated
from tests.support.networks import ask, sketch

# "early" first takes the cheaper AB3. Once "late" holds spare on AB4, sharing that is a gain.
NETWORK = sketch(
    "AB1 AB2 AB3 AB4 AB5",
    ask("AB", id="early", working_path=["AB1"]),
    ask("BA", id="late", bandwidth=5, working_path=["AB2"]),
    AB1={"capacity": 1},
    AB2={"capacity": 5, "cost": 3},
    AB3={"capacity": 1},
    AB4={"cost": 2},
    AB5={"capacity": 0},
)
Status = grpc.StatusCode


@contextmanager
def talking():
    with coordinated(NETWORK, rule="ssr") as server, Endpoint(server.address).open() as channel:
        stub = CoordinatorStub(channel)
        session = stub.Register(pb.RegisterRequest(node="A")).session

        def snapshot():
            return stub.GetSnapshot(pb.GetSnapshotRequest(session=session))

        def propose(*updates, **fields):
            backups = [pb.Backup(connection=name, links=links.split()) for name, links in updates]
            stated = {"session": session, "version": snapshot().version} | fields
            return list(stub.Propose(pb.ProposeRequest(updates=backups, **stated), 10).verdicts)

        changes = stub.Watch(pb.WatchRequest(session=session), 60)
        next(changes)
        yield SimpleNamespace(
            **vars(server),
            channel=channel,
            stub=stub,
            snapshot=snapshot,
            propose=propose,
            changes=changes,
        )


@pytest.fixture
def api():
    with talking() as talk:
        yield talk


def next_real(changes):
    return next(change for change in changes if change.version > change.previous_version)


def test_an_agent_sees_g_and_its_own_connections_but_nobody_elses(api):
    snapshot = api.snapshot()
    assert [each.id for each in snapshot.connections] == ["early"]
    assert b"late" not in snapshot.SerializeToString()
    assert sorted(snapshot.provision.bits) == [1_000_000] * 2 + [5_000_000] * 2


def test_only_a_real_gain_that_fits_is_accepted_and_streamed(api):
    view = View("A", api.snapshot())
    assert [(each.connection, each.links) for each in view.updates()] == [("early", ["AB4"])]
    assert api.propose(("early", "AB5")) == [pb.VERDICT_NO_CAPACITY]
    stale = view.version
    assert api.propose(("early", "AB4")) == [pb.VERDICT_ACCEPTED]
    assert view.follow(next_real(api.changes))
    assert view.updates() == []
    assert api.propose(("early", "AB3"), version=stale) == [pb.VERDICT_NO_GAIN]


def test_a_gap_asks_for_a_snapshot_and_older_proposals_are_refused(api):
    view = View("A", api.snapshot())
    api.call(api.coordinator.rebase, api.ledger)
    assert not view.follow(next(each for each in api.changes if each.version > view.version))
    with pytest.raises(grpc.RpcError) as caught:
        api.propose(("early", "AB4"), version=view.version)
    assert caught.value.code() == Status.FAILED_PRECONDITION


GOOD = ("early", "AB4")


@pytest.mark.parametrize(
    ("updates", "fields", "status"),
    [
        ([GOOD, ("late", "AB3")], {}, Status.PERMISSION_DENIED),
        ([GOOD, ("nobody", "AB3")], {}, Status.NOT_FOUND),
        ([("early", "AB1")], {}, Status.INVALID_ARGUMENT),
        ([("early", "AB3 AB4")], {}, Status.INVALID_ARGUMENT),
        ([("early", "XY")], {}, Status.INVALID_ARGUMENT),
        ([("early", "")], {}, Status.INVALID_ARGUMENT),
        ([GOOD, GOOD], {}, Status.INVALID_ARGUMENT),
        ([GOOD], {"version": 99}, Status.INVALID_ARGUMENT),
        ([GOOD], {"session": "guess"}, Status.UNAUTHENTICATED),
    ],
)
def test_a_malformed_or_foreign_proposal_gets_its_status_and_changes_nothing(
    api, updates, fields, status
):
    before = api.snapshot()
    with pytest.raises(grpc.RpcError) as caught:
        api.propose(*updates, **fields)
    assert caught.value.code() == status
    assert api.propose() == []
    assert api.snapshot() == before


def test_a_second_agent_for_a_node_replaces_the_first(api):
    api.stub.Register(pb.RegisterRequest(node="A"))
    with pytest.raises(grpc.RpcError) as caught:
        list(api.changes)
    assert caught.value.code() == Status.ABORTED


def test_health_and_reflection_are_served(api):
    answer = health_pb2_grpc.HealthStub(api.channel).Check(health_pb2.HealthCheckRequest())
    assert answer.status == health_pb2.HealthCheckResponse.SERVING
    assert (
        "sparemesh.v1.Coordinator" in ProtoReflectionDescriptorDatabase(api.channel).get_services()
    )


@pytest.mark.parametrize(
    "terms",
    [{"avoid": {"links": ["AB4"]}}, {"backup_path": ["AB3"]}, {"limits": {"backup_delay_ms": 2}}],
)
def test_an_agent_keeps_to_limits_and_one_that_knows_of_none_cannot_break_them(monkeypatch, terms):
    links = [link.replace(delay_ms=3.0 if link.id == "AB4" else 1.0) for link in NETWORK.links]
    early, late = NETWORK.demands
    limited = NETWORK.replace(links=tuple(links)).with_demands(
        [ask("AB", id="early", working_path=early.working_path, **terms), late]
    )
    monkeypatch.setitem(globals(), "NETWORK", limited)
    with talking() as api:
        assert View("A", api.snapshot()).updates() == []
        assert api.propose(("early", "AB4")) == [pb.VERDICT_BEYOND_LIMIT]
        assert api.snapshot().connections[0].backup == ["AB3"]
