"""What `stress` and `redesign` find."""

from typing import TYPE_CHECKING, Any

from sparemesh_cli.reports import output

if TYPE_CHECKING:
    from sparemesh.design.growth import Growth


def print_growth(growth: "Growth") -> None:
    counts = [trial.carried for trial in growth.trials]
    summary = (
        f"{output.number(growth.carried)} of {output.counted(growth.offered, 'extra demand')} fit"
    )
    if len(counts) > 1:
        summary += f", as the mean of {len(counts):,} trials ({min(counts):,} to {max(counts):,})"
    if not growth.optimal:
        bound = sum(trial.bound for trial in growth.trials) / len(counts)
        doubt = "no more do among the candidate paths, but on others"
        if not growth.optimal_among_candidates:
            doubt = "that is not proven to be the most, and"
        summary += f"; {doubt} up to {output.number(bound)} might"
    print(f"{summary}.")
    if len(counts) == 1:
        output.print_some(
            [f"{name}: {why.message}" for name, why in growth.trials[0].refused.items()]
        )
    if not growth.bottlenecks:
        print("No link has a capacity, so none runs out.")
        return
    print("The links that run out first:")
    links = {link.id: link for link in growth.trials[0].plan.network.links}
    rows = (
        (
            each.link,
            f"{links[each.link].source} - {links[each.link].target}",
            f"{each.refused:,}",
            output.number(each.residual),
        )
        for each in growth.bottlenecks[: output.MOST_LISTED]
    )
    output.print_table(("Link", "Between", "Demands refused", "Mbit/s left"), rows)


def print_difference(status: dict[str, Any]) -> None:
    proposal = status["proposal"]
    if not proposal["moves"]:
        print("The design has the same routes as the network has now.")
        return

    def change(move: dict[str, Any], role: str) -> str:
        old, new = (
            " ".join(link for route in move[side][role] for link in route["links"]) or "-"
            for side in ("before", "after")
        )
        return "as before" if old == new else f"{old} => {new}"

    step_of = {name: str(n) for n, step in enumerate(proposal["steps"], 1) for name in step}
    rows = (
        (name, step_of.get(name, "-"), change(move, "working"), change(move, "backup"))
        for move in proposal["moves"]
        for name in [move["after"]["id"]]
    )
    output.print_table(("Id", "Step", "Working", "Backup"), rows)
    labels = {"working": "Working", "spare": "Spare", "cost": "Cost", "min_residual": "Least free"}
    output.print_facts(
        (label, " => ".join(output.number(proposal[side][key]) for side in ("before", "after")))
        for key, label in labels.items()
        if key in proposal["after"]
    )
    if status["state"] == "applied":
        print(f"Moved {output.counted(len(status['moved']), 'connection')}.")
    elif status["state"] == "ready":
        print(f"Nothing has changed. To move: sparemesh redesign --id {status['id']} --apply")
