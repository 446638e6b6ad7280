"""convert: any network that can be read, written in a format of choice."""

import os
import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from sparemesh.errors import InputError
from sparemesh_cli.flags import options
from sparemesh_cli.reports import output

app = typer.Typer()


@app.command()
def convert(
    context: typer.Context,
    network: options.NetworkName,
    target: Annotated[
        Path | None, Argument(metavar="[FILE]", help="Ends in .json, .yaml, .graphml or .csv.")
    ] = None,
    output_file: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE", help="Another way to give FILE.")
    ] = None,
    to: Annotated[
        str | None,
        Option("--to", metavar="FORMAT", help="json, yaml, graphml or csv, whatever FILE's name."),
    ] = None,
    only: Annotated[
        str | None, Option("--only", metavar="PART", help="Write just nodes, links or demands.")
    ] = None,
    demands: options.Demands = None,
    hints: options.Hints = None,
    full_mesh: options.FullMesh = False,
    bidirectional: options.Bidirectional = False,
    capacity: options.Capacity = None,
    encoding: Annotated[
        str | None,
        Option("--encoding", metavar="NAME", help="Of input that is not Unicode, such as cp1250."),
    ] = None,
    decimal: Annotated[
        str | None, Option("--decimal", metavar="MARK", help="In tables: point or comma.")
    ] = None,
    unit: Annotated[
        str | None,
        Option("--unit", metavar="UNIT", help="Of rates that state none, such as Gbit/s."),
    ] = None,
    sheet: Annotated[
        str | None,
        Option("--sheet", metavar="NAME", help="Which of a workbook's like sheets to read."),
    ] = None,
    layer: Annotated[
        str | None, Option("--layer", metavar="NAME", help="Which Net2Plan layer to read.")
    ] = None,
    directed: Annotated[
        bool, Option("--directed", help="The file lists each direction of a link.")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Write a network as JSON, YAML, GraphML or CSV.

    With no FILE, print it.
    """
    from sparemesh.formats.files.text import write_text
    from sparemesh.formats.writing import dump_network, format_of
    from sparemesh_cli.flags import idle, inputs
    from sparemesh_cli.flags.files import Files

    if target and output_file:
        raise InputError("give FILE or --output, not both")
    path = target or output_file
    form = to.lower() if to else format_of(path) if path else "json"
    if as_json and not path and form != "json":
        raise InputError(f"--json and --to {form} cannot both be printed; give a FILE")
    if path and _is_among(path, network, demands):
        raise InputError(f"{path} is also the input; write to another file")
    given = {
        "encoding": encoding,
        "decimal": decimal,
        "unit": unit,
        "sheet": sheet,
        "layer": layer,
        "directed": "yes" if directed else None,
    }
    files = Files(hints, {name: value for name, value in given.items() if value is not None})
    read = inputs.network_from(network, demands, full_mesh, bidirectional, capacity, hints=files)
    text = dump_network(read, form, only)
    idle.warn_of_idle_flags(context, read)
    if not path:
        sys.stdout.buffer.write(text.encode())
        return
    write_text(path, text)
    counts = {part: len(getattr(read, part)) for part in ("nodes", "links", "demands")}
    written = {part: count for part, count in counts.items() if only in (None, part)}
    if as_json:
        output.print_json({"file": str(path), "format": form} | written)
    else:
        listed = ", ".join(output.counted(count, part[:-1]) for part, count in written.items())
        print(f"Wrote {listed} to {path}")


def _is_among(path: Path, *inputs: str | Path | None) -> bool:
    exists = os.path.exists  # Unlike Path.exists, it never raises.
    return exists(path) and any(each and exists(each) and path.samefile(each) for each in inputs)
