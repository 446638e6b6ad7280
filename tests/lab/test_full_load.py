"""Every scheme keeps its promise at full load, on links that hold just what the plan reserves."""

import pytest

from sparemesh import Layer, Plan, groom, plan
from sparemesh_cli.reports.drill import misses
from sparemesh_cli.runners.drill import verdicts
from sparemesh_cli.runners.drill.promises import Choice
from sparemesh_cli.runners.drill.results import Settings
from sparemesh_cli.runners.drill.run import drill, plan_session
from sparemesh_cli.runners.drill.sizing import reserved_mbits
from sparemesh_controller.rules.values import LEARNT_SECONDS
from tests.support.networks import KITE, ask, sketch

pytestmark = pytest.mark.exclusive

# Each kind has a one-way demand and a two-way one. The one-way ones go from A to C by B, and the
# way back from B to A has no spare. So it overflows if one of them keeps turning back at B.
KINDS = {
    "shared": ("AC AB BC", "AC DA CD", {}),
    "dedicated": ("AC AB BC", "CD CD", {"scheme": "dedicated"}),
    "fractional": ("AC AB BC", "CA CD DA", {"fraction": 0.5}),
    "partial": ("AC", "DA", {"scheme": "partial", "fraction": 0.7}),
    "halved": ("AC", "CD", {"scheme": "partial", "fraction": 0.5}),
    "dir": ("AC AB BC", "DA DA", {"protection": {"mcfp": 0}}),
    "risky": ("CA CD DA", "AC DA CD", {"protection": {"mcfp": 0.2}}),
    "groomed": ("AC AB BC", "AC DA CD", {}),
    "bare": ("BA AB", "CD CD", {"scheme": "none"}),
}


def demands():
    for dscp, (kind, (*both, terms)) in enumerate(KINDS.items()):
        for ways, words in enumerate(both, 1):
            ends, *path = words.split()
            yield ask(
                ends,
                id=f"{kind}{ways}",
                bandwidth=4 if ways == 1 else 2,
                bidirectional=ways == 2,
                working_path=path or None,
                match={"dscp": 2 * dscp + ways},
                **terms,
            )


def mixed_plan():
    made = plan(sketch(KITE, *demands()))
    assert reserved_mbits(made)["AB", "B"] == 4
    assert all(len(c.working) > 1 for c in made.connections if c.protection.scheme == "partial")
    piped = tuple(each for each in made.connections if each.id.startswith("groomed"))
    layers = [Layer(size=4, fixed=100, per_hop=1), Layer(size=2, fixed=100, per_hop=1)]
    groomed = groom(Plan(network=made.network, connections=piped), layers, method="greedy")
    assert any(pipe.layer == 2 and len(pipe.links) > 1 for pipe in groomed.pipes)
    others = tuple(each.id for each in made.connections if each not in piped)
    terms = groomed.grooming.replace(ungroomed=others, summary=None)
    return made.replace(grooming=terms, pipes=groomed.pipes)


@pytest.fixture(scope="module")
def session():
    with plan_session(mixed_plan(), Settings(seconds=1.2, packet_rate=20_000)) as started:
        yield started


@pytest.mark.parametrize(
    "frozen", [pytest.param(True, marks=pytest.mark.kernel), False], ids=["frozen", "running"]
)
def test_each_connection_gets_its_promise_through_each_cut(session, frozen, monkeypatch):
    session.settings, enough = session.settings.replace(frozen=frozen), 0.99
    if session.lab.record.datapath == "kernel":
        # It is slow to act on what is learnt unless it is woken, so the sample must meet that.
        # Unwoken, a fifth is lost. Woken, 2% can be, while the slow guest renews its cache.
        session.settings, enough = session.settings.replace(seconds=2 * LEARNT_SECONDS), 0.95
        monkeypatch.setattr(verdicts, "ENOUGH", enough)
    result = drill(session, Choice().among(session.lab.network, session.connections))
    assert result.ok, "\n".join(misses(result))
    assert (result.scale, len(result.failures)) == (1, 5)

    asked = {each.id: each for each in demands()}
    measured = [each for failure in result.failures for each in failure.connections]
    assert len(measured) == 5 * len(asked)
    assert all(each.offered >= 0.9 * asked[each.id].bandwidth for each in measured)
    assert all(each.delivered >= enough * each.offered for each in measured if not each.hit)
    owed_when_hit = {each.id for each in measured if each.hit and each.promised}
    assert owed_when_hit == asked.keys() - {"bare1", "bare2"}
    assert any(each.id.startswith("risky") and not each.promised for each in measured)
    # From above too: a backup or a surviving path is held to what it has reserved.
    assert [each for each in measured if each.deviation >= 0.05] == []
    if frozen:
        assert not any(failure.widened for failure in result.failures)
        assert not any(each.delivered for each in measured if not each.promised)
