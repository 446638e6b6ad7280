"""The published protocol and judging rule are enough to write an agent."""

import subprocess
import sys
from pathlib import Path

import pytest

from sparemesh_topologies import load_network
from sparemesh_topologies.lab.system import wait_until
from tests.agents.stub_agent import Judge
from tests.support.coordinated import coordinated

MESH = load_network("sndlib/polska").with_full_mesh()


@pytest.mark.slow
def test_agents_made_from_the_stubs_converge_on_less_spare():
    with coordinated(MESH, rule="ssr", round_seconds=5) as server:
        coordinator, script = server.coordinator, Path(__file__).with_name("stub_agent.py")
        before = coordinator.negotiation.draft.rank
        command = [sys.executable, script, server.address, *coordinator.owned]
        with subprocess.Popen(command) as agents:
            try:
                wait_until(lambda: coordinator.is_converged, "the agents to converge", 120)
            finally:
                agents.kill()
        assert coordinator.negotiation.best.rank < before


def test_what_the_published_rule_calls_a_gain_is_accepted():
    with coordinated(MESH, rule="ssr") as server:
        coordinator, verdicts = server.coordinator, []
        for node in coordinator.owned:
            for update in Judge(node, coordinator.snapshot(coordinator.peers[node])).updates():
                checked = coordinator.negotiation.update(node, update.connection, update.links)
                verdicts.append(coordinator.negotiation.try_update(checked))
    assert set(verdicts) == {"accepted"}
