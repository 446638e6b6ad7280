import pytest

from sparemesh import RefusalError, StressSettings, plan, stress_plan
from sparemesh.capacity.ledger import Ledger
from sparemesh.capacity.topology import Topology
from sparemesh.schemes import route
from tests.support.networks import ask, sketch


@pytest.mark.parametrize(
    ("ends", "protection", "unavailable", "is_advised"),
    [
        ("AD", {"scheme": "shared"}, set(), True),
        ("AD", {"scheme": "dedicated"}, set(), True),
        ("AD", {"scheme": "partial"}, set(), True),
        ("AD", {"scheme": "dir"}, set(), False),
        ("AB", {"scheme": "shared"}, {"BC"}, False),
        ("AD", {"best_effort": True}, {"BC"}, False),
    ],
)
def test_best_effort_is_advised_only_where_it_would_help(ends, protection, unavailable, is_advised):
    ledger = Ledger(Topology(sketch("AB BC CA CD")))
    with pytest.raises(RefusalError, match="is a bridge") as refused:
        route(ledger, ask(ends, protection=protection), unavailable)
    assert ("best effort" in refused.value.message) == is_advised
    if is_advised:
        assert route(ledger, ask(ends, protection=protection | {"best_effort": True})).uncovered


def test_stress_has_no_best_effort_to_advise():
    made = plan(sketch("AB BC CA CD", ask("AB")))
    (trial,) = stress_plan(made, StressSettings(demands=[ask("AD", id="x")])).trials
    assert trial.refused["x"].message.endswith("so no backup can")
