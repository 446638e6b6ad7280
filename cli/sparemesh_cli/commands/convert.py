"""convert: any network that can be read, written in a format of choice."""

import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from sparemesh.errors import InputError
from sparemesh_cli.flags import options
from sparemesh_cli.reports import output

if TYPE_CHECKING:
    from sparemesh.formats.files.source import Hint, Hints

app = typer.Typer()
_DECIMAL_MARKS = {"point": ".", "comma": ","}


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
        bool, Option("--directed", help="The table or SNDlib file lists each direction of a link.")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Write a network as JSON, YAML, GraphML or CSV.

    With no FILE, print it.
    """
    from sparemesh.formats.files.text import write_text
    from sparemesh.formats.writing import dump_network, format_of
    from sparemesh_cli.flags import idle, inputs

    if target and output_file:
        raise InputError("give FILE or --output, not both")
    path = target or output_file
    form = to.lower() if to else format_of(path) if path else "json"
    if as_json and not path and form != "json":
        raise InputError(f"--json and --to {form} cannot both be printed; give a FILE")
    if path and _is_among(path, network, demands):
        raise InputError(f"{path} is also the input; write to another file")
    given: dict[Hint, str | None] = {
        "encoding": encoding,
        "decimal": decimal,
        "unit": unit,
        "sheet": sheet,
        "layer": layer,
        "directed": "yes" if directed else None,
    }
    hints = _checked({name: value for name, value in given.items() if value is not None})
    read = inputs.network_from(network, demands, full_mesh, bidirectional, capacity, hints=hints)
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


def _checked(hints: "Hints") -> "Hints":
    from sparemesh.formats.records.quantities import scale_of

    try:
        "a".encode(hints.get("encoding", "ascii"))
    except (LookupError, ValueError):
        raise InputError(f"--encoding {hints['encoding']!r} is not a text encoding") from None
    if "unit" in hints and scale_of(hints["unit"], "rate") is None:
        raise InputError(f"--unit must be a rate such as kbit/s or Gbps (got {hints['unit']!r})")
    if "decimal" in hints:
        mark = _DECIMAL_MARKS.get(hints["decimal"], hints["decimal"])
        if mark not in _DECIMAL_MARKS.values():
            raise InputError(f"--decimal must be point or comma (got {mark!r})")
        return hints | {"decimal": mark}
    return hints
