"""What a release stored still opens, with nothing lost."""

import json
import shutil
from pathlib import Path

import pytest
import yaml

import sparemesh
from tests.release import stores
from tests.release.comparing import losses
from tests.release.releases import FIXTURES, read
from tests.release.session import Session
from tests.support.served import served


def each_file(pattern):
    paths = sorted(FIXTURES.glob(pattern))
    assert paths
    return pytest.mark.parametrize("path", paths, ids=lambda path: str(path.relative_to(FIXTURES)))


def records_in(backup):
    return {key: json.loads(body) for key, body in read(backup)["records"].items()}


def network_in(backup):
    return sparemesh.Network.parse(records_in(backup)["document/network"])


def opened(path, folder):
    """A store to work on: a copy, or a backup restored."""
    if path.suffix == ".db":
        return Path(shutil.copy(path, folder / "store.db"))
    Session(folder).run("restore --store store.db", path)
    return folder / "store.db"


@each_file("*/plans/*")
def test_a_plan_opens_whole_and_verifies(path):
    plan = sparemesh.read_plan(path)
    assert losses(read(path), plan.to_data()) == []
    assert sparemesh.verify(plan).violations == ()


@each_file("*/networks/*")
def test_a_network_opens_whole(path):
    assert losses(yaml.safe_load(path.read_bytes()), sparemesh.read_network(path).to_data()) == []


@each_file("*/demands/*")
def test_demands_open_whole(path):
    demands = [each.to_data() for each in sparemesh.read_demands(path)]
    assert losses(yaml.safe_load(path.read_bytes()), {"demands": demands}) == []


@pytest.mark.parametrize("name", ["store.db", "backup.json"])
def test_a_controller_serves_all_that_was_stored(release, name, tmp_path):
    released, backup = read(release / "store-served.json"), release / "backup.json"
    with served(network_in(backup), opened(release / name, tmp_path)) as http:
        answers = stores.answers(http, len(released["/v1/events"]["items"]))
        assert http.get("/v1/audit").json()["ok"]
    # A webhook moves on through the events of the start in its own time.
    (webhook,) = records_in(backup)["document/webhooks"]["items"]
    del released["/v1/webhooks"]["items"][0]["after"]
    assert answers["/v1/webhooks"]["items"][0]["after"] >= webhook["after"]
    assert losses(released, answers) == []

    # No route shows a webhook's secret.
    Session(tmp_path).run("backup again.json --store store.db")
    assert webhook["secret"] in (tmp_path / "again.json").read_text()


@pytest.mark.slow
def test_the_command_carries_on_from_a_store_with_its_network_and_cabling(release, tmp_path):
    answers = stores.answers_of_the_command(opened(release / "store.db", tmp_path))
    assert losses(read(release / "store-alone.json"), answers) == []


@each_file("store-format-1.*")
def test_a_store_that_was_left_in_a_failure_serves_its_connections_and_events(path, tmp_path):
    backup = path.with_suffix(".json")
    records = records_in(backup)
    stored = {
        "connections": [records[key]["planned"] for key in records if key.startswith("circuit/")],
        "pipes": records["document/arrangement"]["groomed"]["pipes"],
        "items": [records[key] for key in records if key.startswith("event/")],
    }
    with served(network_in(backup), opened(path, tmp_path)) as http:
        answers = stores.answers(http, len(stored["items"]))
    assert losses(stored, answers["/v1/plan"] | answers["/v1/events"]) == []
