"""table: a plan's connections or loads, as CSV."""

from pathlib import Path
from typing import Annotated

import typer

from sparemesh_cli.flags import options

app = typer.Typer()


@app.command()
def table(
    plan_file: options.PlanFile,
    loads: Annotated[
        bool, typer.Option("--loads", help="A row for each direction of each link instead.")
    ] = False,
    output_file: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write it here.")
    ] = None,
) -> None:
    """Give a plan's connections as CSV, a row for each."""
    from sparemesh.formats.files.csv_text import dump_csv
    from sparemesh.formats.files.text import write_text
    from sparemesh.formats.plans import read_plan
    from sparemesh.studies import records

    plan = read_plan(plan_file)
    rows = records.load_records(plan) if loads else records.connection_records(plan)
    keys = records.LOAD_KEYS if loads else records.CONNECTION_KEYS
    text = dump_csv([keys, *([row[key] for key in keys] for row in rows)])
    if output_file:
        write_text(output_file, text)
    else:
        print(text, end="")
