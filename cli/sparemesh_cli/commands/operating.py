"""drain, undrain, drains, trace and events: looking after a running controller."""

from typing import TYPE_CHECKING, Annotated

import typer

from sparemesh.errors import InputError
from sparemesh_cli.flags import options

if TYPE_CHECKING:
    from sparemesh_api.drains import Drains

app = typer.Typer()

Link = Annotated[str | None, typer.Argument(metavar="[LINK]", show_default=False)]
Node = Annotated[str | None, typer.Option("--node", metavar="NODE", help="A node, not a link.")]


@app.command()
def drain(
    link: Link = None,
    node: Node = None,
    dry_run: options.DryRun = False,
    api: options.Api = None,
    as_json: options.Json = False,
) -> None:
    """Move all traffic off a link or node, with no loss.

    Traffic stays off it until `sparemesh undrain`.
    """
    from sparemesh_cli.client import Client

    with Client(api) as client:
        _print_drains(client.drain(link, node=node, dry_run=dry_run), as_json, dry_run)


@app.command()
def undrain(
    link: Link = None,
    node: Node = None,
    dry_run: options.DryRun = False,
    api: options.Api = None,
    as_json: options.Json = False,
) -> None:
    """Put a drained link or node back in service."""
    from sparemesh_cli.client import Client

    with Client(api) as client:
        _print_drains(client.undrain(link, node=node, dry_run=dry_run), as_json, dry_run)


@app.command()
def drains(api: options.Api = None, as_json: options.Json = False) -> None:
    """List the links and nodes that are drained."""
    from sparemesh_cli.client import Client

    with Client(api) as client:
        _print_drains(client.drains(), as_json)


@app.command()
def trace(
    connection_id: Annotated[str, typer.Argument(metavar="ID")],
    api: options.Api = None,
    as_json: options.Json = False,
) -> None:
    """Send probes along a connection's working path and backup.

    The probes pass through the switches.
    """
    from sparemesh_cli.client import Client
    from sparemesh_cli.reports import output

    with Client(api) as client:
        traced = client.trace(connection_id)
    if as_json:
        output.print_json(traced.to_data())
    else:
        rows = (
            [
                path.role,
                f"{path.source} -> {path.target}",
                path.source + "".join(f" -[{hop.link}]- {hop.node}" for hop in path.hops),
                path.fault or "delivered",
            ]
            for path in traced.paths
        )
        output.print_table(("Path", "Direction", "Seen at", "Result"), rows)
    if not traced.ok:
        raise typer.Exit(1)


@app.command()
def events(
    after: Annotated[
        int | None,
        typer.Option(min=0, metavar="ID", help="Those after this; by default the newest."),
    ] = None,
    limit: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="At most so many; by default 100.")
    ] = None,
    follow: Annotated[
        bool,
        typer.Option("--follow", "-f", help="Print each as it happens; with --json, one a line."),
    ] = False,
    api: options.Api = None,
    as_json: options.Json = False,
) -> None:
    """Show what has happened."""
    from sparemesh_cli.client import Client
    from sparemesh_cli.reports import output

    if follow and limit:
        raise InputError("--follow has no end, so it takes no --limit")
    with Client(api) as client:
        found = client.follow(after) if follow else client.events(after, limit or 100)
        if as_json and not follow:
            output.print_json({"items": [event.to_data() for event in found]})
            return
        for event in found:
            time = f"{event.time.astimezone():%Y-%m-%d %H:%M:%S}"
            line = f"{event.id:>6}  {time}  {event.type:<22}  {event.message}"
            print(event.to_json() if as_json else line, flush=True)


def _print_drains(report: "Drains", as_json: bool, dry_run: bool = False) -> None:
    from sparemesh_cli.reports import output

    names = {"links": "Drained links", "nodes": "Drained nodes"}
    if as_json:
        output.print_json(report.to_data())
        return
    output.print_facts((names.get(key, key.title()), output.listed(ids)) for key, ids in report)
    if dry_run:
        print("This was a dry run: nothing has changed.")
