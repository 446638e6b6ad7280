"""redesign: a running controller's connections, designed again."""

import logging
import time
from typing import TYPE_CHECKING, Annotated, Any
from urllib.parse import quote

import typer

from sparemesh.errors import InputError, RefusalError
from sparemesh_cli.flags import design_options, options

if TYPE_CHECKING:
    from sparemesh_cli.client import Client

app = typer.Typer()
_log = logging.getLogger(__name__)
_POLL_SECONDS = 0.1


@app.command()
def redesign(
    method: design_options.Method = None,
    weights: design_options.Weights = None,
    extra_paths: design_options.ExtraPaths = None,
    time_limit: options.TimeLimit = None,
    gap: design_options.Gap = None,
    seed: Annotated[int | None, typer.Option(help="The same seed gives the same result.")] = None,
    apply: Annotated[bool, typer.Option("--apply", help="Move to the new design.")] = False,
    redesign_id: Annotated[
        str | None, typer.Option("--id", help="Take this earlier redesign, and start no new one.")
    ] = None,
    api: options.Api = None,
    as_json: options.Json = False,
) -> None:
    """Design the live connections again, and show what changes."""
    from sparemesh_cli.client import Client
    from sparemesh_cli.reports import output

    settings = design_options.settings_from(
        weights, method=method, extra_paths=extra_paths, time_limit=time_limit, gap=gap, seed=seed
    )
    if redesign_id is not None and settings.model_fields_set:
        raise InputError("--id takes a redesign as it is, so it cannot go with a design's flags")
    with Client(api) as client:
        name = redesign_id or client.call("POST", "/v1/redesigns", settings.to_data())["id"]
        path = f"/v1/redesigns/{quote(name, safe='')}"
        try:
            status = _when_finished(client, path)
        except KeyboardInterrupt:
            client.call("DELETE", path)
            raise
        if apply and "reason" not in status:
            status = client.call("POST", f"{path}/apply")
    if as_json:
        output.print_json(status)
    elif "proposal" in status:
        _print_difference(status)
    if reason := status.get("reason"):
        raise RefusalError(f"{reason['message']}; nothing was changed", code=reason["code"])


def _when_finished(client: "Client", path: str) -> Any:
    said = None
    while (status := client.get(path))["state"] == "running":
        if status.get("progress") != said:
            _log.info("%s", said := status.get("progress"))
        time.sleep(_POLL_SECONDS)
    return status


def _print_difference(status: dict[str, Any]) -> None:
    from sparemesh_cli.reports import output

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
