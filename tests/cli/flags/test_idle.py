"""No idle flag: with every scheme and method, each flag changes the result or is warned of."""

import json
import logging
import random
import signal
from contextlib import ExitStack, redirect_stdout
from functools import cache
from io import BytesIO, TextIOWrapper
from itertools import product
from types import SimpleNamespace
from typing import NamedTuple

import pytest
import typer

from sparemesh import (
    InputError,
    Network,
    Protection,
    RefusalError,
    read_plan,
    write_network,
    write_plan,
)
from sparemesh.grooming import layer
from sparemesh.idle.table import READING, TABLE
from sparemesh.planning import first_fit
from sparemesh_cli.client import Client
from sparemesh_cli.main import app
from sparemesh_cli.runners import demo, testbed
from tests.support.commands import sparemesh
from tests.support.networks import ask, sketch
from tests.support.plugins import written
from tests.support.served import served

COMMANDS = dict(typer.main.get_command(app).commands)
COMMANDS |= {f"lab-{name}": each for name, each in COMMANDS.pop("lab").commands.items()}
SCHEMES = ("none", "dedicated", "shared", "partial", "dir")
# These say where the work is done or its result goes, so no scheme or method can make them idle.
PLUMBING = """--json --output --chart --csv --html --api --workers --scheduler --external --listen
    --token-file --read-token-file --tls-cert --tls-key --tls-ca --switch-ca --store --etcd-ca
    --etcd-cert --etcd-key --etcd-credentials-file --log-format --log-level --config --health
    --resume"""
# Every command refuses a key that its readers did not use, as test_files.py shows.
PLUMBING += " --read"
# These would run for ever, or need root. It is enough that they are given what was asked for.
RUNNERS = """sparemesh_controller.launcher.serve sparemesh_agents.agent.Agent
    sparemesh_cli.runners.testbed.start_testbed sparemesh_cli.runners.demo.run_demo
    sparemesh_cli.runners.drill.run.drill_plan"""
# convert refuses each of these that its reader did not use.
HINTS = "--encoding --decimal --unit --sheet --layer --directed"
# Without these the command does something else, which its own tests show.
EXCUSED = {
    "convert": HINTS,
    "lab-cut": "--node --srlg --silent --kill",
    "lab-mend": "--node --srlg",
    "drain": "--node --dry-run",
    "undrain": "--node --dry-run",
    "apply": "--dry-run",
    "connect": "--dry-run",
    "redesign": "--apply --id",
    "events": "--follow",
    "forget": "--link --host",
    "restore": "--replace",
    "table": "--loads",
    # These spell out their defaults.
    "simulate": "--full-mesh",
    "demo": "--full-mesh",
}


class Sweep(NamedTuple):
    """`general` samples are tried with each scheme, and `special` ones with each method too.

    A sample's last flag is the one on trial, and any before it are what that one needs.
    A `subtle` flag seldom matters on a small network, so it need show only with one method.
    """

    base: str
    general: str
    special: str = ""
    methods: tuple[str, ...] = ("",)
    schemes: tuple[str, ...] = ("",)
    subtle: str = ""


NETWORK = "--demands other.json; --full-mesh; --bidirectional; --capacity 3"
COVER = "--fraction 0.6; --failures link,node; --best-effort"
CHANNELS = "--channels 1; --failures-by-length; --mcfp 0.3 --failures-by-length; --mcfp 0.3"
LIMITS = "--limit hops=1; --limit backup_hops=2; --avoid link=L0; --priority 0"
BY_SCHEME = tuple(f"--scheme {scheme}" for scheme in SCHEMES)
SWEEPS = {
    "inspect": Sweep("net.json", NETWORK),
    "convert": Sweep(
        "net.json", "--to yaml", NETWORK, ("", "--only nodes", "--only links", "--only demands")
    ),
    "plan": Sweep(
        "net.json",
        f"{NETWORK}; {COVER}; {CHANNELS}; {LIMITS}",
        "--orders 1; --stretch 2; --fixed-paths; --exact; --bound; --time-limit 0; --seed 1",
        ("", "--method ssr", "--method sr", "--method ns"),
        BY_SCHEME,
    ),
    "plan ROUTER": Sweep(
        "net.json",
        "--router mine.py:route",
        "--method ssr; --orders 1; --stretch 2; --fixed-paths; --exact; --bound; --time-limit 0;"
        " --seed 1",
        ("--router mine.py:route",),
        BY_SCHEME,
    ),
    "design": Sweep(
        "small.json",
        f"{NETWORK}; {COVER}",
        "--weights weights.json; --extra-paths 3; --time-limit 0; --gap 1; --seed 1",
        ("", "--method separate", "--method balanced", "--method joint"),
        BY_SCHEME,
        "--extra-paths --time-limit --gap --seed",
    ),
    "groom": Sweep(
        "net.json --layer 1:100:10 --greedy --no-local-search",
        f"{NETWORK}; {COVER}; {CHANNELS}; --fixed-paths --seed 1",
        schemes=BY_SCHEME,
    ),
    "groom TIES": Sweep("net.json --layer 8:100:10 --greedy", "--fixed-paths", schemes=BY_SCHEME),
    "groom PLAN": Sweep(
        "none.json --layer 4:100:10",
        "--greedy --layer 2:1:1",
        "--unit 2; --grade full; --no-local-search; --direct-first; --splits 1;"
        " --min-grade 30; --time-limit 0; --seed 1",
        ("--greedy", "--ilp", ""),
        subtle="--grade --no-local-search --direct-first --splits --min-grade --seed",
    ),
    "compare": Sweep(
        "small.json",
        f"{NETWORK}; --failures link,node; --fraction 0.5; --mcfp 0.5; --seed 1;"
        " --failures link,node --mcfp 0.5; --router mine.py:route",
    ),
    "simulate": Sweep(
        "net.json --load 9 --requests 60 --replications 2 --warm-up 10 --workers 1 --channels 3",
        "--load 5; --channels 2; --capacity 3; --mcfp 0.2; --fraction 0.5; --failures link,node;"
        " --failures-by-length; --demands other.json; --weighted; --bidirectional; --no-buffer;"
        " --requests 50; --warm-up 0; --replications 3; --confidence 0.5; --seed 1;"
        " --router mine.py:route; --router builtin --k1 1",
        "--k1 2 --pruning lb; --k1 1; --k2 1; --schedule 1:1:1:0.5;"
        " --mcfp 0.2 --failures-by-length",
        ("", "--method annealing", "--method first-fit"),
        BY_SCHEME,
    ),
    "trial": Sweep(
        "net.json",
        f"{NETWORK}; {COVER}; --mcfp 0.3; --rule ssr; --delay-ms 5; --loss 0.1; --kill 0.5;"
        " --kill 0.01; --kill 0.5 --kill-at-round 1; --kill 0.5 --restart-after 1;"
        " --verify-rounds; --time-limit 9; --seed 1; --policy builtin; --confidence 0.5",
        schemes=BY_SCHEME,
    ),
    "stress": Sweep(
        "--extra 6",
        "--extra 2; --trials 2; --sizes 30; --seed 1; --extra-paths 3; --time-limit 0",
        schemes=tuple(f"{scheme}.json" for scheme in SCHEMES),
    ),
    "stress FILE": Sweep(
        "shared.json", "--demands other.json; --demands other.json --bidirectional"
    ),
    "what-if": Sweep(
        "shared.json --link L0", "--link L1; --node n3; --srlg duct; --restore; --within spare"
    ),
    "what-if EVERY": Sweep("shared.json --every link", "--every node; --restore; --within spare"),
    "double-failures": Sweep("shared.json", "--top 1; --failures node; --within spare"),
    "availability": Sweep(
        "shared.json",
        "--failures-per-link 1; --failures-per-km 1; --link-rate L0=9; --repair-hours 1;"
        " --within capacity; --failures-per-link 99 --seed 1",
    ),
    "connect": Sweep(
        "n0 n1 --dry-run --api LIVE",
        "--fraction 0.6; --failures node; --best-effort; --mcfp 0.3; --bandwidth 2; --id x;"
        " --one-way; --working-path L7,L8; --match vlan=7; --ethernet;"
        " --source-port 30; --target-port 30; --source-vlan 7; --target-vlan 7;"
        f" {LIMITS}; --backup-path L7,L8; --diverse-from d1",
        schemes=BY_SCHEME,
    ),
    "redesign": Sweep(
        "--api LIVE",
        "--method joint; --weights weights.json; --extra-paths 3; --time-limit 0; --gap 1;"
        " --seed 1",
    ),
    "connections": Sweep("--api LIVE", "--state down"),
    "events": Sweep("--api LIVE", "--after 1; --limit 1"),
    "controller": Sweep(
        "net.json",
        "--capacity 3; --channels 2; --openflow 127.0.0.1:1; --grpc 127.0.0.1:1; --hold-off 1;"
        " --check-every 1; --rule ssr; --webhook-host 127.0.0.2; --advertise http://127.0.0.1:1;"
        " --connect-all; --bandwidth 2; --connect-all --bandwidth 2; --app x.py;"
        " --router mine.py:route",
        "--host-range 10.0.1.0/24",
        ("", "--no-discover"),
    ),
    "agent": Sweep("n0", "--controller 127.0.0.1:1; --delay-ms 5; --loss 0.1; --policy builtin"),
    "lab-up": Sweep(
        "net.json",
        f"{NETWORK}; --demands other.json --bidirectional; --channels 2; --api-port 1; --bfd-ms 9;"
        " --hold-off 1; --shape; --capacity 3 --shape; --topo x; --no-agents;"
        " --daemon-per-switch; --app x.py; --router mine.py:route",
    ),
    "demo": Sweep("ring/4", "--demands x; --bidirectional; --capacity 3; --silent; --bfd-ms 9"),
    "drill": Sweep(
        "shared.json",
        "--link L0; --node n0; --srlg duct; --failures node; --sample 1; --sample 1 --seed 1;"
        " --running; --silent; --load 0.5; --seconds 1; --packet-rate 9000; --bfd-ms 9;"
        " --node n0 --kill",
    ),
}
for study in ("what-if", "double-failures", "availability"):
    live = SWEEPS[study].base.replace("shared.json", "--api LIVE")
    SWEEPS[f"{study} LIVE"] = SWEEPS[study]._replace(base=live)
NETWORKS = 24
ROUTER = """
    from sparemesh import Avoid

    def route(state, demand):
        return state.route(demand.replace(avoid=Avoid(links=["L7"])))
"""


def network(demands, seed, capacity=None):
    """A ring with chords, a risk group, and a node that hangs on the bridge L11."""
    rng = random.Random(seed)
    ends = [(n, (n + 1) % 7) for n in range(7)] + [(0, 3), (1, 3), (2, 6), (3, 5), (0, 7)]
    links = [
        {"source": f"n{one}", "target": f"n{other}", "capacity": capacity}
        | {"length": rng.choice([1, 9]), "cost": rng.choice([1, 1, 1 + 2 * (seed % 2)])}
        | {"srlgs": ["duct"] * (number in (1, 4))}
        for number, (one, other) in enumerate(ends)
    ]
    pairs = [("n7", "n2")] + [[f"n{n}" for n in rng.sample(range(7), 2)] for _ in range(demands)]
    asked = [
        ask(pair, bandwidth=rng.randint(1, 3), bidirectional=False, match={"dscp": number})
        for number, pair in enumerate(pairs)
    ]
    return Network.parse(
        {"nodes": [{"id": f"n{n}"} for n in range(8)], "links": links, "demands": asked}
    )


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    """For each seed, a folder with files of the same names."""

    @cache
    def folder(seed):
        made = tmp_path_factory.mktemp("flags")
        write_network(network(16, seed), made / "net.json")
        write_network(network(8, seed, capacity=12), made / "small.json")
        write_network(network(3, seed + 1), made / "other.json")
        write_network(network(0, seed).with_demands([ask(("n0", "n1"))]), made / "two-way.json")
        write_plan(first_fit(sketch("AB BC CA", ask("AB"))), made / "ring.json")
        written(made, ROUTER)
        (made / "weights.json").write_text('{"L0": 0.01, "L3": 0.01, "L7": 0.01}')
        for scheme in SCHEMES:
            tight = network(16, seed, capacity=20 if scheme == "none" else 12)
            write_plan(first_fit(tight, Protection(scheme=scheme)), made / f"{scheme}.json")
        return made

    return folder


class Outcome(NamedTuple):
    result: object
    warnings: list[str]


def without_echoes(data):
    """What a result repeats of its input, or takes from the clock, shows no effect."""
    if isinstance(data, dict):
        dropped = ("network", "protection", "scenario", "rates", "seconds", "checksum")
        dropped += ("backup_path", "provenance", "router", "warm_up")
        dropped += ("limits",) * ("backup_hops" in (data.get("limits") or ()))
        return {key: without_echoes(each) for key, each in data.items() if key not in dropped}
    return list(map(without_echoes, data)) if isinstance(data, list) else data


class HandedOverError(Exception):
    pass


def hand_over(*arguments, **options):
    def plain(value):
        return vars(value) if hasattr(value, "__dict__") else str(value)

    raise HandedOverError(json.dumps([arguments, options], default=plain))


@pytest.fixture(scope="module")
def controllers(folders):
    """For each seed, the address of a controller that has applied shared.json."""
    with ExitStack() as stack:

        @cache
        def address(seed):
            made = read_plan(folders(seed) / "shared.json")
            api = stack.enter_context(served(made.network, folders(seed) / "store.db"))
            api.put("/v1/plan", json=made.to_data()).raise_for_status()
            return str(api.base_url)

        yield address


@pytest.fixture
def run(folders, controllers, brief_annealing, monkeypatch, caplog):
    """A command in this process. None if it is refused."""
    monkeypatch.setattr(layer, "_FULL_EFFORT", (5, 500))
    monkeypatch.setattr(layer, "_QUICK_EFFORT", (5, 500))
    # The agents have tests of their own. Here it is enough that they are given the settings.
    monkeypatch.setattr(
        "sparemesh_cli.runners.trial.run_trial",
        lambda start, settings, *_: print(settings) or start,
    )

    for runner in RUNNERS.split():
        monkeypatch.setattr(runner, hand_over)
    monkeypatch.setattr("sparemesh_cli.flags.logs.start_logging", lambda *_: None)
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    # A redesign's worker takes seconds to start. The sweep of `design` shows what it does.
    monkeypatch.setattr(
        "sparemesh_cli.commands.redesign._when_finished",
        lambda client, path: [client.get(path)["settings"], client.call("DELETE", path)][0],
    )

    @cache
    def run(line, seed=0):
        monkeypatch.chdir(folders(seed))
        name, *words = (controllers(seed) if word == "LIVE" else word for word in line.split())
        caplog.clear()
        with redirect_stdout(TextIOWrapper(BytesIO(), write_through=True)) as out:
            try:
                json_flag = ["--json"] * (name not in ("convert", "controller", "agent"))
                status = COMMANDS[name].main([*words, *json_flag], name, standalone_mode=False)
            except (InputError, RefusalError):
                return None
            except HandedOverError as handed:
                status = print(f"{handed}\n{{}}")
        assert not status, line
        *lines, last = out.buffer.getvalue().decode().splitlines()
        result = lines, without_echoes(json.loads(last)) if json_flag else last
        if name == "connect" and "--id" not in words:
            del result[1]["id"]
        if name == "design":
            # The rest of a proof is named after the method.
            result[1]["proof"] = result[1].get("proof", {}).get("gap", 0)
        warned = [each.message for each in caplog.records if each.levelno >= logging.WARNING]
        return Outcome(result, [each for each in warned if not each.endswith(" blocked")])

    return run


def samples(text):
    """For each, the words that it needs, and those of the flag on trial."""
    for sample in filter(None, map(str.strip, text.split(";"))):
        needed, _, tried = sample.rpartition("--")
        yield needed, f"--{tried}"


def test_every_flag_of_every_command_is_swept_or_set_aside():
    for name in COMMANDS:
        sweeps = [sweep for key, sweep in SWEEPS.items() if key.split()[0] == name]
        said = [part for s in sweeps for part in (s.general, s.special, *s.methods, *s.schemes)]
        known = {*" ".join(said).replace(";", " ").split(), *PLUMBING.split()}
        known |= set(EXCUSED.get(name, "").split())
        for option in COMMANDS[name].params:
            spellings = {*option.opts, *option.secondary_opts}
            assert option.param_type_name != "option" or known & spellings, (name, spellings)


def test_every_row_of_the_table_names_real_commands_and_flags():
    in_files = {"channels", "failure_probability", "protection", "working_path"}
    in_files |= {"backup_path", "limits", "avoid", "diverse_from", "priority"}
    for row in (each for each in TABLE if each.operations != READING):
        commands = [COMMANDS[name] for name in row.operations.split()]
        flags = {option.name for command in commands for option in command.params}
        assert set(row.keys.split()) <= flags | in_files, row


def is_accounted_for(run, line, tried, seed):
    """Whether the flag is refused, is warned of, or changes the result. It must not do both."""
    if not (after := run(f"{line} {tried}", seed)):
        return True
    before = run(line, seed)
    is_changed = not before or before.result != after.result
    said = [each for each in after.warnings if each.split()[0] == tried.split()[0]]
    is_idle = any("has no effect" in each for each in said)
    # A stand-in cannot show that a setting makes no difference.
    has_stand_in = line.startswith(("trial", "controller"))
    assert not (is_changed and is_idle) or has_stand_in, f"{line} {tried}"
    return is_changed or bool(said)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("key", "scheme"), [(key, scheme) for key, sweep in SWEEPS.items() for scheme in sweep.schemes]
)
def test_each_flag_changes_the_result_or_is_warned_of_or_refused(run, key, scheme):
    sweep, silent = SWEEPS[key], []
    trials = [
        ([needed], tried) for needed, tried in samples(";".join([*sweep.methods, sweep.general]))
    ]
    for needed, tried in samples(sweep.special):
        ways = [f"{method} {needed}" for method in sweep.methods]
        is_subtle = tried.split()[0] in sweep.subtle.split()
        trials += [(ways, tried)] if is_subtle else [([way], tried) for way in ways]
    for ways, tried in trials:
        lines = [" ".join(f"{key.split()[0]} {scheme} {sweep.base} {way}".split()) for way in ways]
        cases = product(range(NETWORKS), lines)
        if not any(is_accounted_for(run, line, tried, seed) for seed, line in cases):
            silent.append(f"{lines[0]} {tried}")
    assert not silent, "\n".join(silent)


@pytest.mark.parametrize(
    ("line", "warnings"),
    [
        ("plan net.json --failures link,srlg --stretch 1.5", []),
        ("plan ring/4 --full-mesh --failures link,srlg", ["--failures srlg covers nothing"]),
        ("plan ring/4 --full-mesh --failures srlg", ["--failures srlg covers", "no backup for d0"]),
        ("plan ring/4 --full-mesh --failures node", ["no backup for d0, d2, d3 and 1 more"]),
        ("plan ring/4 --full-mesh --bidirectional", ["--bidirectional has no effect"]),
        ("plan two-way.json --bidirectional", ["--bidirectional has no effect"]),
        ("plan net.json --bidirectional", []),
        ("trial net.json", []),
        ("trial net.json --kill 0", ["--kill has no effect"]),
        ("trial net.json --workers 1", ["--workers has no effect"]),
        ("plan net.json --router builtin --seed 1", ["--seed has no effect"]),
        ("stress shared.json --demands two-way.json --bidirectional", ["--bidirectional has no"]),
        ("lab-up net.json --demands two-way.json --bidirectional", ["--bidirectional has no"]),
        ("drill ring.json --failures link,srlg", ["--failures srlg covers nothing"]),
        ("connect n0 n2 --dry-run --api LIVE --fraction 0 --failures node", ["--failures has no"]),
        ("availability --api LIVE --seed 1 --failures-per-km 0", ["--seed has no effect"]),
        ("plan net.json --scheme none --failures link", ["--failures has no effect"]),
        ("plan net.json --scheme none --fraction 1", ["--fraction has no effect"]),
        ("plan net.json --fraction 0 --best-effort", ["--best-effort has no effect"]),
        ("plan net.json --scheme dir --method anneal", ["--method has no effect"]),
        ("plan net.json --scheme dir --exact", ["--exact only bounds"]),
        ("plan net.json --scheme none --capacity 3 --seed 1 --time-limit 0.01", []),
        ("plan shared.json --scheme shared", []),
        ("plan shared.json --scheme dedicated", ["--scheme has no effect"]),
        ("plan shared.json --failures node --fraction 0.5", ["--fraction has", "--failures has"]),
        ("plan net.json --demands shared.json --mcfp 0.1", ["--mcfp has no effect"]),
        ("groom net.json --demands shared.json --layer 4:1:1 --greedy --scheme none", ["--scheme"]),
        (
            "design net.json --demands other.json --method balanced",
            ["No link", "--method balances"],
        ),
        ("compare other.json --demands none.json --failures link,srlg", ["protection has no"]),
    ],
)
def test_what_the_network_or_the_demands_make_idle(run, line, warnings):
    said = run(line).warnings
    assert len(said) == len(warnings), said
    assert all(map(str.startswith, said, warnings)), said


@pytest.mark.parametrize("command", ["design small.json", "groom net.json --layer 4:1:1 --greedy"])
def test_the_best_effort_that_a_refusal_advises_can_be_had(run, command):
    def bridged(words):
        return run(f"{command} --scheme shared {words}").result[1]["connections"][0]

    assert "best effort" in bridged("")["reason"]["message"]
    assert bridged("--best-effort")["uncovered"] == [{"kind": "link", "id": "L11"}]


def test_lab_up_and_the_demo_advise_no_best_effort_since_they_have_none(controllers, caplog):
    bridged = network(0, 0)
    with Client(controllers(NETWORKS)) as client:
        demo._connect(client, bridged)
        testbed.connect_demands(SimpleNamespace(spec=client), bridged)
    said = [each for each in caplog.messages if "is a bridge" in each]
    assert [each.endswith("so no backup can") for each in said] == [True, True]


@pytest.mark.slow
def test_a_warning_goes_to_standard_error_and_the_status_stays_0(folders):
    done = sparemesh("plan", "net.json", "--channels", "4", "--json", cwd=folders(0))
    assert done.stderr.startswith("--channels has no effect: it is for scheme dir")
    assert json.loads(done.stdout)["totals"]["spare"] > 0
