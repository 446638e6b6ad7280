"""drain, undrain, drains, forget, trace and events: looking after a running controller."""

from typing import Annotated

import typer

from sparemesh.errors import InputError
from sparemesh_cli.flags import options
from sparemesh_cli.reports import live as report
from sparemesh_cli.reports import output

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
        report.print_drains(client.drain(link, node=node, dry_run=dry_run), as_json, dry_run)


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
        report.print_drains(client.undrain(link, node=node, dry_run=dry_run), as_json, dry_run)


@app.command()
def drains(api: options.Api = None, as_json: options.Json = False) -> None:
    """List the links and nodes that are drained."""
    from sparemesh_cli.client import Client

    with Client(api) as client:
        report.print_drains(client.drains(), as_json)


@app.command()
def forget(
    node: Annotated[str | None, typer.Argument(metavar="[NODE]", show_default=False)] = None,
    link: Annotated[str | None, typer.Option("--link", metavar="LINK", help="Only a link.")] = None,
    host: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Only a host.")] = None,
    api: options.Api = None,
) -> None:
    """Forget a switch, link or host that is gone for good.

    A switch's links and hosts go with it. Whatever returns is discovered afresh.
    """
    from sparemesh_cli.client import Client

    with Client(api) as client:
        client.forget(node, link=link, host=host)
    part = f"link {link}" if link else f"host {host}"
    print(f"Forgot node {node}, with its links and hosts." if node else f"Forgot {part}.")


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

    with Client(api) as client:
        traced = client.trace(connection_id)
    if as_json:
        output.print_json(traced.to_data())
    else:
        report.print_trace(traced)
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

    if follow and limit:
        raise InputError("--follow has no end, so it takes no --limit")
    with Client(api) as client:
        found = client.follow(after) if follow else client.events(after, limit or 100)
        if as_json and not follow:
            output.print_json({"items": [event.to_data() for event in found]})
            return
        for event in found:
            print(event.to_json() if as_json else report.event_line(event), flush=True)
