"""groom: pack routed demands into pipes, and pipes into larger pipes."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from sparemesh.errors import InputError
from sparemesh_cli.flags import options
from sparemesh_cli.reports import plans

if TYPE_CHECKING:
    from sparemesh.model.pipes import Layer
    from sparemesh.model.plan import Plan

app = typer.Typer()
_log = logging.getLogger(__name__)

NetworkOrPlan = Annotated[
    str,
    Argument(metavar="NETWORK_OR_PLAN", help=f"{options.NETWORK_HELP} A plan keeps its routes."),
]
Layers = Annotated[
    list[str],
    Option(
        "--layer",
        metavar="SIZE:FIXED:PER_HOP",
        help="A pipe holds SIZE units, or pipes of the layer before, and costs FIXED + PER_HOP x"
        " hops. Repeat it for each layer, from the smallest pipes up.",
    ),
]
Unit = Annotated[
    float, Option("--unit", metavar="MBITS", help="One unit. Bandwidth is rounded up to it.")
]
Greedy = Annotated[bool, Option("--greedy", help="Greedy packing and local search, with no ILP.")]
Ilp = Annotated[
    bool, Option("--ilp", help="The paper's method: the ILP with its reductions, no local search.")
]
Grade = Annotated[
    str | None,
    Option(
        "--grade",
        metavar="NAME",
        help="How greedy packing ranks pipes: length-traffic, half-full, full or payoff."
        " By default the best result of the four is kept.",
    ),
]
LocalSearch = Annotated[
    bool | None,
    Option("--local-search/--no-local-search", help="Improve the greedy packing. Off with --ilp."),
]
DirectFirst = Annotated[
    bool | None,
    Option("--direct-first/--no-direct-first", help="Take full direct pipes first. On with --ilp."),
]
Splits = Annotated[
    int | None,
    Option(
        "--splits",
        metavar="N",
        min=0,
        help="The most pipe sequences that a demand may ride; 0 for no limit. 3 with --ilp.",
    ),
]
MinGrade = Annotated[
    float | None,
    Option(
        "--min-grade",
        metavar="G",
        help="Drop pipes whose hops x possible traffic is less; 0 keeps all. SIZE / 2 with --ilp.",
    ),
]
TimeLimit = Annotated[
    float | None,
    Option("--time-limit", metavar="SECONDS", help="For all layers together; by default 7 each."),
]


@app.command()
def groom(
    context: typer.Context,
    source: NetworkOrPlan,
    layers: Layers,
    unit: Unit = 1.0,
    greedy: Greedy = False,
    ilp: Ilp = False,
    grade: Grade = None,
    local_search: LocalSearch = None,
    direct_first: DirectFirst = None,
    splits: Splits = None,
    min_grade: MinGrade = None,
    time_limit: TimeLimit = None,
    demands: options.Demands = None,
    hints: options.Hints = None,
    full_mesh: options.FullMesh = False,
    bidirectional: options.Bidirectional = False,
    capacity: options.Capacity = None,
    channels: options.Channels = None,
    failures_by_length: options.FailuresByLength = False,
    scheme: options.Scheme = None,
    fraction: options.Fraction = None,
    mcfp: options.Mcfp = None,
    failures: options.Failures = None,
    best_effort: options.BestEffort = False,
    fixed_paths: options.FixedPaths = False,
    seed: options.Seed = 0,
    output_file: options.Output = None,
    as_json: options.Json = False,
) -> None:
    """Pack working routes into pipes, at the least cost.

    With several layers, pipes are packed into larger pipes.
    """
    from sparemesh.grooming import stack
    from sparemesh.grooming.routing import route_for_grooming
    from sparemesh.grooming.settings import GroomingSettings
    from sparemesh.interruption import keeping_best_on_ctrl_c
    from sparemesh.model.pipes import Grooming
    from sparemesh_cli.flags import idle, inputs
    from sparemesh_cli.reports import grooming as report

    if greedy and ilp:
        raise InputError("give --greedy or --ilp, not both")
    terms = Grooming.parse({"unit": unit, "layers": [_layer_from(text) for text in layers]})
    settings = GroomingSettings.parse(
        {"method": "greedy" if greedy else "ilp" if ilp else "auto", "grade": grade}
        | {"local_search": local_search, "direct_first": direct_first, "splits": splits}
        | {"min_grade": min_grade, "seed": seed}
        | {"time_limit": time_limit and inputs.seconds("--time-limit", time_limit)}
    )
    protection = inputs.protection_from(scheme, fraction, failures, mcfp, best_effort)
    changes_links = capacity is not None or channels is not None or failures_by_length

    with _readable_twice(source) as name:
        routed, network = _plan_in(name), None
        if routed is None:
            network = inputs.network_from(
                name,
                demands,
                full_mesh,
                bidirectional,
                capacity,
                channels=channels,
                failures_by_length=failures_by_length,
                hints=hints,
            )
    if network and not network.demands:
        _log.warning("%s", inputs.no_demands(source))
    if routed and any(
        [demands, hints, full_mesh, bidirectional, changes_links, protection.model_fields_set]
    ):
        raise InputError(
            f"{source} is a plan, whose routes are kept, so it takes no flags for demands, links"
            " or protection; give those to `sparemesh plan` first"
        )

    with idle.watching_flags(context, network, protection=protection) as call:
        with keeping_best_on_ctrl_c():
            if network:
                routed = route_for_grooming(
                    network, protection, terms, seed, fixed_paths=fixed_paths
                )
            assert routed
            groomed = stack.groom(routed, terms.layers, unit=terms.unit, **settings.to_data())
        call.result = groomed
    plans.write_and_print(groomed, output_file, as_json)
    if not as_json:
        report.print_grooming(groomed)
    elif note := report.rounding_note(groomed):
        _log.warning("%s", note)


def _layer_from(text: str) -> "Layer":
    from sparemesh.model.pipes import Layer
    from sparemesh_cli.flags import inputs

    usage = "--layer takes SIZE:FIXED:PER_HOP, as in 8:100:10"
    return Layer.parse(inputs.colon_fields(text, Layer.model_fields, usage), f"--layer {text}")


@contextmanager
def _readable_twice(source: str) -> Iterator[str]:
    """The source, or a copy if it is a stream such as /dev/stdin."""
    if not os.path.exists(source) or not Path(source).is_fifo():  # noqa: PTH110 (it can raise)
        yield source
        return

    from tempfile import TemporaryDirectory

    from sparemesh.formats.files.text import read_bytes

    with TemporaryDirectory() as folder:
        copy = Path(folder, Path(source).name)
        copy.write_bytes(read_bytes(Path(source)))
        yield str(copy)


def _plan_in(source: str) -> "Plan | None":
    """The plan in this file, if it is one. What is wrong with a file, the network reader says."""
    from sparemesh.formats.plans import read_plan

    try:
        plan = read_plan(source)
    except InputError:
        return None

    from sparemesh.grooming.editing import ungroom
    from sparemesh.verifier import verify

    if faults := verify(ungroom(plan)).violations:
        _log.warning("%s does not verify: %s", source, faults[0].message)
    return plan
