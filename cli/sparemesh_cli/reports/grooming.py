"""Printing a groomed plan: its layers, its ports, and its cost beside the plain ways."""

from sparemesh.model.pipes import LayerSummary, Ports, Summary
from sparemesh.model.plan import Plan
from sparemesh_cli.reports.output import counted, listed, number, print_facts, print_table


def print_grooming(plan: Plan) -> None:
    if not (plan.grooming and (summary := plan.grooming.summary)):
        return
    if note := rounding_note(plan):
        print(note)
    print()
    print_table(
        ("Layer", "Size", "Pipes", "Full", "Mean hops", "Cost", "Proven gap"),
        (
            (str(level), f"{layer.size:,}", *_figures(summary.layers[level - 1]))
            for level, layer in enumerate(plan.grooming.layers, start=1)
        ),
    )
    if plan.pipes:
        print("\nPorts, as pipes added / dropped / switched through:")
        print_table(
            ("Node", *(f"Layer {level}" for level in range(1, len(summary.layers) + 1))),
            (
                (node.id, *(_ports(layer.ports.get(node.id)) for layer in summary.layers))
                for node in plan.network.nodes
                if any(node.id in layer.ports for layer in summary.layers)
            ),
        )
    print()
    print_facts(_costs(plan.totals.pipe_cost or 0.0, summary))


def rounding_note(plan: Plan) -> str | None:
    if not (plan.grooming and plan.grooming.summary and plan.grooming.summary.rounded_up):
        return None
    names = plan.grooming.summary.rounded_up
    whole = f"whole units of {number(plan.grooming.unit)} Mbit/s"
    return f"{counted(len(names), 'demand')} rounded up to {whole}: {listed(names)}"


def _figures(layer: LayerSummary) -> tuple[str, ...]:
    gap = f"{layer.gap:.2%}"
    if layer.reduced_gap is not None:
        gap += f" ({layer.reduced_gap:.2%} within the reductions)"
    return (
        f"{layer.pipes:,}",
        f"{layer.fill:.1%}",
        f"{layer.mean_hops:.2f}",
        number(layer.cost),
        gap,
    )


def _ports(ports: Ports | None) -> str:
    return f"{ports.add} / {ports.drop} / {ports.through}" if ports else "-"


def _costs(cost: float, summary: Summary) -> list[tuple[str, str]]:
    def beside(other: float) -> str:
        return number(other) + (f" ({other / cost - 1:+.1%})" if cost else "")

    too_large = "" if summary.end_to_end_fits else ", and they would not fit the links"
    return [
        ("Pipe cost", number(cost)),
        ("With hop-by-hop pipes", beside(summary.hop_by_hop_cost)),
        ("With end-to-end pipes", beside(summary.end_to_end_cost) + too_large),
    ]
