import json
import os
import re
import subprocess

import pytest

from sparemesh import InputError, Protection, RefusalError
from sparemesh_cli.client import Client
from tests.support.commands import SPAREMESH, sparemesh
from tests.support.networks import KITE, ask, sketch
from tests.support.served import served


def test_the_typed_client_covers_a_connections_life(tmp_path):
    network = sketch(KITE, capacity=50)
    with served(network, tmp_path / "store.db") as api, Client(str(api.base_url)) as client:
        name = "a/b\u2028.."
        assert client.health().ready
        start = client.events(limit=1)[0].id
        made = client.connect(ask("AC", id=name))
        assert (made.state, client.list_connections()) == ("protected", [made])
        changed = client.change(name, bandwidth=10, protection=Protection(fraction=0.5))
        assert changed.backup[0].bandwidth == 5
        with pytest.raises(RefusalError) as refusal:
            client.change(name, bandwidth=60)
        assert refusal.value.details["short_by"] == 10
        assert client.drain(node="B").nodes == client.drains().nodes == ("B",)
        assert client.trace(name).ok
        assert client.undrain(node="B").nodes == ()
        with pytest.raises(InputError, match="one link, or one node"):
            client.drain("AB", node="B")
        saved = client.plan()
        client.disconnect(name)
        assert client.network().totals.working == 0
        assert client.apply(saved).added == (name,)
        assert client.connection(name).bandwidth == 10
        told = client.events(after=start)
        assert told[0].connection == name
        assert [event for _, event in zip(told, client.follow(start), strict=False)] == told


@pytest.mark.slow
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


@pytest.mark.slow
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
