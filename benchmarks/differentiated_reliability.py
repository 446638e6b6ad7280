"""Scheme dir on the European network of Monti, Tacca and Fumagalli: their tables 2 and 4."""

from collections.abc import Iterator
from itertools import permutations
from statistics import fmean

from benchmarks.figures import REFERENCE, RESULTS, Figure, timed
from sparemesh import Network, Protection
from sparemesh.capacity.topology import Topology
from sparemesh.formats.files.csv_text import write_csv
from sparemesh.paths.pair_matrix import PathPairMatrix, Pruning
from sparemesh.simulation.runs import Outcome, simulate, warm_up_kernels
from sparemesh.simulation.scenario import Scenario
from sparemesh_cli.runners.executors import executor_for
from sparemesh_topologies import load_network

EON = REFERENCE / "eon-19-39.csv"
# Backups for each working path, pairs for each node pair, and mean working and backup hops.
TABLE_2 = {
    Pruning("lb", 20): (6.512, 130.24, 4.157, 3.778),
    Pruning("lb", 60): (15.868, 952.1, 5.008, 4.646),
    Pruning("lb", 100): (22.594, 2259.4, 5.536, 5.063),
    Pruning("dpm", 30, 10): (9.282, 278.5, 4.507, 4.435),
    Pruning("dpm", 30, 5): (4.685, 140.5, 4.507, 3.803),
    Pruning("dpm", 20, 10): (9.289, 185.8, 4.157, 4.438),
    Pruning("dpm", 20, 5): (4.688, 93.8, 4.157, 3.819),
    Pruning("dpm", 10, 10): (9.338, 93.4, 3.604, 4.459),
    Pruning("dpm", 10, 5): (4.709, 47.1, 3.604, 3.875),
}
_COLUMNS = ("N_p", "N_pp", "H_cw", "H_cp")
_SETTING = Scenario(load=300, protection=Protection(mcfp=0.03))


def run() -> Iterator[Figure]:
    if not EON.exists():
        print(f"  skipped: {EON} is absent")
        return
    network = load_network(str(EON)).with_channels(32)
    yield from table_2(network)
    yield from table_4(network)


def table_2(network: Network) -> Iterator[Figure]:
    topology, rows = Topology(network), []
    for pruning, theirs in TABLE_2.items():
        name = f"DPM {pruning.k1} x {pruning.k2}" if pruning.kind == "dpm" else f"LB {pruning.k1}"
        ours = _statistics(topology, pruning)
        for column, value, printed in zip(_COLUMNS, ours, theirs, strict=True):
            rows.append((name, column, round(value, 3), printed))
            yield Figure(f"{name}: {column} (paper: {printed})", value)
    RESULTS.mkdir(exist_ok=True)
    write_csv(RESULTS / "dir-table-2.csv", ("pruning", "statistic", "ours", "paper"), rows)


def table_4(network: Network) -> Iterator[Figure]:
    warm_up_kernels(network, _SETTING)
    seconds, _ = timed(lambda: simulate(network, [_SETTING], 1_000_000))
    yield Figure("A million requests on one core, with the matrix", seconds, "s", ("<", 20))
    with executor_for(None, None, jobs=8) as cores:
        (steered,) = simulate(network, [_SETTING], 8_000_000, executor=cores)
        yield from _figures("Default", steered, "paper's best: 9.1e-4")
        yield Figure(
            "Default: blocking, at most", steered.confidence_interval[1], "", ("<", 9.1e-4)
        )
        baseline = _SETTING.replace(method="annealing")
        (annealed,) = simulate(network, [baseline], 240_000, executor=cores)
    yield from _figures("Annealing", annealed, "paper: 1.72e-3")
    speed_up = (annealed.seconds / annealed.requests) / (steered.seconds / steered.requests)
    yield Figure("The default's speed over annealing's", speed_up, "x", (">=", 20))


def _figures(name: str, outcome: Outcome, beside: str) -> Iterator[Figure]:
    low, high = outcome.confidence_interval
    yield Figure(f"{name}: requests", outcome.requests)
    yield Figure(f"{name}: blocking, {low:.2e} to {high:.2e} ({beside})", outcome.blocking)
    yield Figure(f"{name}: working hops (paper: 2.307)", outcome.mean_working_hops)
    yield Figure(f"{name}: backup hops (paper: 4.271)", outcome.mean_backup_hops)
    yield Figure(f"{name}: shared hops (paper: 4.089)", outcome.mean_shared_hops)
    yield Figure(f"{name}: time for a request", 1e6 * outcome.seconds / outcome.requests, "us")


def _statistics(topology: Topology, pruning: Pruning) -> tuple[float, float, float, float]:
    matrix = PathPairMatrix(topology, pruning, frozenset())
    pairs = list(permutations(range(len(topology.node_ids)), 2))
    working = [path for pair in pairs for path in matrix.working_paths(*pair)]
    backups = [backup for path in working for backup in matrix.backups(path)]
    hops = (fmean(len(matrix.path(path)) for path in paths) for paths in (working, backups))
    return len(backups) / len(working), len(backups) / len(pairs), next(hops), next(hops)
