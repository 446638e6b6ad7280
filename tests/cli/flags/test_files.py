"""--read on every command, what `inspect` shows of it, and that the advice to give it works."""

import gzip
import json
import re
import shlex
from contextlib import redirect_stdout
from io import BytesIO, TextIOWrapper

import pytest
import typer

from sparemesh import InputError, Network, write_plan
from sparemesh.planning import first_fit
from sparemesh_cli.flags import inputs
from sparemesh_cli.main import app
from tests.support import files
from tests.support.commands import sparemesh
from tests.support.networks import ask, sketch
from tests.support.workbooks import Merged, xls, xlsx

COMMANDS = dict(typer.main.get_command(app).commands)
COMMANDS |= {f"lab-{name}": each for name, each in COMMANDS.pop("lab").commands.items()}
TRIANGLE = "from,to\nP,Q\nQ,R\nR,P\n"
LOOPED = """from mininet.topo import Topo
class Line(Topo):
    def build(self, size=3):
        print("building")
        names = [self.addSwitch(f"s{n}") for n in range(size)]
        for one, other in zip(names, names[1:]):
            self.addLink(one, other, bw=5)
        self.addLink(self.addHost("h0"), "s0")
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    """A command in this process, on files of these contents."""
    monkeypatch.chdir(tmp_path)

    def run(name, network, demands=None, *words):
        for path, content in (("net", network), ("dem", demands or "")):
            (tmp_path / path).write_bytes(content.encode() if isinstance(content, str) else content)
        with redirect_stdout(TextIOWrapper(BytesIO(), write_through=True)) as out:
            words = ["net", *["--demands", "dem"] * bool(demands), *words]
            COMMANDS[name].main(words, name, standalone_mode=False)
        return out.buffer.getvalue().decode()

    return run


@pytest.fixture
def read(run):
    return lambda *given: files.brief(Network.parse(json.loads(run("convert", *given))))


def advice_in(text):
    return [shlex.split(each) for each in re.findall("`(--read .*?)`", text)]


LIST = [["from", "to"], ["P", "Q"]]
# Each with what its pieces of advice lead to, in their order.
REFUSALS = [
    ("from;to;bw\nP;Q;1.250\n", None, ["P-Q=1.25", "P-Q=1250"]),
    ("from,to\nŁódź,Łomża\n".encode() + b"Z\xfcrich,Bern", None, [None]),
    ("P\tQ\t5\nQ\tR\t6\n", None, ["P-Q=5 Q-R=6", "P-Q$5 Q-R$6", "P-Q~5 Q-R~6"]),
    ("P Q 5 x\nQ R 6 y\n", None, ["P-Q Q-R"]),
    ("P Q R\nQ S\nS T U\n", None, [None, "P-Q P-R Q-S S-T S-U"]),
    ("0 2\n3 0\n", None, ["0-1=2", "0-1$3", "0-1~3"]),
    ("from,to\nP,Q\nQ,P\n", None, ["P-Q", "P-Q Q-P"]),
    ("from,to,bw\nP,Q,1\nQ,P,2\nQ,R,3\nR,Q,4\n", None, ["P-Q=1 Q-R=3", "P-Q=1 Q-P=2 Q-R=3 R-Q=4"]),
    ("from,to,capacty\nP,Q,1\n", None, ["P-Q=1", "P-Q"]),
    ("from,to,cost,Cost\nP,Q,2,3\n", None, ["P-Q$2", "P-Q$3"]),
    ("from,to\nP,Q\nR,\nQ,R\n", None, ["P-Q Q-R"]),
    ("in Gbps\nor in kbps\nfrom,to,bw\nP,Q,1\n", None, ["P-Q=1000", "P-Q=0.001"]),
    ("from,to,A end,Z end\n1,5,P,Q\n1,9,Q,R\n", None, ["1-5 1-9", "P-Q Q-R"]),
    ("Source,From,To\nsurvey,P,Q\nsurvey,Q,R\n", None, ["survey-Q survey-R", "P-Q Q-R"]),
    (
        "Von,Nach,Start,End\nP,Q,8:00,9:00\nQ,R,9:00,9:30\n",
        None,
        ["8:00-9:00 9:00-9:30", "P-Q Q-R"],
    ),
    ("4 3\n1 2\n2 3\n4 1\n", None, ["1-2 2-3 4-1", "4-3 1-2 2-3 4-1"]),
    ("3\n5\n1 2 7\n2 3 8\n", None, ["1-2~7 2-3~8"]),
    ("3 2\n1 2 7 9\n2 3 8 9\n", None, ["1-2=7 2-3=8", "1-2$7 2-3$8", "1-2~7 2-3~8"]),
    ("3\n1\n1 2 7\n", None, ["1-2~7 0", "1-2~7 3"]),
    (
        "from,to,bw\nP,Q,9\nQ,R,9\n\nfrom,to,bw\nP,R,2\n",
        None,
        ["P-Q=9 Q-R=9 P-R=2", "P-Q=9 Q-R=9 P>R=2"],
    ),
    ("2025\nfrom,to,km\nP,Q,9\n\nfrom,to,km\nP,Q,8\n", None, ["P-Q~9 P-Q~8", "P-Q~8"]),
    (",P,Q\nP,0,1\nQ,1,0\n\n,P,Q\nP,0,4\nQ,4,0\n", None, ["P-Q P>Q=4 Q>P=4", "P-Q~4"]),
    (xlsx(Old=LIST, **{"New, v2": [*LIST, ["Q", "R"]]}), None, ["P-Q", "P-Q Q-R"]),
    (xls(hidden=["Old"], Old=LIST, Empty=[]), None, ["P-Q"]),
    (LOOPED, None, ["s0-s1=5 s1-s2=5"]),
    (TRIANGLE, "from,to,Menge\nP,Q,7\n", ["P>Q=7", "P>Q=1"]),
    (TRIANGLE, "from,to,cost,km\nP,Q,7,8\n", ["P>Q=7", "P>Q=8"]),
    (TRIANGLE, "from;to;demand\nP;Q;1.250\n", ["P>Q=1.25", "P>Q=1250"]),
    (TRIANGLE, "from,to,demand\n1,2,7\n", ["Q>R=7", "P>Q=7"]),
    (TRIANGLE, "0 2 0 0 0 0 0 0 0\n0 4 0 0 0 0 0 0 0\n", ["P>Q=2", "P>Q=4", "P>Q=3"]),
    ("from,to\nB,C\nC,A\n", "0 7 0\n0 0 0\n0 0 0\n", ["B>C=7", "A>B=7"]),
    ("from,to\n1,2\n2,3\n", "DEMANDS 1\nlabel src dest bw\nx 1 2 7000\n", ["2>3=7", "1>2=7"]),
]


@pytest.mark.parametrize(("network", "demands", "results"), REFUSALS, ids=range(len(REFUSALS)))
def test_each_piece_of_advice_in_a_refusal_works(read, network, demands, results):
    with pytest.raises(InputError) as refusal:
        read(network, demands)
    for words, right in zip(advice_in(str(refusal.value)), results, strict=True):
        found = read(network, demands, *words)
        assert found.endswith(f" {right}") if demands else right in (None, found)


def test_advice_to_change_the_file_or_the_command_works(read):
    def refused(message, *given):
        with pytest.raises(InputError, match=message):
            read(*given)

    refused("headings such as source,target,capacity", rows := "P\tQ\t5\nQ\tR\t6\n")
    assert read(f"source,target,capacity\n{rows}") == "P-Q=5 Q-R=6"
    for demands in ("from,to,demand\nP,Q,2\n", ",P,Q\nP,0,2\nQ,3,0\n"):
        refused("give it with --demands", demands)
        assert "P>Q=2" in read(TRIANGLE, demands)
    refused("quote any that hold the separator", "from,to,bw\nP,Q,12,5\n")
    assert read('from,to,bw\nP,Q,"12,5"\n') == "P-Q=12.5"
    refused("unpack it first", packed := gzip.compress(TRIANGLE.encode()))
    assert read(gzip.decompress(packed)) == "P-Q Q-R R-P"
    refused("save what its `net` command prints", "import mininet\nfor s in 'ab': net.addSwitch(s)")
    assert "s2-s3" in read(files.SWITCHED["net"])
    refused(
        "--read topo=Line",
        two := f"{LOOPED}class Other(Line): pass\n",
        None,
        *(words := ["--read", "format=mininet"]),
    )
    assert read(two, None, *words, "--read", "topo=Line,2") == "s0-s1=5"


WARNINGS = [
    ("from,to\nKöln,Bonn\n".encode("cp1252"), None),
    ("in Gbps\nfrom,to,bw\nP,Q,1\n", None),
    ("10 Gbps ring\nfrom,to,bw\nP,Q,1\n", None),
    ("from,to\nP,Q\nQ,P\nQ,R\nR,Q\n", None),
    ("from,to\nP,Q\nQ,P\nQ,R\n", None),
    ("from,to,srlg\nP,Q,NA\n", None),
    ("from,to,srlg\nP,Q,0\n", None),
    ("from,to,srlg\nP,Q,1 2\n", None),
    ("3 4\n1 2\n2 3\n3 1\n1 2\n", None),
    ("2\n1\n1 2 5\n", None),
    ("0 5 9999\n5 0 6\n9999 6 0\n", None),
    (xlsx(A=[["from", "to", "srlg"], ["P", "Q", Merged("x", 2)], ["Q", "R"]]), None),
    (xlsx(hidden=["B"], A=LIST, B=[*LIST, ["Q", "R"]]), None),
    ("graph [ node [ id 1 ] node [ id 2 ] edge [ source 1 target 2 bw 1 link_cost_eur 2 ] ]", None),
    (files.SWITCHED["miniedit"], None),
    (files.NET2PLAN.replace('capacity="', 'capacity="1').replace("Mbps", "Gbps"), None),
    ("from,to\n2,0\n0,1\n", "0 7 0\n0 0 0\n0 0 0\n"),
    ("from,to,bw (Gbps)\nP,Q,1\n", "from,to,demand\nP,Q,1\n"),
]


@pytest.mark.parametrize(("network", "demands"), WARNINGS, ids=range(len(WARNINGS)))
def test_each_piece_of_advice_in_a_warning_gives_the_other_reading(read, caplog, network, demands):
    usual, advice = read(network, demands), advice_in(caplog.text)
    assert advice
    for words in advice:
        caplog.clear()
        assert read(network, demands, *words) != usual or "encoding" in words[1]
        assert words not in advice_in(caplog.text)


@pytest.mark.parametrize(
    ("network", "demands", "hints", "right"),
    [
        ("0 1 5\n1 0 5\n2 1 0\n", None, "format=list values=cost directed=yes", "0-1$5 2-1$0"),
        ("from,to\nKöln,P\n", None, "encoding=latin-1", "KÃ¶ln-P"),
        ("P;x,Q\nQ,R;y\n", None, "separator=comma format=list", "P;x-Q Q-R;y"),
        ("from:to\nP:Q\n", None, "separator=:", "P-Q"),
        ("from,to,bw\nP,Q,1.250\n", None, "decimal=comma", "P-Q=1250"),
        ("von,nach,weight\nP,Q,2\n", None, "source=von target=nach length=weight", "P-Q~2"),
        ("from,to,weight\nP,Q,2\n", None, "columns=target,source,capacity", "Q-P=2"),
        ("von,nach,wert\nP,Q,2\nQ,R,3\n", None, "columns=source,target,cost", "P-Q$2 Q-R$3"),
        ("from,to,weight,km\nP,Q,2,3\n", None, "ignore=weight ignore=km", "P-Q"),
        (
            "from,to,bw (Mbps),km\nP,Q,2,500\n",
            None,
            "capacity_unit=Gbps length_unit=m",
            "P-Q=2000~0.5",
        ),
        ("from,to,bw\nP,Q,2\n", "P Q 1\n", "unit=Gbps", "P-Q=2000 P>Q=1000"),
        ("from,to,bw\nP,Q,2\n", "P Q 1\n", "demands.unit=Gbps", "P-Q=2 P>Q=1000"),
        ("0 1\n1 0\n", "0 3\n0 0\n", "numbering=1", "1-2 1>2=3"),
        ("from,to\nP,Q\n#Q,R\n", None, "remarks=read", "P-Q #Q-R"),
        ("from,to\nP,Q\nQ,R\nR,S\n", None, "skip=2-3", "R-S"),
        ("from,to,bw\nP,Q,?\n", None, "blanks=?", "P-Q"),
        ('graph [ node [ id 1 label "P" town "T" ] ]', None, "names=keys", "1"),
        ('graph [ node [ id 1 label "P" town "T" ] ]', None, "id=town", "T"),
        ("digraph { P -> Q -> P }", None, "directed=no", "P-Q Q-P"),
    ],
    ids=range(19),
)
def test_each_key_overrules_the_reader(read, network, demands, hints, right):
    assert read(network, demands, *(f"--read={each}" for each in hints.split())) == right


@pytest.mark.parametrize(
    ("hint", "message"),
    [
        ("unit", "each KEY=VALUE once"),
        ("seperator=tab", "did you mean 'separator'"),
        ("directed=maybe", "must be yes or no"),
        ("layer=IP", "--read layer does not apply"),
        ("matrix=peak", "--read matrix does not apply"),
        ("demands.unit=Gbps", "--read demands.unit does not apply"),
        ("cost=price", "no column or attribute of that name"),
        ("blocks=links,links", "it has 1 block"),
    ],
)
def test_a_hint_that_is_wrong_or_idle_is_refused(read, hint, message):
    with pytest.raises(InputError, match=message):
        read(TRIANGLE, None, "--read", hint)


def test_demands_go_by_the_numbers_in_the_networks_own_file(read):
    labelled = "".join(f'node [ id {n} label "{x}" ] ' for n, x in [(1, "P"), (0, "Q")])
    assert read(f"graph [ {labelled}]", "0 3\n0 0\n") == "P Q Q>P=3"
    graph = files.REPETITA.replace("Oslo", "2").replace("Tromsø", "0").replace("Bergen", "1")
    assert read(graph, files.REPETITA_DEMANDS).endswith(" 2>1=12.5")


class ReadError(Exception):
    pass


NEEDS = {"groom": "--layer 4:1:1", "simulate": "--load 1", "lab-topo": "-o x.py"}
READERS = [
    name
    for name, command in COMMANDS.items()
    if any("NETWORK" in str(each.metavar) or "--demands" in each.opts for each in command.params)
]


@pytest.mark.parametrize("name", READERS)
def test_every_command_that_reads_a_file_takes_hints(run, monkeypatch, tmp_path, name):
    def stop_after_reading(*arguments, network_from=inputs.network_from, **options):
        raise ReadError(files.brief(network_from(*arguments, **options)))

    monkeypatch.setattr(inputs, "network_from", stop_after_reading)
    monkeypatch.setattr("sparemesh_cli.flags.logs.start_logging", lambda *_: None)
    given = ["from,to,bw\nA,B,2\n", None]
    if name == "stress":
        write_plan(first_fit(sketch("AB BC CA", ask("AB"))), tmp_path / "plan")
        given = [(tmp_path / "plan").read_text(), given[0]]
    with pytest.raises(ReadError, match="B=2000"):
        run(name, *given, *NEEDS.get(name, "").split(), "--read", "unit=Gbps")


def test_inspect_shows_how_each_file_was_read(run):
    network = "Rates in Gbps\nVon;Node Z;BW;Owner\n2;1;2,5;Åse\n#1;3;1;x\n3;2;1;x\n".encode(
        "cp1252"
    )
    printed = run("inspect", network, "0 7 0 0 0 0 0 0 0\n", "--read", "source=Von", "--json")
    first, second = json.loads(printed)["files"]
    assert first["how"] == {
        "format": "table",
        "encoding": "cp1252",
        "separator": "semicolon",
        "decimal": "comma",
        "source": "Von",
        "target": "Node Z",
        "capacity": "BW",
        "capacity_unit": "Gbit/s",
        "remarks": "skip",
    }
    said = " ".join(first["notes"])
    assert all(each in said for each in ("titles", "commented out with # (line 4)", "'Owner'"))
    assert second["how"].items() >= {"format": "series", "matrix": "1", "order": "sorted"}.items()
    assert "in the order 1, 2, 3" in " ".join(second["notes"])


@pytest.mark.slow
def test_a_refusal_is_followed_through_the_installed_command(tmp_path):
    (tmp_path / "net").write_text("P Q 5\nQ R 6\nR P 7\n")
    words = advice_in(sparemesh("inspect", "net", status=2, cwd=tmp_path).stderr)[0]
    shown = sparemesh("inspect", "net", *words, cwd=tmp_path).stdout
    assert re.search(r"^  capacity +column 3$", shown, re.M)
