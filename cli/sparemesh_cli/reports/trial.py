"""The figures, table and chart of `trial`."""

from pathlib import Path

from sparemesh.formats.files.csv_text import write_csv
from sparemesh.model.trial import Moment, Trial
from sparemesh_cli.reports import charts, output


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
