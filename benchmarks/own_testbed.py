"""Stock Mininet under --connect-all: the first pingall, and recovery from `switch ... stop`."""

import re
import subprocess
import time
from collections.abc import Iterator
from statistics import median

from benchmarks.figures import Figure
from tests.support.stock_mininet import Testbed, in_own_testbed

TOPOLOGIES = ("minimal", "single,8", "linear,4,3", "tree,3,2", "torus,4,4")
STOPS = 9
PING_SECONDS = 0.01


def run() -> Iterator[Figure]:
    for topology in TOPOLOGIES:
        with in_own_testbed() as bed:
            bed.start_controller("--connect-all", stderr=subprocess.DEVNULL)
            bed.start_mn(f"--topo {topology}")
            began = time.perf_counter()
            got, sent = re.findall(r"(\d+)/(\d+) received", bed.cli("pingall"))[0]
            name = f"{topology}: the first pingall, typed at once"
            yield Figure(name, time.perf_counter() - began, "s")
            yield Figure(f"  pings lost, of {sent}", int(sent) - int(got), target=("<=", 0))
    with in_own_testbed() as bed:
        bed.start_controller("--connect-all", stderr=subprocess.DEVNULL)
        bed.start_mn("--topo torus,3,3")
        outages = [_outage_of_a_stop(bed, turn) for turn in range(STOPS)]
    yield Figure("torus,3,3: outage after a switch is stopped, median", median(outages), "s")
    yield Figure("  worst", max(outages), "s", ("<", 5))


def _outage_of_a_stop(bed: Testbed, turn: int) -> float:
    def are_all_home(page: dict[str, list[dict[str, object]]]) -> bool:
        home = [c for c in page["items"] if c["state"] == "protected" and "reverts_to" not in c]
        return len(home) == 36

    connections = bed.wait_for("/v1/connections", are_all_home)["items"]
    crossing = [each for each in connections if len(each["working"][0]["links"]) == 2][turn]
    ends = {crossing["source"], crossing["target"]}
    (transit,) = set(crossing["working"][0]["links"][0].split("-")) - ends
    one, other = (f"h{end[1:]}" for end in ends)
    bed.cli(f"{one} ping -D -w7 -i{PING_SECONDS} {other} > pings &")
    time.sleep(1)
    bed.cli(f"switch {transit} stop")
    bed.cli(f"{one} wait")
    bed.cli(f"switch {transit} start")
    times = [float(each) for each in re.findall(r"\[(.*)\] 64", (bed.folder / "pings").read_text())]
    return max(b - a for a, b in zip(times, [*times[1:], times[0] + 7], strict=True))
