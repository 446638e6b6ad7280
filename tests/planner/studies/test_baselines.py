from sparemesh.capacity.topology import Topology
from sparemesh.studies.baselines import bypass_for_each_link, rerouting_with_ecmp
from tests.support.networks import ask, sketch


def totals(need, links, *demands):
    working, spare, blocked = need(Topology(sketch(links)), demands)
    return working.sum(), spare.sum(), blocked


def test_ecmp_splits_equally_and_reuses_what_a_failure_frees():
    square = totals(rerouting_with_ecmp, "AB BZ AC CZ", ask("AZ", bandwidth=2, bidirectional=False))
    assert square == (4, 4, 0)


def test_a_bypass_goes_round_the_failure_and_back():
    demand = ask("AC", bidirectional=False)
    # Round AB is ADEC and then CB. Round BC is BA and then ADEC.
    assert totals(bypass_for_each_link, "AB BC AD DE EC", demand) == (2, 5, 0)
    assert totals(
        bypass_for_each_link, "AB BC AD DE EC", ask("AC", bidirectional=False, failures=["node"])
    ) == (2, 3, 0)


def test_what_no_router_could_protect_is_left_out():
    for need in (rerouting_with_ecmp, bypass_for_each_link):
        assert totals(need, "AB BC CA CD", ask("AD"), ask("AB"))[::2] == (2, 1)
