import os
import socket

import pytest

from sparemesh import plan, write_plan
from tests.support.commands import sparemesh, sparemesh_json
from tests.support.networks import KITE, sketch
from tests.support.served import served

pytestmark = pytest.mark.slow


def test_connect_list_apply_and_disconnect(tmp_path):
    network = sketch(KITE, capacity=50)
    name = "[red]a/b c?.."
    with served(network, tmp_path / "store.db") as api:
        env = {"env": os.environ | {"SPAREMESH_API": str(api.base_url)}}
        flags = (
            "--id",
            name,
            "-b",
            5,
            "--one-way",
            "--match",
            "protocol=udp",
            "--working-path",
            "AB,BC",
        )
        made = sparemesh_json("connect", "A", "C", *flags, **env)
        assert (made["bidirectional"], made["match"]) == (False, {"protocol": "udp"})
        assert made["working"] == [{"links": ["AB", "BC"], "bandwidth": 5, "hops": 2}]
        assert name in sparemesh("connections", **env).stdout
        assert (
            "short of capacity" in sparemesh("connect", "A", "B", "-b", 99, status=2, **env).stderr
        )

        assert (
            "no connection 'typo'" in sparemesh("disconnect", name, "typo", status=2, **env).stderr
        )
        sparemesh("disconnect", name, **env)
        assert api.get("/v1/connections").json()["items"] == []

        write_plan(plan(network.with_full_mesh()), tmp_path / "plan.json")
        assert "6 added" in sparemesh("apply", tmp_path / "plan.json", **env).stdout
        assert sparemesh_json("connections", "--state", "down", **env)["items"] == []


def test_a_missing_controller_is_reported():
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{unanswered.getsockname()[1]}"
        assert (
            "no controller answers" in sparemesh("connections", "--api", address, status=1).stderr
        )
