"""Record this commit as a release: `python -m tests.release.record`, as root, for the lab."""

import json
import shutil
import subprocess
import sys
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

import sparemesh
from sparemesh.model.wiring import standard_wiring
from sparemesh_controller.state.cabling import Cabling, End
from sparemesh_controller.state.hosts import Place
from sparemesh_controller.storage.sqlite import Sqlite
from sparemesh_controller.storage.store import Store
from tests.release import releases, stores
from tests.release.session import Session
from tests.release.surfaces import commands, grpc, openapi, python, vocabulary
from tests.support.served import served


def main():
    if _git("status", "--porcelain", "--untracked-files=no"):
        sys.exit("A release is a commit, and this checkout has changes.")
    record(releases.FIXTURES / _git("rev-parse", "--short=7", "HEAD"))


def record(release):
    if release.exists():
        sys.exit(f"{release} exists, and is never rewritten.")
    with TemporaryDirectory() as work, TemporaryDirectory() as kept:
        for name, document in _run(Path(work), Path(kept)).items():
            Path(kept, f"{name}.json").write_text(_compact(document) + "\n", encoding="utf-8")
        shutil.copytree(kept, release, copy_function=shutil.copyfile)
    release.chmod(0o755)
    with releases.CHECKSUMS.open("a") as checksums:
        print(*releases.checksums(release), sep="\n", file=checksums)


def _run(work, kept):
    """Leaves the product's own files in `kept`, and returns what it said."""
    session, lab = Session(work), Session(work)
    said = {"python": python.describe(), "commands": commands.describe(), "grpc": grpc.describe()}
    session.plan_offline()
    with session.operating() as http:
        said["openapi"] = http.get("/openapi.json").json()
        said["vocabulary"] = vocabulary.of_controller(http)
        events = http.get("/v1/events").json()["items"][-1]["id"]
    with pytest.MonkeyPatch.context() as environment:
        lab.use_a_lab(environment)
    said |= {"output": session.output, "lab-output": lab.output}
    said["codes"] = vocabulary.documented(
        str(said | {"openapi": openapi.describe(said["openapi"])})
    )
    if missing := commands.with_json(said["commands"]) - {*session.output, *lab.output}:
        sys.exit(f"Add a case to session.py for: {', '.join(sorted(missing))}")

    for folder in ("networks", "demands", "plans"):
        shutil.copytree(work / folder, kept / folder)
    network = sparemesh.read_plan(work / "plans/mixed.json").network
    add_cabling(work / "store.db", network)
    shutil.copy(work / "store.db", kept)
    Session(work).run("backup --store store.db", kept / "backup.json")
    said["store-alone"] = stores.answers_of_the_command(shutil.copy(kept / "store.db", work / "a"))
    with served(network, Path(shutil.copy(kept / "store.db", work / "b"))) as http:
        said["store-served"] = stores.answers(http, events)
    return said


def add_cabling(path, network):
    """What discovery would have stored. The modelled switches send no LLDP or ARP."""
    with closing(Store(Sqlite(path))) as store:
        cabling, wiring = Cabling(network), standard_wiring(network)
        for node, site in wiring.items():
            cabling.name_switch(site.datapath_id, node)
            mac = f"02:00:00:00:00:{site.datapath_id:02x}"
            cabling.hosts.see(
                Place(node, site.host_port, site.host_address, None), mac, is_answer=True
            )
        for link in network.links:
            ends = (End(node, wiring[node].ports[link.id]) for node in (link.source, link.target))
            cabling.see_link(*ends)
        cabling.hosts.see(Place("A", 40, "10.0.0.40", None), "02:00:00:00:00:28", is_answer=True)
        store.save_network(network)
        store.save_cabling(cabling.record())


def _compact(value, depth=3):
    """JSON with a line for each entry of the outer objects."""
    if not (depth and value and isinstance(value, dict)):
        return json.dumps(value, ensure_ascii=False, separators=(",", ":"))
    lines = (f"{_compact(key)}: {_compact(each, depth - 1)}" for key, each in value.items())
    return "{\n " + ",\n".join(lines).replace("\n", "\n ") + "\n}"


def _git(*words):
    checkout = Path(sparemesh.__file__).parent
    return subprocess.check_output(["git", "-C", checkout, *words], text=True).strip()


if __name__ == "__main__":
    main()
