"""Moving from one design to another, under traffic."""

from contextlib import ExitStack

import pytest

from sparemesh import verify
from sparemesh.capacity.ledger import Ledger
from sparemesh.capacity.topology import Topology
from sparemesh.design.methods import design_paths
from sparemesh.design.migration import order_moves
from sparemesh.design.settings import DesignSettings
from sparemesh_topologies.lab.traffic import Stream
from tests.support.commands import sparemesh_json
from tests.support.live import live_lab
from tests.support.networks import ask, sketch
from tests.support.packets import directions

LINKS = "AB BC CD DE EA AC BD"
ENDS = "BD CD AC AD AE BE"
NETWORK = sketch(LINKS, *(ask(ends, bandwidth=10) for ends in ENDS.split()), capacity=30)


@pytest.mark.exclusive
def test_a_redesign_and_the_move_back_lose_no_packet():
    first = design_paths(NETWORK, DesignSettings(method="separate"))
    with live_lab(NETWORK.replace(demands=())) as live, ExitStack() as stack:
        live.apply(first)
        assert live.carries(first.connections)
        pairs = directions(first.connections)
        streams = [stack.enter_context(Stream(live.lab, *pair, rate=200)) for pair in pairs]

        status = sparemesh_json(
            "redesign", "--method", "joint", "--apply", "--api", live.client.api
        )
        second = live.plan()
        assert status["state"] == "applied"
        assert verify(second).ok
        routes = zip(first.connections, second.connections, strict=True)
        assert any(old.working != new.working for old, new in routes)
        ledgers = [Ledger(Topology(NETWORK), each.connections) for each in (first, second)]
        assert len(order_moves(*ledgers)) > 1, "the move is too easy to show an order"
        streams[0].wait_for_packets(200)  # The old tunnels are deleted meanwhile.

        live.apply(first)
        streams[0].wait_for_packets(200)
        reports = [stream.report() for stream in streams]
        assert [report.lost for report in reports] == [0] * len(pairs)
        print(f"{sum(report.sent for report in reports)} packets, none lost")
        live.wait_until_clean()
