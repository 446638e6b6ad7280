"""Stock topologies under `--connect-all`, through Mininet's own prompt, with no request made."""

import pytest

TOPOLOGIES = {"minimal": (1, 2), "single,4": (1, 4), "linear,3,2": (3, 6), "tree,2,2": (3, 4)}


def wait_for_pairs(bed, hosts, states):
    def are_all_there(page):
        return [each["state"] in states for each in page["items"]] == [True] * pairs

    pairs = hosts * (hosts - 1) // 2
    return bed.wait_for("/v1/connections", are_all_there)["items"]


def test_one_topology_after_another_passes_pingall_with_the_same_controller(bed):
    bed.start_controller("--connect-all")
    for topology, (switches, hosts) in TOPOLOGIES.items():
        bed.start_mn(f"--topo {topology}")
        bed.wait_for("/v1/network", lambda network, count=switches: len(network["nodes"]) == count)
        bed.wait_for("/healthz", lambda health: health["ready"])
        wait_for_pairs(bed, hosts, ["unprotected"])
        assert bed.passes_pingall(), topology
        bed.stop_mn()


@pytest.mark.exclusive
def test_a_torus_is_protected_and_passes_pingall_with_a_link_down_and_a_switch_stopped(bed):
    bed.start_controller("--connect-all")
    bed.start_mn("--topo torus,3,3")
    assert bed.passes_pingall()
    connections = wait_for_pairs(bed, 9, ["protected"])
    assert {each["protection"]["scheme"] for each in connections} == {"shared"}

    bed.cli("link s1x1 s1x2 down")
    bed.wait_for("/healthz", lambda health: health["links_down"] == ["s1x1-s1x2"])
    assert bed.passes_pingall()
    bed.cli("link s1x1 s1x2 up")
    bed.wait_for("/v1/connections", lambda page: not any("reverts_to" in c for c in page["items"]))

    crossing = next(each for each in connections if len(each["working"][0]["links"]) == 2)
    ends = {crossing["source"], crossing["target"]}
    (transit,) = set(crossing["working"][0]["links"][0].split("-")) - ends
    bed.cli(f"switch {transit} stop")
    assert bed.pings(*(f"h{end[1:]}" for end in ends))
    others = f"[h for h in net.hosts if h.name != 'h{transit[1:]}']"
    assert " 0% dropped" in bed.cli(f"py net.ping({others}, timeout=5)")
    bed.cli(f"switch {transit} start")
    wait_for_pairs(bed, 9, ["protected"])
    assert bed.passes_pingall()
