"""Requests generated from the OpenAPI document, valid and not."""

import subprocess
import sys
from pathlib import Path

import pytest

from sparemesh import plan
from tests.support.networks import KITE, sketch
from tests.support.served import served


@pytest.mark.slow
def test_schemathesis_finds_no_server_error(tmp_path):
    network = sketch(KITE, capacity=100)
    with served(network, tmp_path / "store.db") as api:
        api.put("/v1/plan", json=plan(network.with_full_mesh()).to_data())
        command = [
            *(
                Path(sys.executable).with_name("schemathesis"),
                "run",
                f"{api.base_url}/openapi.json",
            ),
            *("--checks", "not_a_server_error", "--seed", "0", "--max-examples", "15"),
            *("--phases", "examples,fuzzing", "--suppress-health-check", "all"),
            # The stream never ends, and a generated webhook could name a port that is not ours.
            *("--exclude-path-regex", "/stream$|/webhooks"),
        ]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-6000:]
