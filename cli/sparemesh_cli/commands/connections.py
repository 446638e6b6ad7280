"""connect, connections, disconnect and apply: the clients of a running controller."""

from typing import Annotated

import typer

from sparemesh_cli.flags import options
from sparemesh_cli.reports import live as report
from sparemesh_cli.reports import output

app = typer.Typer()

SwitchPort = Annotated[
    int | None, typer.Option(metavar="N", help="Of the switch; else its host's.")
]
Vlan = Annotated[int | None, typer.Option(metavar="ID", help="Only this VLAN on that port.")]


@app.command()
def connect(
    context: typer.Context,
    source: Annotated[
        str, typer.Argument(metavar="SOURCE", help="A node, an address or a prefix.")
    ],
    target: Annotated[str, typer.Argument(metavar="TARGET")],
    bandwidth: Annotated[float, typer.Option("--bandwidth", "-b", metavar="MBITS")] = 1.0,
    connection_id: Annotated[
        str, typer.Option("--id", help="Makes the command safe to repeat.", show_default=False)
    ] = "",
    scheme: options.Scheme = None,
    fraction: options.Fraction = None,
    mcfp: options.Mcfp = None,
    failures: options.Failures = None,
    best_effort: options.BestEffort = False,
    one_way: Annotated[bool, typer.Option("--one-way", help="Only from source to target.")] = False,
    working_path: Annotated[
        str | None, typer.Option(metavar="LINKS", help="Pin the route: link ids, with commas.")
    ] = None,
    backup_path: Annotated[
        str | None, typer.Option(metavar="LINKS", help="Pin the backup in the same way.")
    ] = None,
    limits: options.Limits = None,
    avoid: options.Avoid = None,
    diverse_from: Annotated[
        list[str] | None,
        typer.Option(metavar="ID", help="Share no covered risk with this one; repeatable."),
    ] = None,
    priority: options.Priority = None,
    match: Annotated[
        list[str] | None,
        typer.Option(metavar="FIELD=VALUE", help="Carry only such packets, as in protocol=udp."),
    ] = None,
    ethernet: Annotated[
        bool, typer.Option("--ethernet", help="Carry whole frames. The next four imply it.")
    ] = False,
    source_port: SwitchPort = None,
    source_vlan: Vlan = None,
    target_port: SwitchPort = None,
    target_vlan: Vlan = None,
    dry_run: options.DryRun = False,
    api: options.Api = None,
    as_json: options.Json = False,
) -> None:
    """Set up a connection between two nodes or hosts."""
    from sparemesh.model.demand import Demand
    from sparemesh_cli.client import Client
    from sparemesh_cli.flags import idle, inputs

    ends = {
        "source": {"port": source_port, "vlan": source_vlan},
        "target": {"port": target_port, "vlan": target_vlan},
    }
    ethernet |= any(each is not None for end in ends.values() for each in end.values())
    demand = Demand.parse(
        {
            "id": connection_id,
            "source": source,
            "target": target,
            "bandwidth": bandwidth,
            "bidirectional": not one_way,
            "protection": inputs.protection_from(scheme, fraction, failures, mcfp, best_effort),
            "working_path": None if working_path is None else working_path.split(","),
            "backup_path": None if backup_path is None else backup_path.split(","),
            "limits": inputs.limits_from(limits),
            "avoid": inputs.avoid_from(avoid),
            "diverse_from": diverse_from or None,
            **inputs.given(priority=priority),
            "match": inputs.assigned("--match", "FIELD=VALUE", match) if match else None,
            "ethernet": ends if ethernet else None,
        }
    )
    with idle.watching_flags(context, None, demands=[demand]), Client(api) as client:
        made = client.call("POST", "/v1/connections", demand.to_data(), dry_run=dry_run)
    if as_json:
        output.print_json(made)
    else:
        report.print_connections([made])
        report.print_carried(made)


@app.command()
def connections(
    state: Annotated[str | None, typer.Option(help="Only those in this state.")] = None,
    api: options.Api = None,
    as_json: options.Json = False,
) -> None:
    """List the connections and their states."""
    from sparemesh_cli.client import Client

    with Client(api) as client:
        items = list(client.connections(state))
    if as_json:
        output.print_json({"items": items, "next": None})
    elif items:
        report.print_connections(items)
    else:
        print("No connections.")


@app.command()
def disconnect(
    ids: Annotated[list[str], typer.Argument(metavar="ID...")],
    api: options.Api = None,
    as_json: options.Json = False,
) -> None:
    """Remove connections, and free their capacity."""
    from sparemesh_cli.client import Client, connection_path

    names = list(dict.fromkeys(ids))
    with Client(api) as client:
        # All are looked up first, so that one wrong id removes none.
        for method in ("GET", "DELETE"):
            for name in names:
                client.call(method, connection_path(name))
    if as_json:
        output.print_json({"removed": names})
    else:
        print(f"Removed {output.listed(names)}.")


@app.command()
def apply(
    plan_file: options.PlanFile,
    dry_run: options.DryRun = False,
    api: options.Api = None,
    as_json: options.Json = False,
) -> None:
    """Make a plan's connections the controller's only ones.

    The plan is applied whole or not at all.
    """
    from sparemesh.formats.plans import read_plan
    from sparemesh_cli.client import Client

    plan = read_plan(plan_file)
    with Client(api) as client:
        applied = client.call("PUT", "/v1/plan", plan.to_data(), dry_run=dry_run)
    if as_json:
        output.print_json(applied)
    else:
        report.print_applied(applied, dry_run)
