"""lab up, status, exec, cut, mend, topo and down."""

import logging
import os
import signal
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sparemesh.errors import InputError
from sparemesh_cli.flags import options
from sparemesh_cli.help import WholeLines
from sparemesh_cli.reports import lab as report
from sparemesh_cli.reports import output

if TYPE_CHECKING:
    from sparemesh.model.network import Network
    from sparemesh_topologies.lab.handle import Lab

_log = logging.getLogger(__name__)
app = typer.Typer(
    name="lab",
    cls=WholeLines,
    help="Run a network on Mininet and Open vSwitch (needs root).",
    no_args_is_help=True,
)

Links = Annotated[list[str] | None, typer.Argument(metavar="[LINK]...", show_default=False)]
Nodes = Annotated[list[str] | None, typer.Option("--node", metavar="NODE", help="All its links.")]
Groups = Annotated[list[str] | None, typer.Option("--srlg", metavar="GROUP", help="All its links.")]


@app.command()
def up(
    context: typer.Context,
    network: options.NetworkName,
    demands: options.Demands = None,
    hints: options.Hints = None,
    full_mesh: options.FullMesh = False,
    bidirectional: options.Bidirectional = False,
    capacity: options.Capacity = None,
    channels: options.Channels = None,
    api_port: Annotated[
        int | None, typer.Option(min=0, max=65535, help="By default 8080, or any if that is taken.")
    ] = None,
    bfd_ms: options.BfdMs = None,
    hold_off: options.HoldOff = 2.0,
    shape: Annotated[bool, typer.Option("--shape", help="Hold links to their capacities.")] = False,
    topo: Annotated[
        str | None, typer.Option(metavar="NAME,ARGS", help="For a Mininet .py file.")
    ] = None,
    agents: Annotated[
        bool, typer.Option(help="Start an agent for each node. With --router, only if asked.")
    ] = True,
    router: options.Router = None,
    app: options.Apps = None,
    daemon_per_switch: Annotated[
        bool | None,
        typer.Option(
            "--daemon-per-switch/--one-daemon",
            help="Of Open vSwitch. By default only a large lab has one for each switch.",
            show_default=False,
        ),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Start Mininet, a controller and agents, and wait until ready.

    The lab starts empty, unless --demands or --full-mesh gives it connections to set up.
    """
    from sparemesh.plugins.loading import Plugin
    from sparemesh_cli.flags import idle, inputs
    from sparemesh_cli.runners import testbed
    from sparemesh_topologies.custom_topo import read_custom_file
    from sparemesh_topologies.lab.folder import LabFolder
    from sparemesh_topologies.lab.lifecycle import stop_lab

    if bidirectional and not demands:
        raise InputError("--bidirectional needs --demands here")
    source: str | Network = network
    if network.endswith(".py"):
        source = read_custom_file(Path(network), topo)
    elif topo:
        raise InputError("--topo is for a Mininet .py file")
    read = inputs.network_from(
        source, demands, full_mesh, bidirectional, capacity, channels=channels, hints=hints
    )
    if shape and all(link.capacity is None for link in read.links):
        raise InputError("--shape needs links with capacities; add --capacity")
    hold_off = inputs.seconds("--hold-off", hold_off)
    plugin = Plugin.of("router", router) if router else None
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    lab = testbed.start_testbed(
        LabFolder.named(),
        read,
        api_port=api_port,
        bfd_ms=bfd_ms,
        hold_off=hold_off,
        agents=agents and (not router or idle.is_given(context, "agents")),
        router=plugin,
        apps=app or (),
        shaped=shape,
        daemon_per_switch=daemon_per_switch,
    )
    try:
        if demands or full_mesh:
            testbed.connect_demands(lab, read, plugin)
    except BaseException:
        stop_lab(lab.folder)
        raise
    report.print_status(lab, as_json)


@app.command()
def status(as_json: options.Json = False) -> None:
    """Show the lab's API, controller, hosts and cuts.

    Exits with 1 if no lab is up.
    """
    report.print_status(_attach(), as_json)


@app.command("exec", context_settings={"allow_interspersed_args": False})
def execute(
    node: Annotated[str, typer.Argument(metavar="NODE")],
    command: Annotated[list[str], typer.Argument(metavar="-- COMMAND...")],
) -> None:
    """Run a command on a node's host."""
    from sparemesh_topologies.lab.system import tool_path

    words = command[1:] if command[0] == "--" else command
    if not words:
        raise InputError("name a command, as in `sparemesh lab exec NODE -- ping 10.0.0.2`")
    lab = _attach()
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)  # Python ignores it, and exec would pass that on.
    with lab.at_host(node):
        environment = {**os.environ, **lab.environment_for(words, node), "PATH": tool_path()}
        try:
            os.execvpe(words[0], words, environment)
        except OSError as error:
            raise InputError(f"cannot run {words[0]!r}: {error.strerror}") from None


@app.command()
def cut(
    links: Links = None,
    nodes: Nodes = None,
    groups: Groups = None,
    silent: Annotated[
        bool, typer.Option("--silent", help="Drop frames with the carrier up, for BFD to find.")
    ] = False,
    kill: Annotated[
        bool, typer.Option("--kill", help="Kill each --node's switch too, with all its rules.")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Cut links, or kill switches."""
    if kill and not nodes:
        raise InputError("--kill needs a --node")
    lab = _attach()
    chosen = _links_named(lab, links, nodes, groups)
    killed = list(dict.fromkeys(nodes or ())) if kill else []
    lab.cut(chosen, silent=silent, kill=killed)
    _print_done({"cut": chosen, "killed": killed}, as_json)


@app.command()
def mend(
    links: Links = None, nodes: Nodes = None, groups: Groups = None, as_json: options.Json = False
) -> None:
    """Mend links, and return when the switches see them as live.

    A --node whose switch was killed starts again.
    """
    lab = _attach()
    chosen = _links_named(lab, links, nodes, groups)
    restarted = [node for node in lab.killed if node in (nodes or ())]
    mended = lab.mend(chosen, restart=restarted)
    for node in lab.killed:
        if left := [link for link in lab.links_at([node]) if link in chosen]:
            _log.warning(
                "Not mended: %s. The switch of %s is dead until `lab mend --node` names it",
                output.listed(left),
                node,
            )
    _print_done({"mended": mended, "restarted": restarted}, as_json)
    raise typer.Exit(0 if mended or restarted or not chosen else 1)


@app.command("topo")
def write_topo(
    network: options.NetworkName,
    output_file: Annotated[Path, typer.Option("--output", "-o", metavar="FILE.py")],
    hints: options.Hints = None,
) -> None:
    """Write a network as a topology file for your own Mininet.

    Use it with `mn --custom FILE.py --topo sparemesh`.
    """
    from sparemesh.formats.files.text import write_text
    from sparemesh_cli.flags import inputs
    from sparemesh_topologies.custom_topo import custom_file

    write_text(output_file, custom_file(inputs.network_from(network, hints=hints)))


@app.command()
def down(as_json: options.Json = False) -> None:
    """Stop the lab, and remove all that it made."""
    from sparemesh_topologies.lab.folder import LabFolder
    from sparemesh_topologies.lab.lifecycle import stop_lab

    stopped = stop_lab(LabFolder.named())
    if as_json:
        output.print_json({"stopped": stopped})
    else:
        print("The lab is down." if stopped else "No lab was up.")


def _attach() -> "Lab":
    from sparemesh_topologies.lab.folder import LabFolder
    from sparemesh_topologies.lab.handle import Lab

    return Lab(LabFolder.named())


def _links_named(
    lab: "Lab", links: list[str] | None, nodes: list[str] | None, groups: list[str] | None
) -> list[str]:
    if not (links or nodes or groups):
        raise InputError("name a LINK, a --node or an --srlg")
    chosen = [lab.index.link(name) for name in links or ()]
    chosen += [link for node in nodes or () for link in lab.index.links_at(node)]
    chosen += [link for group in groups or () for link in lab.index.links_in(group)]
    return list(dict.fromkeys(link.id for link in chosen))


def _print_done(names_by_verb: dict[str, list[str]], as_json: bool) -> None:
    if as_json:
        output.print_json(names_by_verb)
        return
    for verb, names in names_by_verb.items():
        if names:
            print(f"{verb.capitalize()} {output.listed(names)}.")
