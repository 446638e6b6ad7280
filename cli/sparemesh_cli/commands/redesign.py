"""redesign: a running controller's connections, designed again."""

import logging
import time
from typing import TYPE_CHECKING, Annotated, Any
from urllib.parse import quote

import typer

from sparemesh.errors import InputError, RefusalError
from sparemesh_cli.flags import options
from sparemesh_cli.reports import design as report
from sparemesh_cli.reports import output

if TYPE_CHECKING:
    from sparemesh_cli.client import Client

app = typer.Typer()
_log = logging.getLogger(__name__)
_POLL_SECONDS = 0.1


@app.command()
def redesign(
    context: typer.Context,
    method: options.DesignMethod = None,
    weights: options.Weights = None,
    extra_paths: options.ExtraPaths = None,
    time_limit: options.TimeLimit = None,
    gap: options.Gap = None,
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
    from sparemesh_cli.flags import idle, inputs

    settings = inputs.design_settings_from(
        weights, method=method, extra_paths=extra_paths, time_limit=time_limit, gap=gap, seed=seed
    )
    if redesign_id is not None and settings.model_fields_set:
        raise InputError("--id takes a redesign as it is, so it cannot go with a design's flags")
    with idle.watching_flags(context, None), Client(api) as client:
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
        report.print_difference(status)
    if reason := status.get("reason"):
        raise RefusalError(f"{reason['message']}; nothing was changed", code=reason["code"])


def _when_finished(client: "Client", path: str) -> Any:
    progress = None
    while (status := client.get(path))["state"] == "running":
        if status.get("progress") != progress:
            _log.info("%s", progress := status.get("progress"))
        time.sleep(_POLL_SECONDS)
    return status
