"""Programs that were written against a release keep working."""

import pytest

from sparemesh import InputError
from sparemesh_cli.client import Client
from sparemesh_topologies import load_network
from tests.release.comparing import breaks
from tests.release.releases import read
from tests.release.session import Session
from tests.release.surfaces import commands, grpc, openapi, python, vocabulary
from tests.support.served import served


def require_kept(released, present):
    found = breaks(released, present)
    assert not found, "\n".join(found)


def test_python_names_and_signatures(release):
    require_kept(read(release / "python.json"), python.describe())


def test_commands_and_flags(release):
    require_kept(read(release / "commands.json"), commands.describe())


def test_grpc_descriptors(release):
    require_kept(read(release / "grpc.json"), grpc.describe())


def test_openapi_document(release, tmp_path):
    with served(load_network("ring/3"), tmp_path / "store.db") as http:
        document = http.get("/openapi.json").json()
    require_kept(openapi.describe(read(release / "openapi.json")), openapi.describe(document))


def test_documented_codes_and_variables_are_still_in_the_source(release):
    assert set(read(release / "codes.json")) - vocabulary.in_source() == set()


def test_the_client_reads_its_variables(monkeypatch, tmp_path):
    monkeypatch.setenv("SPAREMESH_API", "https://127.0.0.1:0")
    with Client() as client:
        assert client.api == "https://127.0.0.1:0"
    for name, value in (("SPAREMESH_TLS_CA", tmp_path / "absent"), ("SPAREMESH_TOKEN", "a b")):
        monkeypatch.setenv(name, str(value))
        with pytest.raises(InputError, match=name):
            Client()


def test_every_released_command_with_json_has_recorded_output(release):
    recorded = read(release / "output.json") | read(release / "lab-output.json")
    assert commands.with_json(read(release / "commands.json")) == recorded.keys()


@pytest.mark.slow
def test_json_output_metrics_and_problems(release, tmp_path):
    session = Session(tmp_path)
    session.plan_offline()
    with session.operating() as http:
        said = vocabulary.of_controller(http)
    released = read(release / "output.json") | read(release / "vocabulary.json")
    require_kept(released, session.output | said)


@pytest.mark.lab
def test_json_output_of_the_lab(release, tmp_path, monkeypatch):
    session = Session(tmp_path)
    session.use_a_lab(monkeypatch)
    require_kept(read(release / "lab-output.json"), session.output)
