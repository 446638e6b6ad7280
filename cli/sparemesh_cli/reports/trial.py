"""The figures, table and chart of `trial`."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from sparemesh.formats.files.csv_text import write_csv
from sparemesh.model.trial import Moment, Trial
from sparemesh_cli.reports import charts, output

if TYPE_CHECKING:
    from sparemesh_cli.runners.trial_sweep import Mean, Point


def print_trial(trial: Trial) -> None:
    ending = "converged" if trial.converged else "had not converged"
    refused = ", ".join(f"{count:,} {why}" for why, count in trial.refused.items()) or "none"
    facts = [
        (
            "Agents",
            f"{trial.agents} {ending} after {trial.rounds} rounds and {trial.seconds:.1f} s",
        ),
        ("Spare at first", f"{output.number(trial.first_spare)} Mbit/s"),
        ("Updates", f"{trial.accepted:,} accepted; refused: {refused}"),
        ("Messages", f"{trial.messages:,}, {trial.bytes:,} bytes"),
    ]
    if trial.unsound_rounds is not None:
        facts.append(("Unsound rounds", str(trial.unsound_rounds)))
    output.print_facts(facts)


def write_table(trial: Trial, path: Path) -> None:
    rows = [list(vars(each).values()) for each in trial.timeline]
    write_csv(path, list(Moment.model_fields), rows)


def draw(trial: Trial, network: str, path: Path) -> None:
    seconds = [each.seconds for each in trial.timeline]
    with charts.chart(path, f"{trial.agents} agents on {network}", panels=2) as (spare, updates):
        for axes, field, label in (
            (spare, "draft_spare", "Draft"),
            (spare, "spare", "Best so far"),
            (updates, "accepted", "Accepted"),
            (updates, "refused", "Refused"),
        ):
            values = [getattr(each, field) for each in trial.timeline]
            axes.plot(seconds, values, label=label, markevery=0.15)
            axes.set(xlabel="Seconds", ylabel="Spare, Mbit/s" if axes is spare else "Updates")
            axes.legend()


def print_points(points: Sequence["Point"], as_json: bool) -> None:
    if as_json:
        output.print_json({"points": [each.to_data() for each in points]})
        return

    def cell(figure: "Mean") -> str:
        half = figure.confidence_interval and figure.confidence_interval[1] - figure.mean
        return f"{figure.mean:,.1f}" + ("" if half is None else f" +/- {half:,.1f}")

    rows = (
        [
            _label(each),
            f"{_converged(each)} of {len(each.trials)}",
            *map(cell, each.figures.values()),
        ]
        for each in points
    )
    output.print_table(("Agents", "Converged", *map(str.title, points[0].figures)), rows)


def write_points(points: Sequence["Point"], path: Path) -> None:
    def record(point: "Point") -> dict[str, object]:
        first = point.trials[0]
        fields = dict(first.settings) | {
            "seed": ";".join(str(t.settings.seed) for t in point.trials)
        }
        fields |= {"trials": len(point.trials), "converged": _converged(point)}
        for name, figure in point.figures.items():
            low, high = figure.confidence_interval or (None, None)
            fields |= {name: figure.mean, f"{name}_low": low, f"{name}_high": high}
        return fields | {key: value for key, value in first.provenance or () if key != "seed"}

    records = list(map(record, points))
    write_csv(path, list(records[0]), (list(each.values()) for each in records))


def draw_points(points: Sequence["Point"], network: str, path: Path) -> None:
    """Each point's mean, with its interval."""
    names = {"spare": "Spare, Mbit/s", "rounds": "Rounds", "messages": "Messages"}
    with charts.chart(path, f"Agents on {network}", panels=len(names)) as panels:
        for (name, title), axes in zip(names.items(), panels, strict=True):
            figures = [each.figures[name] for each in points]
            halves = [(f.confidence_interval or (0, f.mean))[1] - f.mean for f in figures]
            axes.errorbar(
                [f.mean for f in figures], range(len(points)), xerr=halves, fmt="o", capsize=3
            )
            axes.set_yticks(range(len(points)), [_label(p) * (axes is panels[0]) for p in points])
            axes.set(xlabel=title, ylim=(len(points) - 0.5, -0.5))


def _converged(point: "Point") -> int:
    return sum(each.converged for each in point.trials)


def _label(point: "Point") -> str:
    settings = point.trials[0].settings
    faults = (
        (settings.delay_ms, "{:g} ms late"),
        (settings.loss, "loss {:g}"),
        (settings.kill, "kill {:g}"),
    )
    return ", ".join(
        [*filter(None, [settings.policy]), settings.rule, *(f.format(n) for n, f in faults if n)]
    )
