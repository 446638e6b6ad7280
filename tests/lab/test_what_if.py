"""What-if answers against real cuts."""

import pytest

from sparemesh_cli.runners.testbed import controller_frozen
from sparemesh_topologies.lab.traffic import reachable
from tests.support.live import live_lab
from tests.support.networks import ask, sketch
from tests.support.packets import directions, passed_mbits

DEMANDS = [
    ask("AB", id="bare", scheme="none", working_path=["AB"]),
    ask("AC", id="own", scheme="dedicated", working_path=["AB", "BC"]),
    ask("BD", id="half", fraction=0.5, bandwidth=10, working_path=["AB", "DA"]),
    ask("CD", id="shared", working_path=["CD"]),
    ask("BC", id="risky", protection={"mcfp": 1}, working_path=["BC"]),
]


@pytest.mark.exclusive
def test_the_foretold_connections_survive_and_no_others():
    with live_lab(sketch("AB BC CD DA AC BD")) as live:
        made = {each.id: live.connect(each) for each in DEMANDS}
        assert live.carries(DEMANDS)
        # One working path is cut together with its backup, which only the controller can mend.
        links = ["AB", made["own"]["backup"][0]["links"][0]]
        query = "/v1/what-if?" + "&".join(f"link={link}" for link in links)
        alone, restored = (
            {each["id"]: each["after"] for each in live.client.get(path)["connections"]}
            for path in (query, f"{query}&restore=true")
        )
        assert (alone["bare"], alone["own"], alone["half"], restored["own"]) == (0, 0, 5, 1)

        def check(foretold):
            living = [each for each in DEMANDS if foretold.get(each.id) != 0]
            assert live.carries(living)
            assert not reachable(live.lab, directions(DEMANDS) - directions(living), timeout=0.5)
            passed = passed_mbits(live.lab, "B", "D", 10)
            assert passed == pytest.approx(foretold["half"], rel=0.15)

        with controller_frozen(live.lab):
            live.lab.cut(links)
            live.lab.wait_until_seen_dead(links)
            check(alone)
        live.wait_for(
            "own", lambda now: now["state"] in ("protected", "degraded") and "reverts_to" in now
        )
        check(restored)
