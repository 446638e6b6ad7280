"""The progress, tables and charts of `simulate`."""

import logging
import os
import sys
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sparemesh.errors import InputError
from sparemesh.formats.files.csv_text import write_csv
from sparemesh.model.provenance import Provenance
from sparemesh_cli.reports import charts, output

if TYPE_CHECKING:
    from sparemesh.simulation.runs import Outcome

_log = logging.getLogger(__name__)
_SECONDS_BETWEEN_LINES = 5
_MEANS = ("mean_working_hops", "mean_backup_hops", "mean_shared_hops", "excess_reliability")


def check_files(table: Path | None, chart: Path | None) -> None:
    """Before the work, so that a wrong name does not cost the result."""
    charts.check_chart_file(chart)
    for path in filter(None, (table, chart)):
        if not os.path.isdir(path.parent):  # noqa: PTH112 (Path.is_dir can raise)
            raise InputError(f"cannot write {path}: there is no folder {path.parent}")


@contextmanager
def progress_shown() -> Iterator[Callable[[int, int], None]]:
    """A bar on a terminal, and otherwise a line now and then."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import Progress

        # With no refresh thread, worker processes can be forked safely.
        with Progress(console=Console(stderr=True), transient=True, auto_refresh=False) as bar:
            task = bar.add_task("Simulating", total=None)
            yield lambda done, total: bar.update(task, completed=done, total=total, refresh=True)
        return
    last = time.monotonic()

    def log(done: int, total: int) -> None:
        nonlocal last
        if time.monotonic() - last >= _SECONDS_BETWEEN_LINES:
            last = time.monotonic()
            _log.info("Offered %s of %s requests", f"{done:,}", f"{total:,}")

    yield log


def print_outcomes(outcomes: Sequence["Outcome"], as_json: bool, *, is_sweep: bool) -> None:
    if unservable := sum(outcome.unservable for outcome in outcomes):
        method = outcomes[0].scenario.method
        _log.warning(
            "%s would be refused even by an empty network%s; `sparemesh inspect` shows weak points",
            output.counted(unservable, "request"),
            "" if method == "steered" else f", with method {method}",
        )
    first = outcomes[0]
    if as_json:
        data = [outcome.to_data() for outcome in outcomes]
        output.print_json({"points": data} if is_sweep else data[0])
    elif is_sweep:
        headings = ("Load", "MCFP", "Blocking", f"{_level(first)} interval")
        routers = bool(first.router)
        output.print_table(
            (*["Router"] * routers, *headings, "Working", "Backup", "Shared", "Excess"),
            ([each.router or ""] * routers + _row(each) for each in outcomes),
        )
    else:
        *_, blocking, interval, working, backup, shared, excess = _row(first)
        facts = [
            ("Requests", f"{first.requests:,} in {first.replications} replications"),
            ("Blocked", f"{first.blocked:,}"),
            ("Blocking", f"{blocking} ({_level(first)} interval: {interval})"),
            ("Mean hops", f"{working} working, {backup} backup, of which {shared} shared"),
        ]
        if first.scenario.protection.scheme == "dir":
            facts.append(("Excess reliability", excess))
        output.print_facts(facts)


def write_table(outcomes: Sequence["Outcome"], path: Path) -> None:
    counts = ("requests", "blocked", "blocking")
    rows = (
        (
            each.scenario.protection.scheme,
            each.scenario.load,
            _mcfp(each),
            *(getattr(each, name) for name in counts),
            *each.confidence_interval,
            *(getattr(each, name) for name in _MEANS),
            each.router,
            *(getattr(each.provenance, key) for key in Provenance.model_fields),
        )
        for each in outcomes
    )
    header = ("scheme", "load", "mcfp", *counts, "blocking_low", "blocking_high", *_MEANS)
    write_csv(path, (*header, "router", *Provenance.model_fields), rows)


def draw(outcomes: Sequence["Outcome"], network: str, path: Path) -> None:
    """Against load, with a line for each MCFP; or against MCFP, if only that varies."""
    by_load = (
        len({each.scenario.load for each in outcomes}) > 1 or len(set(map(_mcfp, outcomes))) == 1
    )
    lines: defaultdict[str, dict[float, Outcome]] = defaultdict(dict)
    for each in outcomes:
        load, mcfp = each.scenario.load, _mcfp(each)
        name = each.scenario.protection.scheme if mcfp is None else f"MCFP {mcfp:.3g}"
        name = ", ".join(filter(None, (each.router, name if by_load else f"load {load:g}")))
        lines[name][load if by_load else mcfp or 0.0] = each
    with charts.chart(path, network, panels=3) as (blocking, hops, excess):
        for name, line in lines.items():
            xs = sorted(line)
            points = [line[x] for x in xs]
            (drawn,) = blocking.plot(xs, [each.blocking for each in points], label=name)
            low, high = zip(*(each.confidence_interval for each in points), strict=True)
            style: dict[str, Any] = {"color": drawn.get_color(), "marker": drawn.get_marker()}
            blocking.vlines(xs, low, high, color=drawn.get_color(), alpha=0.5)
            for mean, dashes in zip(_MEANS, ("-", "--", ":"), strict=False):
                hops.plot(xs, [getattr(each, mean) for each in points], dashes, **style)
            excess.plot(xs, [each.excess_reliability for each in points])
        # Logarithmic down to one request in all, and then linear, so that 0 has a place.
        blocking.set_yscale("symlog", linthresh=10.0 ** (1 - len(str(outcomes[0].requests))))
        blocking.yaxis.set_major_formatter("{x:g}")
        blocking.set_ylim(bottom=0)
        excess.set_ylim(bottom=0)
        blocking.legend()
        labels = (
            "Blocking",
            "Hops: working (solid), backup (dashed), shared (dotted)",
            "Excess reliability",
        )
        for panel, label in zip((blocking, hops, excess), labels, strict=True):
            panel.set_title(label, fontsize="medium")
            panel.set_xlabel("Load (Erlangs)" if by_load else "MCFP")


def _mcfp(outcome: "Outcome") -> float | None:
    protection = outcome.scenario.protection
    return (protection.mcfp or 0.0) if protection.scheme == "dir" else None


def _level(outcome: "Outcome") -> str:
    return f"{100 * outcome.confidence:g}%"


def _row(outcome: "Outcome") -> list[str]:
    mcfp, (low, high) = _mcfp(outcome), outcome.confidence_interval
    return [
        f"{outcome.scenario.load:g}",
        "-" if mcfp is None else f"{mcfp:.3g}",
        f"{outcome.blocking:.2e}",
        f"{low:.2e} to {high:.2e}",
        *(f"{getattr(outcome, name):.3f}" for name in _MEANS[:3]),
        "-" if mcfp is None else f"{outcome.excess_reliability:.4f}",
    ]
