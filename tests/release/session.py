"""A user's session that runs every command that has `--json`, and writes a file of every kind.

The recorder keeps the files and the keys of the output. The tests run it again, and compare.
"""

import json
import logging
import shutil
from collections import defaultdict
from contextlib import chdir, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from typer.testing import CliRunner

from sparemesh import read_network
from sparemesh_cli.main import app
from tests.release.surfaces.output import keys_of
from tests.support.commands import sparemesh_json
from tests.support.served import served

RING = "ring/4 --full-mesh"
OFFLINE = [
    "convert source.yaml networks/network.json",
    "convert source.yaml networks/network.yaml",
    "convert source.yaml demands/demands.json --only demands",
    "convert source.yaml demands/demands.yaml --only demands",
    "inspect source.yaml",
    "plan source.yaml -o plans/mixed.json",
    f"plan {RING} --scheme none -o plans/none.json",
    f"plan {RING} --scheme dedicated -o plans/dedicated.json",
    f"plan {RING} --scheme dir --mcfp 0.25 --channels 8 -o plans/dir.json",
    f"plan {RING} --bound -o plans/shared-bound.json",
    f"plan {RING} --exact -o plans/shared-exact.json",
    f"plan {RING} --scheme partial --fraction 0.75 --exact -o plans/partial-exact.json",
    f"design {RING} --capacity 6 -o plans/design.json",
    "stress plans/design.json --extra 6 -o plans/stressed.json",
    f"groom {RING} --layer 4:100:10 --layer 2:50:5 -o plans/groomed.json",
    "groom plans/mixed.json --layer 4:100:10 --greedy",
    f"trial {RING} --rule ssr --verify-rounds -o plans/trial.json",
    f"compare {RING}",
    "simulate ring/4 --load 4 --channels 2 --requests 200 --workers 1",
    "simulate ring/4 --load 2,4 --mcfp 0.25 --channels 2 --requests 200 --workers 1",
    "verify plans/mixed.json",
    "what-if plans/mixed.json --link AB --node D --srlg pier",
    "what-if plans/mixed.json --link AB --restore",
    "double-failures plans/mixed.json",
    "availability plans/mixed.json",
    "report plans/mixed.json",
]
BEFORE_GROOMING = [
    "connect A B --id pinned --working-path EA,BE --match dscp=1",
    "connect B G --id far --best-effort --dry-run",
    "connect A B --id one --bandwidth 30 --match dscp=2",
    "connect A B --id two --bandwidth 30 --match dscp=3",
    "redesign --apply",
    "disconnect one two",
    "apply plans/mixed.json",
]
AFTER_GROOMING = [
    "connect D B --id późno --one-way --match protocol=tcp",
    "drain BE",
    "undrain BE",
    "drain --node H",
    "drain CD",
    "drains",
    "connections",
    "trace partial",
    "events",
    "what-if --link AB",
    "double-failures",
    "availability",
]
LAB = [
    "lab up ring/3 --full-mesh --no-agents --api-port 0",
    "drill --link L0 --load 0.1 --seconds 0.2",
    "lab cut L0",
    "lab status",
    "lab mend L0",
]


class Session:
    """`output` has the keys that each command has printed, over all its runs."""

    def __init__(self, folder):
        self.folder, self._printed = folder, defaultdict(list)

    @property
    def output(self):
        return {command: keys_of(documents) for command, documents in self._printed.items()}

    def run(self, line, *more, status=0):
        words = [*line.split(), *map(str, more)]
        with chdir(self.folder):
            if words[0] in (
                "trial",
                "lab",
                "demo",
                "drill",
            ):  # They start processes, and handle signals.
                printed = sparemesh_json(*words, status=status)
            else:
                with _keeping_the_log_settings():
                    done = CliRunner().invoke(app, [*words, "--json"], catch_exceptions=False)
                assert done.exit_code == status, done.output
                printed = json.loads(done.stdout)
        self._printed[" ".join(words[: 1 + (words[0] == "lab")])].append(printed)
        return printed

    def plan_offline(self):
        shutil.copy(Path(__file__).with_name("network.yaml"), self.folder / "source.yaml")
        for kind in ("networks", "demands", "plans"):
            (self.folder / kind).mkdir()
        for line in OFFLINE:
            self.run(line)
        broken = json.loads((self.folder / "plans/mixed.json").read_text())
        broken["connections"][1]["backup"] = broken["connections"][1]["working"]
        broken["network"]["links"][0]["capacity"] = 1
        (self.folder / "broken.json").write_text(json.dumps(broken))
        self.run("verify broken.json", status=1)

    @contextmanager
    def operating(self):
        """A controller that has been filled with every kind of record, in `store.db`."""
        network = read_network(self.folder / "source.yaml").replace(demands=())
        with served(network, self.folder / "store.db") as http:
            api = str(http.base_url)
            for line in BEFORE_GROOMING:
                self.run(line, "--api", api)
            layers = [{"size": size, "fixed": 100, "per_hop": 10} for size in (4, 2)]
            http.post(
                "/v1/grooming", json={"layers": layers, "method": "greedy"}
            ).raise_for_status()
            # No agent ever joins or leaves, so nothing is sent, now or from the recorded store.
            webhook = {"url": api, "types": ["agent.left"], "secret": "not a secret"}
            http.post("/v1/webhooks", json=webhook).raise_for_status()
            for line in AFTER_GROOMING:
                self.run(line, "--api", api)
            self.run("backup copy.json --store store.db")
            self.run("restore copy.json --store copy.db")
            yield http

    def use_a_lab(self, environment):
        # A short path, since the lab's sockets are in it.
        with TemporaryDirectory(dir="/tmp") as run_dir:
            environment.setenv("SPAREMESH_RUN_DIR", run_dir)
            try:
                for line in LAB:
                    self.run(line)
                assert any(Path(run_dir).iterdir()), "the lab is not in SPAREMESH_RUN_DIR"
            finally:
                self.run("lab down")
            self.run("demo ring/3")


@contextmanager
def _keeping_the_log_settings():
    """A command sets up logging for its whole process."""
    root = logging.getLogger()
    names = [name for name in root.manager.loggerDict if name.startswith("sparemesh")]
    loggers = [root, *(logging.getLogger(name.partition(".")[0]) for name in names)]
    handlers, levels = root.handlers[:], {each: each.level for each in loggers}
    try:
        yield
    finally:
        root.handlers[:] = handlers
        for logger, level in levels.items():
            logger.setLevel(level)
