import json
import os
import re
import subprocess

import pytest

from sparemesh_cli.client import Client
from tests.support.commands import SPAREMESH, sparemesh

pytestmark = pytest.mark.slow


def test_flags_win_over_the_environment_and_that_over_the_file(tmp_path):
    (tmp_path / "settings.yaml").write_text(
        "network: ring/4\nstore: file.db\nrule: anneal\nlog-format: json\n"
        "api: 0\ngrpc: 0\nopenflow: 0\nwebhook_host: [hooks.invalid]\n"
    )
    variables = {"CONFIG": "settings.yaml", "STORE": "variable.db", "RULE": "ssr"}
    env = os.environ | {f"SPAREMESH_CONTROLLER_{key}": each for key, each in variables.items()}
    command = [SPAREMESH, "controller", "--store", "flag.db"]
    with subprocess.Popen(command, cwd=tmp_path, env=env, stderr=subprocess.PIPE) as process:
        try:
            log = map(json.loads, process.stderr)
            urls = (re.search(r"http://[\d.:]+", entry["message"]) for entry in log)
            with Client(next(filter(None, urls))[0]) as client:
                assert client.get("/v1/agents")["rule"] == "ssr"
                node = client.network().nodes[0].id
                client.drain(node=node)
                assert "node.drained" in sparemesh("events", "--api", client.api).stdout
            entry = next(entry for entry in log if "event" in entry)
            assert entry.items() >= {"level": "info", "type": "node.drained", "node": node}.items()
        finally:
            process.terminate()
    assert [path.name for path in tmp_path.glob("*.db")] == ["flag.db"]


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.toml", "hold_of = 1", "a.toml: unknown key 'hold_of'; did you mean 'hold_off'?"),
        ("a.json", '{"hold-off": "soon"}', "a.json: hold-off: "),
    ],
)
def test_a_bad_settings_file_is_explained(tmp_path, name, text, cause):
    (tmp_path / name).write_text(text)
    assert cause in sparemesh("controller", "--config", name, status=2, cwd=tmp_path).stderr
