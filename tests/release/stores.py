"""What a controller says of a store: on modelled switches, and as the real command with none."""

import json
import re
import subprocess
from contextlib import contextmanager

import httpx

from tests.release.surfaces.output import keys_of
from tests.support.commands import SPAREMESH


def answers(http, events):
    """Traces show the labels, and so the pipes that each connection rides."""
    paths = ("/v1/connections", "/v1/plan", "/v1/network", "/v1/drains", "/v1/webhooks")
    found = {path: http.get(path).json() for path in paths}
    found["/v1/events"] = http.get("/v1/events", params={"after": 0, "limit": events}).json()
    for each in found["/v1/connections"]["items"]:
        trace = http.post("/v1/traces", json={"connection": each["id"]})
        found[f"trace {each['id']}"] = trace.json()
    return found


def answers_of_the_command(store):
    """Only the command reads a store's network and cabling; a test's controller is given them."""
    with _running(store) as (http, log_line):
        return {
            "/v1/cabling": http.get("/v1/cabling").json(),
            "/v1/plan network": http.get("/v1/plan").json()["network"],
            "ids": [each["id"] for each in http.get("/v1/connections").json()["items"]],
            "log": keys_of([log_line]),
        }


@contextmanager
def _running(store):
    flags = ["--api", "0", "--openflow", "0", "--grpc", "0", "--log-format", "json"]
    command = [SPAREMESH, "controller", "--store", store, *flags]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            log = ""
            while not (address := re.search(r"http://127\.0\.0\.1:\d+", log)):
                line = process.stderr.readline()
                assert line, log
                log += line
            with httpx.Client(base_url=address[0], timeout=120, trust_env=False) as http:
                yield http, json.loads(line)
        finally:
            process.terminate()
